import { ZONE_LABEL } from '../api/names.js';
import { POD_RULE_KINDS } from '../scheduling/rules/index.js';
import type { Simulation } from '../scheduling/simulation.js';
import { own } from '../snapshot/labels.js';
import type { Pod } from '../snapshot/types.js';
import { groupBy } from '../util/collections.js';
import { type Area, inArea } from './mapping/restrictions.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, type Migration, purchasesOf, type Step } from './state/draft.js';
import type { Host } from './state/scope.js';
import { type Violation, whyNotStep } from './verify/verify.js';

/** Pods that must arrive in one area, with the violation that put them there. */
export type Confinements = ReadonlyMap<Pod, { area: Area; violation: Violation }>;

/** These two keep the work linear, however tangled a draft is. */
const MAX_PASSES = 30;
const MAX_RETARGET_CHECKS = 1_000_000;
/** Room for one step is sought on at most this many nodes. */
const MAX_MAKING_ROOM = 20;
/** A pod with constraints is as hard to place as one of this many times its size. */
const CONSTRAINED_WEIGHT = 2;

/** Tries each item again and again while that gets some of them done. Returns the rest. */
function untilStuck<T>(items: readonly T[], attempt: (item: T) => boolean): readonly T[] {
  let left = items;
  for (let pass = 0; pass < MAX_PASSES && left.length > 0; pass++) {
    const before = left.length;
    left = left.filter((item) => !attempt(item));
    if (left.length === before) break;
  }
  return left;
}

export function isConstrained({ scheduling, volumes }: Pod): boolean {
  const { nodeSelector, nodeAffinity = [], hostPorts } = scheduling;
  const lists = [Object.keys(nodeSelector), nodeAffinity, hostPorts, volumes];
  return (
    lists.some((list) => list.length > 0) || POD_RULE_KINDS.some((kind) => kind.termsIn(scheduling).hard.length > 0)
  );
}

/** Puts the steps of one kind in an order in which each fits. */
export class Sequence<S extends Step> {
  readonly done: S[] = [];
  private checksLeft = MAX_RETARGET_CHECKS;

  constructor(
    private readonly cluster: Cluster,
    private readonly draft: Draft,
    private readonly simulation: Simulation,
    private readonly confinements: Confinements,
    /** Steps that fit at any point in the order, and so need no check here. */
    private readonly isSafe: (step: S) => boolean = () => false,
  ) {}

  /** Takes all the steps, or none. `departures` are further steps, by their source, to take where one needs the room. */
  takeTogether(steps: readonly S[], departures?: ReadonlyMap<Host, readonly S[]>): boolean {
    const mark = this.done.length;
    const take = (step: S) => this.take(step) || (departures !== undefined && this.makeRoom(step, departures));
    if (untilStuck(steps, take).length === 0) return true;
    this.undo(mark);
    return false;
  }

  /** Takes what fits, then finds other targets for the rest, which by then steals no room that a step needs. */
  takeSingly(steps: readonly S[]): Violation[] {
    const left = untilStuck(steps, (step) => this.take(step));
    const targets = left.length > 0 ? this.cluster.targets(this.draft) : [];
    const stuck = untilStuck(left, (step) => this.take(step) || this.retarget(step, targets));
    return stuck.flatMap((step) => this.attempt(step) ?? []);
  }

  /** Takes the step, or says why not. */
  private attempt(step: S): Violation | undefined {
    const confinement = this.confinements.get(step.pod);
    if (confinement && !inArea(confinement.area, step.to)) return { ...confinement.violation, step };
    const cause = this.isSafe(step) ? undefined : whyNotStep(this.cluster, this.draft, this.simulation, step);
    if (cause) return { step, cause };
    this.simulation.move(step.pod, step.to.name);
    this.done.push(step);
    return undefined;
  }

  private take(step: S): boolean {
    return !this.attempt(step);
  }

  /** Takes a step after as many departures from its target as it needs, or takes nothing. */
  private makeRoom(step: S, departures: ReadonlyMap<Host, readonly S[]>, seen = new Set<Host>()): boolean {
    if (seen.has(step.to) || seen.size === MAX_MAKING_ROOM) return false;
    seen.add(step.to);
    const mark = this.done.length;
    for (const other of departures.get(step.to) ?? []) {
      if (this.simulation.nodeOf(other.pod) !== step.to.name) continue;
      if ((this.take(other) || this.makeRoom(other, departures, seen)) && this.take(step)) return true;
    }
    this.undo(mark);
    return false;
  }

  private undo(mark: number): void {
    for (const { pod, from } of this.done.splice(mark)) if (from) this.simulation.move(pod, from.name);
  }

  private retarget(step: S, targets: readonly Host[]): boolean {
    const { pod, from } = step;
    const area = this.confinements.get(pod)?.area;
    const whyNot = this.cluster.checkFor(this.simulation, pod, from);
    const fits = (host: Host) => host !== from && (!area || inArea(area, host)) && !whyNot(host);
    const to = this.checksLeft > 0 ? targets.find((host) => this.checksLeft-- > 0 && fits(host)) : undefined;
    return to !== undefined && this.take({ ...step, to });
  }
}

/** Where targets only gain pods, room in the end is room all along. */
function fitsAnywhereIn(cluster: Cluster, draft: Draft): (step: Step) => boolean {
  const onlyGains = cluster.strictness.apart.length === 0 && draft.moves.every(({ from }) => draft.release.has(from));
  return ({ pod }) =>
    onlyGains && pod.volumes.length + cluster.rulesOf(pod).length + cluster.index.rulesAgainst(pod).length === 0;
}

/** An empty sequence for the moves of a draft whose final placement is within capacity. */
export function moveSequence(cluster: Cluster, draft: Draft): Sequence<Migration> {
  return new Sequence<Migration>(cluster, draft, cluster.simulate(draft), new Map(), fitsAnywhereIn(cluster, draft));
}

/** The moves of each source, largest pod first. The hardest source comes first, while there is most room. */
function bySource(cluster: Cluster, moves: readonly Migration[]): Migration[][] {
  const difficulty = ({ pod }: Migration) => cluster.sizeOf(pod) * (isConstrained(pod) ? CONSTRAINED_WEIGHT : 1);
  return [...groupBy(moves, ({ from }) => from)]
    .map(([host, group]) => ({ host, group, hardness: Math.max(...group.map(difficulty)) }))
    .sort((a, b) => b.hardness - a.hardness || a.host.index - b.host.index)
    .map(({ group }) => group.sort((a, b) => cluster.bySize(a.pod, b.pod)));
}

/** An autoscaler would remove a purchase that only a quota needs, so it gets a pod that can be spared elsewhere. */
function withEveryPurchaseUsed(cluster: Cluster, draft: Draft, simulation: Simulation): readonly Migration[] {
  const moves = [...draft.moves];
  const arrivals = new Map(
    Array.from(
      groupBy(moves, ({ to }) => to),
      ([to, { length }]) => [to, length],
    ),
  );
  for (const host of purchasesOf(draft)) {
    if (arrivals.has(host) || !cluster.quotas.some(({ weights }) => (weights.get(host) ?? 0) > 0)) continue;
    const canChange = (move: Migration) =>
      (!move.to.purchase || (arrivals.get(move.to) ?? 0) > 1) &&
      !whyNotStep(cluster, draft, simulation, { ...move, to: host });
    const isNear = ({ from }: Migration) => own(from.node.labels, ZONE_LABEL) === host.purchase?.zone;
    const move = moves.find((each) => isNear(each) && canChange(each)) ?? moves.find(canChange);
    if (!move) continue;
    arrivals.set(move.to, (arrivals.get(move.to) ?? 0) - 1).set(host, 1);
    moves[moves.indexOf(move)] = { ...move, to: host };
  }
  return moves;
}

/**
 * Orders a draft's steps so that each fits once those before it are done, node by node where the rules allow.
 * `fitsInTheEnd` says that the final placement is known to be within capacity, as the solver's is.
 * A step that never fits gets another target. If none has room, it is left out and reported.
 * A purchase that takes no pod is dropped.
 */
export function order(
  cluster: Cluster,
  draft: Draft,
  confinements: Confinements,
  fitsInTheEnd: boolean,
): { draft: Draft; stuck: Violation[] } {
  const simulation = cluster.simulate(draft);
  const isSafe = fitsInTheEnd ? fitsAnywhereIn(cluster, draft) : undefined;
  const moves = new Sequence<Migration>(cluster, draft, simulation, confinements, isSafe);
  const tangled = untilStuck(bySource(cluster, withEveryPurchaseUsed(cluster, draft, simulation)), (group) =>
    moves.takeTogether(group),
  );
  const stuckMoves = moves.takeSingly(tangled.flat());
  const placements = new Sequence<Step>(cluster, draft, simulation, confinements);
  const stuck = [...stuckMoves, ...placements.takeSingly(draft.placements)];
  const targets = new Set(moves.done.map(({ to }) => to));
  const activate = new Set([...draft.activate].filter((host) => !host.purchase || targets.has(host)));
  return { draft: { ...draft, activate, moves: moves.done, placements: placements.done }, stuck };
}
