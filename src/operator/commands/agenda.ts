import type { Store } from '../../kube/store.js';
import type { Command, Plan } from '../../planner/state/types.js';
import { isUntouched, type PlannedMove, podsOf } from '../moves/move.js';

export interface PlannedCommand extends Omit<Command, 'moves'> {
  moves: PlannedMove[];
}

/** A move off a node that stays serves the next node that its command empties. */
export function plannedCommands({ commands = [], moves }: Pick<Plan, 'commands' | 'moves'>): PlannedCommand[] {
  return commands.map((command) => {
    const released = new Set(command.release);
    let serves = command.release[0];
    const backwards = command.moves.toReversed().map((position) => {
      const move = moves[position];
      if (released.has(move.from)) serves = move.from;
      return { ...move, serves };
    });
    return { ...command, moves: backwards.reverse() };
  });
}

/** The commands without those that fail a test, and without all that depend on those. */
export function without(
  commands: Iterable<PlannedCommand>,
  isOut: (command: PlannedCommand) => boolean,
): PlannedCommand[] {
  const out = new Set<string>();
  return [...commands].filter((command) => {
    if (isOut(command) || command.after.some((id) => out.has(id))) out.add(command.id);
    return !out.has(command.id);
  });
}

/** The commands of a drain with their moves. They live in memory only, since a new leader gets them by planning again. */
export class Agenda {
  /** Changes whenever a command is forgotten. */
  revision = 0;
  /** The moves of forgotten commands, for the next search to start from. */
  hints: PlannedMove[] = [];
  private readonly byId = new Map<string, PlannedCommand>();
  private readonly byNode = new Map<string, PlannedCommand>();
  private readonly boughtNodes = new Map<string, string>();

  constructor(private readonly cache: Store) {}

  /** Each comes after those that it depends on. */
  get commands(): PlannedCommand[] {
    return [...this.byId.values()];
  }

  get(id: string): PlannedCommand | undefined {
    return this.byId.get(id);
  }

  commandOf(nodeName: string): PlannedCommand | undefined {
    return this.byNode.get(nodeName);
  }

  add(commands: readonly PlannedCommand[]): void {
    this.hints = [];
    for (const command of commands) {
      this.byId.set(command.id, command);
      for (const name of command.release) this.byNode.set(name, command);
    }
  }

  /** For a command that is done. */
  remove(id: string): void {
    for (const name of this.byId.get(id)?.release ?? []) this.byNode.delete(name);
    this.byId.delete(id);
  }

  /** For commands that cannot go on as planned. Their other nodes, and those of their dependents, are planned again. */
  forget(isVoid: (command: PlannedCommand) => boolean): void {
    const valid = new Set(without(this.byId.values(), isVoid));
    for (const command of this.commands.filter((each) => !valid.has(each))) {
      this.hints.push(...command.moves);
      this.remove(command.id);
      this.revision++;
    }
  }

  clear(): void {
    this.forget(() => true);
    this.hints = [];
    this.boughtNodes.clear();
  }

  /** Points the moves for a purchase at the node that it became, in this plan and in any that is being made. */
  retarget(purchase: string, nodeName: string): void {
    this.boughtNodes.set(purchase, nodeName);
  }

  nodeNamed(target: string): string {
    return this.boughtNodes.get(target) ?? target;
  }

  /** The moves whose pods are still where the plan found them. */
  open(moves: readonly PlannedMove[] = []): PlannedMove[] {
    return moves
      .filter((move) => podsOf(this.cache, [move]).some(isUntouched))
      .map((move) => ({ ...move, to: this.nodeNamed(move.to) }));
  }

  /** The open moves that empty a node, with those that make room for them, in the plan's order. */
  movesFor(nodeName: string): PlannedMove[] {
    return this.open(this.byNode.get(nodeName)?.moves.filter(({ serves }) => serves === nodeName));
  }
}
