import type { Store } from '../../kube/store.js';
import type { Command, Plan, Purchase } from '../../planner/state/types.js';
import { removeFrom, sumOf } from '../../util/collections.js';
import { isUntouched, type PlannedMove, podsOf } from '../moves/move.js';

export interface PlannedCommand extends Required<Omit<Command, 'moves'>> {
  moves: PlannedMove[];
  /** The hourly price of its purchases. */
  outlay: number;
}

/** A move off a node that stays serves the next node that its command empties. */
export function plannedCommands({
  commands = [],
  moves,
  buy = [],
}: Pick<Plan, 'commands' | 'moves' | 'buy'>): PlannedCommand[] {
  const prices = new Map(buy.map(({ name, hourlyCost }) => [name, hourlyCost]));
  return commands.map((command) => {
    const released = new Set(command.release);
    let serves = command.release[0];
    const backwards = command.moves.toReversed().map((position) => {
      const move = moves[position];
      if (released.has(move.from)) serves = move.from;
      return { ...move, serves };
    });
    const outlay = sumOf(command.buy, (name) => prices.get(name) ?? 0);
    return { waitsFor: command.after, ...command, moves: backwards.reverse(), outlay };
  });
}

/**
 * Every plan calls its purchases by the same names, so each gets a suffix, and is given back as new. An `expected` one
 * keeps its name, and if the plan has no use for it, stands in for a new one of its kind.
 */
export function withOwnPurchases(
  plan: Plan,
  commands: readonly PlannedCommand[],
  suffix: string,
  expected: readonly Purchase[] = [],
): { commands: PlannedCommand[]; purchases: Purchase[] } {
  const bought = new Set(commands.flatMap(({ buy }) => buy));
  const unused = expected.filter(({ name }) => !bought.has(name));
  for (const { name } of expected) bought.delete(name);
  const names = new Map<string, string>();
  const purchases = (plan.buy ?? []).flatMap((purchase) => {
    if (!bought.has(purchase.name)) return [];
    const twin = unused.find(({ offer, zone }) => offer === purchase.offer && zone === purchase.zone);
    const name = twin?.name ?? `${purchase.name}-${suffix}`;
    names.set(purchase.name, name);
    if (twin) removeFrom(unused, twin);
    return twin ? [] : { ...purchase, name };
  });
  const renamed = (name: string): string => names.get(name) ?? name;
  return {
    commands: commands.map((command) => ({
      ...command,
      buy: command.buy.map(renamed),
      moves: command.moves.map((move) => ({ ...move, to: renamed(move.to) })),
    })),
    purchases,
  };
}

/** The parked nodes that a plan activates for Pending pods, and that so belong to no command. */
export function activatedOutright({ activate, commands = [] }: Plan): string[] {
  const paidFor = new Set(commands.flatMap((command) => command.activate));
  return activate.filter((name) => !paidFor.has(name));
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

const savingPerMove = ({ saving, moves }: PlannedCommand): number => saving / (1 + moves.length);

/** The commands of a drain with their moves. They live in memory only, since a new leader gets them by planning again. */
export class Agenda {
  /** Changes whenever a command is forgotten. */
  revision = 0;
  /** The moves of forgotten commands, for the next search to start from. */
  hints: PlannedMove[] = [];
  private byId = new Map<string, PlannedCommand>();
  private readonly byNode = new Map<string, PlannedCommand>();
  private readonly boughtNodes = new Map<string, string>();

  constructor(private readonly cache: Store) {}

  /** Each comes after those that it depends on. */
  get commands(): PlannedCommand[] {
    return [...this.byId.values()];
  }

  /** The moves that all the commands have yet to make. */
  get openMoves(): PlannedMove[] {
    return this.open(this.commands.flatMap(({ moves }) => moves));
  }

  get(id: string): PlannedCommand | undefined {
    return this.byId.get(id);
  }

  commandOf(nodeName: string): PlannedCommand | undefined {
    return this.byNode.get(nodeName);
  }

  /** The planner took the capacity of the present commands for granted, so whatever uses that depends on them. */
  linked(commands: readonly PlannedCommand[]): PlannedCommand[] {
    const suppliers = new Map(
      this.commands.flatMap(({ id, buy, activate }) => [...buy, ...activate].map((name) => [this.nodeNamed(name), id])),
    );
    return commands.map((command) => {
      const more = command.moves.flatMap(({ to }) => suppliers.get(this.nodeNamed(to)) ?? []);
      return { ...command, after: [...new Set([...command.after, ...more])] };
    });
  }

  /** The commands keep their order, and go ahead of those that save less for each move unless they depend on them. */
  add(commands: readonly PlannedCommand[]): void {
    const order = this.commands;
    let position = 0;
    for (const command of commands) {
      const isAhead = (other: PlannedCommand): boolean =>
        command.after.includes(other.id) || savingPerMove(other) >= savingPerMove(command);
      position = Math.max(position, order.findLastIndex(isAhead) + 1);
      order.splice(position++, 0, command);
      for (const name of command.release) this.byNode.set(name, command);
    }
    this.byId = new Map(order.map((command) => [command.id, command]));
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

  /** For a purchase that will not arrive. */
  forgetMovesTo(purchase: string): void {
    this.forget(({ buy, moves }) => buy.includes(purchase) || moves.some(({ to }) => to === purchase));
  }

  /** Lets go of what it knows about nodes that have left the drain, and about bought nodes that are gone. */
  prune(isLeft: (nodeName: string) => boolean): void {
    this.hints = this.hints.filter(({ serves }) => isLeft(serves) && !this.byNode.has(serves));
    for (const [purchase, name] of this.boughtNodes) if (!this.cache.node(name)) this.boughtNodes.delete(purchase);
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
