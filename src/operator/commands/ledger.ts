import { HELD_SINCE } from '../../api/names.js';
import type { Reservations } from '../../planner/state/types.js';
import type { CommandRecord, NodeDrain, Purchase } from '../../policy/status.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { isWaking } from '../../snapshot/power.js';
import { cached, sumOf } from '../../util/collections.js';
import { rounded } from '../../util/text.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { currentOutlay } from '../capacity/outlay.js';
import { SpareRoom } from '../capacity/spare-room.js';
import { gracePeriodMs } from '../moves/follow.js';
import { isUntouched, type PlannedMove, podsOf, servedBy, workloadOf } from '../moves/move.js';
import { replacementAmong } from '../moves/replacements.js';
import { allMovesInFlight, type Uses } from '../record/context.js';
import { nodeDrains, purchasesOf } from '../record/drain-record.js';
import type { Agenda, PlannedCommand } from './agenda.js';
import { hasEnded, isDraining, isOpen, type NodeView, needsMoves, type Readiness } from './phases.js';

export type LedgerParts = 'cache' | 'status' | 'spec' | 'policy' | 'ownerOf' | 'priceOf';

/** While `paused`, nodes are parked and given up as usual, but nothing new begins. */
export type Mode = 'steered' | 'unsteered' | 'paused';

/** What a command's moves need that is not there. */
export interface Shortfall {
  unordered: Purchase[];
  launching: Purchase[];
  parked: string[];
  booting: string[];
}

/** For each node being drained, the next is cordoned too, so that no pod lands on it at the last moment. */
const CORDONS_PER_DRAIN = 2;
/** Beyond those that have a turn. This keeps the status small when many nodes are empty or blocked. */
const MAX_WAITING_COMMANDS = 100;

export function holdOf(
  { cache, policy, ownerOf }: Uses<'cache' | 'policy' | 'ownerOf'>,
  name: string,
): NodeView['hold'] {
  const node = cache.node(name);
  if (!node || ownerOf.get(name) !== policy.name) return 'lost';
  const hold = holdOn(node);
  if (!hold) return node.cordoned || markOn(node) ? 'lost' : 'open';
  if (hold.state === 'draining') return 'cordoned';
  // A parked node is in a plan when pods have come back to it.
  return cache.podsOn(name).every(isDaemon) ? 'parked' : 'open';
}

/**
 * What a policy's commands hold at one moment: nodes and cordons, room for their moves, and money. Disruption budgets
 * are held by the moves in flight. It follows from the status and the agenda, and changes neither.
 */
export class Ledger {
  /** The commands that have yet to begin. */
  readonly queue: readonly PlannedCommand[];
  private readonly records: ReadonlyMap<string, CommandRecord>;
  private readonly queued: ReadonlySet<string>;
  private readonly purchases: ReadonlyMap<string, Purchase>;
  private readonly turns: number;
  /** The nodes that use up a turn, those with moves behind them first. */
  private readonly cordoned: readonly string[];
  private readonly shortfalls = new Map<PlannedCommand, Shortfall>();
  private readonly advancing = new Map<string, boolean>();
  private readonly memo: { spare?: number; isContended?: boolean } = {};

  constructor(
    private readonly context: Uses<LedgerParts>,
    private readonly agenda: Agenda,
    readonly mode: Mode,
  ) {
    const { status, spec } = context;
    const left = new Set(status.drain?.nodes);
    this.records = new Map(status.commands?.map((record) => [record.id, record]));
    this.queue = agenda.commands.filter(({ id }) => !this.records.has(id) && left.has(id));
    this.queued = new Set(this.queue.map(({ id }) => id));
    this.purchases = new Map(purchasesOf(status).map((purchase) => [purchase.name, purchase]));
    this.turns = CORDONS_PER_DRAIN * spec.limits.concurrentDrains;
    const rank = (node: NodeDrain): number =>
      this.movesOff(node.name) === 'none' ? Number(node.phase !== 'moving') : -1;
    this.cordoned = nodeDrains(status)
      .filter(({ name }) => holdOf(context, name) === 'cordoned' && this.isOccupied(name))
      .filter(({ phase }) => phase !== 'reopening')
      .sort((a, b) => rank(a) - rank(b))
      .map(({ name }) => name);
  }

  viewOf(node: NodeDrain, record: CommandRecord): NodeView {
    const { cache } = this.context;
    const { name } = node;
    const stopping = cache.podsOn(name).filter((pod) => pod.terminating && !isDaemon(pod));
    const hold = holdOf(this.context, name);
    const readiness = this.readiness(record);
    const command = readiness === 'launching' && this.hasHeadStart(node) ? 'ready' : readiness;
    return {
      hold,
      cordonedAt: Date.parse(cache.node(name)?.annotations[HELD_SINCE] ?? '') || undefined,
      isOccupied: this.isOccupied(name),
      stoppingMs: stopping.length > 0 ? Math.max(...stopping.map(gracePeriodMs)) : undefined,
      moves: this.movesOff(name),
      command,
      hasTurn: hold === 'cordoned' ? this.keepsTurn(name, command) : this.getsTurn(node, command),
      isInTheWay: node.blocked !== undefined && this.cordoned.length >= this.turns && this.isContended,
    };
  }

  readiness({ id }: CommandRecord): Readiness {
    const command = this.agenda.get(id);
    if (!command || this.mode === 'paused') return 'unplanned';
    const { unordered, launching, parked, booting } = this.shortfallOf(command);
    if (unordered.length + parked.length > 0) return this.mayAcquire(command) ? 'unsupplied' : 'deferred';
    if (launching.length + booting.length > 0) return 'launching';
    return this.isNext(command) ? 'ready' : 'following';
  }

  shortfallOf(command: PlannedCommand): Shortfall {
    const { cache } = this.context;
    const isBooting = (name: string): boolean => [cache.node(name) ?? []].flat().some(isWaking);
    return cached(this.shortfalls, command, () => {
      const targets = [...new Set([...this.agenda.open(command.moves).map(({ to }) => to), ...command.buy])];
      const awaited = targets.flatMap((name) => this.purchases.get(name) ?? []).filter(({ node }) => !node);
      return {
        unordered: awaited.filter(({ claim }) => !claim),
        launching: awaited.filter(({ claim }) => claim),
        parked: command.activate.filter((name) => cache.node(name)?.cordoned && !isBooting(name)),
        booting: [...targets, ...command.activate].filter(isBooting),
      };
    });
  }

  /** The command to begin now, if any. Those with a workload that has failed before go last. */
  next(): PlannedCommand | undefined {
    const { cache, status } = this.context;
    if (this.mode !== 'steered') return this.mode === 'paused' ? undefined : this.queue[0];
    const begun = [...this.records.values()].filter(({ nodes }) => nodes.some(needsMoves));
    if (begun.length >= this.turns + MAX_WAITING_COMMANDS) return undefined;
    const inHand = sumOf(begun, (record) => this.nodesInHand(record).length);
    const suspects = new Set(status.backoffs?.map(({ subject }) => subject));
    let fallback: PlannedCommand | undefined;
    for (const command of this.queue) {
      if ((command.moves.length > 0 && inHand >= this.turns) || !this.mayAcquire(command)) continue;
      const subjects = [
        ...command.release.map((name) => `Node ${name}`),
        ...podsOf(cache, command.moves).map((pod) => workloadOf(cache, pod)),
      ];
      if (!subjects.some((subject) => suspects.has(subject))) return command;
      fallback ??= command;
    }
    return fallback;
  }

  /** Nothing but the limit on spending holds the drain up. */
  get isShortOfMoney(): boolean {
    if (this.purchases.size === 0) return false;
    const left = this.agenda.commands.filter(({ id }) => !this.isDone(id));
    const isUnaffordable = (command: PlannedCommand): boolean => !this.isAffordable(command);
    const waits = (command: PlannedCommand): boolean =>
      isUnaffordable(command) || command.after.some((id) => !this.isDone(id));
    return left.length > 0 && left.every(waits);
  }

  /** The commands that have spent money or cordoned a node. Plans go around them. */
  get underWay(): PlannedCommand[] {
    const hasActed = ({ id }: PlannedCommand): boolean =>
      this.records.get(id)?.nodes.some((node) => !isOpen(node) || node.phase === 'awaitingCapacity') === true;
    return this.agenda.commands.filter(
      (command) =>
        hasActed(command) &&
        (this.isDone(command.id) || (this.isAdvancing(command.id) && this.shortfallOf(command).unordered.length === 0)),
    );
  }

  /** The moves that the plan makes before those of a node, as far as their commands are getting on. */
  movesAhead(nodeName: string): PlannedMove[] {
    const own = this.agenda.commandOf(nodeName);
    const { commands } = this.agenda;
    const earlier = commands.slice(0, own ? commands.indexOf(own) : 0).filter(({ id }) => this.isAdvancing(id));
    const first = Math.max(0, own?.moves.findIndex(({ serves }) => serves === nodeName) ?? 0);
    return this.agenda.open([...earlier.flatMap(({ moves }) => moves), ...(own?.moves.slice(0, first) ?? [])]);
  }

  /** What the planner has to take as done: these commands, the moves in flight, and the nodes that need no more. */
  reservations(commands: readonly PlannedCommand[], offerings: Pick<OfferingCache, 'nodeFor'>): Reservations {
    const { cache, status } = this.context;
    // A replacement that exists holds its own room.
    const unplaced = allMovesInFlight(this.context).filter(
      (move) => !replacementAmong(cache.replicasOf(move.controllerUid), move),
    );
    const moves = [...this.agenda.open(commands.flatMap((command) => command.moves)), ...unplaced];
    const emptied = nodeDrains(status).filter((node) => !needsMoves(node) && !hasEnded(node));
    const shortfalls = commands.map((command) => this.shortfallOf(command));
    const awaited = new Set(shortfalls.flatMap(({ unordered, launching }) => [...unordered, ...launching]));
    const left = new Set(status.drain?.nodes);
    const planned = commands.flatMap(({ release }) => release).filter((name) => left.has(name));
    return {
      nodes: new Set([...emptied.map(({ name }) => name), ...planned]),
      moves: new Map(moves.map(({ uid, to }) => [uid, to])),
      newNodes: [...awaited].flatMap((purchase) => offerings.nodeFor(purchase) ?? []),
    };
  }

  private isOccupied(nodeName: string): boolean {
    return this.context.cache.podsOn(nodeName).some((pod) => !isDaemon(pod) && !pod.terminating);
  }

  private movesOff(nodeName: string): NodeView['moves'] {
    const { cache, status } = this.context;
    const moves = status.evictions?.filter((move) => servedBy(move) === nodeName) ?? [];
    if (moves.length === 0) return 'none';
    return podsOf(cache, moves).some(isUntouched) ? 'requested' : 'underWay';
  }

  /** Room that we hide makes the scheduler preempt and autoscalers buy, so with steering few nodes are cordoned at once. */
  private keepsTurn(name: string, command: Readiness): boolean {
    if (this.mode === 'unsteered') return true;
    return command !== 'deferred' && command !== 'following' && this.cordoned.indexOf(name) < this.turns;
  }

  /** Without steering all the nodes close, or replacements would land on them. */
  private getsTurn({ name, phase }: NodeDrain, command: Readiness): boolean {
    if (this.mode === 'unsteered') return command === 'ready' || command === 'following';
    if (command !== 'ready') return false;
    return !this.isOccupied(name) || (this.cordoned.length < this.turns && !(phase === 'yielded' && this.isContended));
  }

  /** Some node that has not had a turn yet could use one. */
  private get isContended(): boolean {
    const wantsTurn = (record: CommandRecord): boolean =>
      this.nodesInHand(record).some(isOpen) && this.readiness(record) === 'ready';
    this.memo.isContended ??=
      this.mode === 'steered' &&
      ([...this.records.values()].some(wantsTurn) ||
        this.queue.some((command) => this.mayAcquire(command) && this.isNext(command)));
    return this.memo.isContended;
  }

  /** The nodes that have a turn, or will want one soon. */
  private nodesInHand(record: CommandRecord): NodeDrain[] {
    const isComing = this.readiness(record) === 'ready' || this.isAdvancing(record.id);
    return record.nodes.filter(
      (node) => this.isOccupied(node.name) && (isDraining(node) || (isComing && isOpen(node) && !isHeldUp(node))),
    );
  }

  private isDone(id: string): boolean {
    return !this.queued.has(id) && !this.records.get(id)?.nodes.some(needsMoves);
  }

  /**
   * Under the Continuous cadence, pods go to the nodes that are there while the others launch, or new pods would take that
   * room first. Some pod has to wait for a launch, so that the node is not emptied before what takes its place has come.
   */
  private hasHeadStart(node: NodeDrain): boolean {
    const { context, agenda } = this;
    const command = agenda.commandOf(node.name);
    if (!command || context.spec.cadence !== 'Continuous' || !this.isNext(command)) return false;
    const { launching, booting } = this.shortfallOf(command);
    const moves = agenda.movesFor(node.name);
    const waiting = moves.filter(({ to }) => launching.some(({ name }) => name === to)).length;
    const isUseful = waiting > 0 && (waiting < moves.length || isDraining(node));
    // Spare room counts on the purchases.
    return isUseful && booting.length === 0 && !SpareRoom.of(context);
  }

  /** It has begun, and has ordered or uncordoned all its nodes. */
  private isSupplied(id: string): boolean {
    const command = this.records.has(id) ? this.agenda.get(id) : undefined;
    const shortfall = command && this.shortfallOf(command);
    return shortfall !== undefined && shortfall.unordered.length + shortfall.parked.length === 0;
  }

  /** The commands that it depends on have done what it needs of them. The longer it waits, the more of its room is taken. */
  private isNext({ after, waitsFor }: PlannedCommand): boolean {
    return after.every((id) => this.isDone(id) || (!waitsFor.includes(id) && this.isSupplied(id)));
  }

  /** It has begun, and nothing is known to hold it up. */
  private isAdvancing(id: string): boolean {
    return cached(this.advancing, id, () => {
      const [record, command] = [this.records.get(id), this.agenda.get(id)];
      return record !== undefined && command !== undefined && !record.nodes.some(isHeldUp) && this.mayAcquire(command);
    });
  }

  /** Capacity is acquired ahead of the commands that it follows, so that launches overlap with their moves. */
  private mayAcquire(command: PlannedCommand): boolean {
    const isSupplied = (id: string): boolean => this.isAdvancing(id) && this.isSupplied(id);
    return command.after.every((id) => this.isDone(id) || isSupplied(id)) && this.isAffordable(command);
  }

  private isAffordable(command: PlannedCommand): boolean {
    if (this.purchases.size === 0) return true;
    const { unordered } = this.shortfallOf(command);
    if (unordered.length === 0) return true;
    if (this.memo.spare === undefined) {
      const { limit = 0, net = 0 } = currentOutlay(this.context) ?? {};
      this.memo.spare = limit - net;
    }
    return rounded(sumOf(unordered, ({ hourlyCost }) => hourlyCost) - this.memo.spare) <= 0;
  }
}

function isHeldUp(node: NodeDrain): boolean {
  return node.phase === 'yielded' || (isOpen(node) && node.blocked !== undefined);
}
