import type { MoveMethod } from '../../api/reasons.js';
import type { Policy } from '../../policy/policy.js';
import type { Eviction } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import { runsOnce } from '../../scheduling/lifetimes.js';
import { whyShortLived } from '../../scheduling/node-pools.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { type Movable, Protections } from '../../scheduling/protection.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import { type Arrival, DryRun } from './dry-run.js';
import type { PlannedMove } from './move.js';
import { indexOf } from './slice.js';

export interface Situation {
  /** The cluster, or a slice of it that has all that bears on the moves. */
  snapshot: Snapshot;
  policy: Policy;
  now: number;
  backoffs?: ReadonlyMap<string, string>;
  /** The moves still to make for one node, in order. */
  moves: readonly PlannedMove[];
  /** Moves whose replacements are not yet available. */
  evictions: readonly Eviction[];
  /** Whether replacements in a namespace go to their planned node. */
  steers: (namespace: string) => boolean;
}

export type Objection =
  /** It passes by itself. With `onlyJobs`, a cordon helps it to, and every pod that has to move could. */
  | { kind: 'wait'; message: string; onlyJobs?: true }
  /** The plan no longer matches the cluster. */
  | { kind: 'replan'; message: string }
  /** This node cannot be emptied. */
  | { kind: 'keepNode'; message: string };

export type Clearance = { kind: 'move'; pod: Pod; target: string; method: MoveMethod };

const wait = (message: string): Objection => ({ kind: 'wait', message });
const replan = (message: string): Objection => ({ kind: 'replan', message });
const keepNode = (message: string): Objection => ({ kind: 'keepNode', message });

function protectionsIn({ snapshot, policy, now, backoffs }: Situation): Protections {
  return new Protections(snapshot, policy, now, indexOf(snapshot), { backoffs });
}

/** Everything that has to hold at the moment when a move begins. */
export function judge(situation: Situation, move: PlannedMove): Objection | Clearance {
  const { snapshot, policy, now } = situation;
  const source = snapshot.nodes.find((node) => node.name === move.from);
  const pod = snapshot.pods.find(({ uid }) => uid === move.uid);
  if (!source || !pod || pod.terminating) return wait(`Pod ${move.namespace}/${move.pod} is already leaving.`);
  const emptiesSource = move.serves === move.from;
  if (emptiesSource ? holdOn(source)?.policy !== policy.name : source.cordoned) {
    return wait(`The cordon of node ${source.name} has changed.`);
  }
  const protections = protectionsIn(situation);
  const objection =
    checkSource(source, now) ?? (emptiesSource ? checkResidents(situation, protections, move.from, false) : undefined);
  if (objection) return objection;
  const role = protections.roleOf(pod);
  if (role.kind === 'daemon') return replan(`Pod ${nameOf(pod)} has become a daemon.`);
  if (role.kind === 'immovable') return (role.passing ? wait : keepNode)(role.cause.message);
  return checkSiblings(situation, protections, pod, role) ?? checkRoom(situation, pod, move, role.method);
}

/**
 * Before a node is cordoned, and again before its first move: may all its pods move, and do they all fit?
 * The moves `ahead` of it are taken as made.
 */
export function dryRunNode(
  situation: Situation,
  nodeName: string,
  ahead: readonly PlannedMove[] = [],
): Objection | undefined {
  const { snapshot, policy, now, moves, evictions, steers } = situation;
  const source = snapshot.nodes.find((node) => node.name === nodeName);
  if (!source) return keepNode(`Node ${nodeName} is gone.`);
  const objection = checkSource(source, now) ?? checkResidents(situation, protectionsIn(situation), nodeName, true);
  if (objection && !('onlyJobs' in objection)) return objection;
  const pods = new Map(snapshot.pods.map((pod) => [pod.uid, pod]));
  const arrivalsOf = (some: readonly PlannedMove[]): Arrival[] =>
    some.flatMap(({ uid, to, method }) => {
      const pod = pods.get(uid);
      return pod && !pod.terminating ? [{ pod, method, to: steers(pod.namespace) ? to : undefined }] : [];
    });
  const dryRun = DryRun.settled(snapshot, policy.spec, evictions);
  for (const { pod, to } of arrivalsOf(ahead)) if (to) dryRun.simulation.move(pod, to);
  dryRun.simulation.cordon(nodeName);
  const arrivals = arrivalsOf(moves);
  const problem = dryRun.tryAll(arrivals);
  if (problem === undefined) return objection;
  return arrivals.some(({ to }) => to !== undefined) ? replan(problem) : keepNode(problem);
}

function checkSource(node: Node, now: number): Objection | undefined {
  const fault = node.unreadable ?? (node.ready ? undefined : `Node ${node.name} is not Ready.`);
  const message = fault ?? (foreignWork(node) ?? nodeOptOut(node, now))?.message;
  return message === undefined ? undefined : keepNode(message);
}

/**
 * Moving some pods buys nothing unless all can go, and one may have been bound since the plan.
 * A pod that cannot go just now keeps the others from starting, but holds up none once they have.
 */
function checkResidents(
  { snapshot, moves, evictions }: Situation,
  protections: Protections,
  nodeName: string,
  isFirst: boolean,
): Objection | undefined {
  const planned = new Set(moves.map(({ uid }) => uid));
  let [newcomer, delay, job]: (Objection | undefined)[] = [];
  for (const pod of snapshot.pods) {
    if (pod.terminating || evictions.some(({ uid }) => uid === pod.uid)) continue;
    if (pod.nodeName !== nodeName && !(isFirst && planned.has(pod.uid))) continue;
    const role = protections.roleOf(pod);
    if (role.kind === 'movable' && !planned.has(pod.uid)) {
      newcomer = replan(`Pod ${nameOf(pod)} came to node ${nodeName} after the plan.`);
    }
    if (role.kind !== 'immovable') continue;
    // A Job ends by itself, and nothing else lands on a cordoned node.
    if (runsOnce(pod)) job = { kind: 'wait', message: role.cause.message, onlyJobs: true };
    else if (!role.passing) return keepNode(role.cause.message);
    // Our own moves use up budgets for a while; that should hold up no other workload.
    else if (!evictions.some(({ controllerUid }) => controllerUid === pod.controller?.uid))
      delay ??= wait(role.cause.message);
  }
  return isFirst ? (delay ?? newcomer ?? job) : newcomer;
}

/** Moves in flight may not show in the cluster yet. Each counts until its replacement is available. */
function checkSiblings(
  { evictions }: Situation,
  protections: Protections,
  pod: Pod,
  way: Movable,
): Objection | undefined {
  const moving = evictions.filter(({ controllerUid }) => controllerUid === pod.controller?.uid);
  // Two replacements that are both unbound could not be told apart.
  return moving.length < protections.concurrencyOf(pod, way) && moving.every(({ replacementUid }) => replacementUid)
    ? undefined
    : wait(`Waiting for the replacement of pod ${pod.namespace}/${moving[0].pod}.`);
}

function checkRoom(situation: Situation, pod: Pod, move: PlannedMove, method: MoveMethod): Objection | Clearance {
  const { snapshot, policy, evictions, now } = situation;
  const steered = situation.steers(pod.namespace);
  if (!steered && move.serves !== move.from)
    return replan(`Pod ${nameOf(pod)} cannot be steered off a node that stays.`);
  const arrival = { pod, method, to: steered ? move.to : undefined };
  const landing = new DryRun(snapshot, policy.spec, evictions).landing(arrival);
  if (landing.problem === undefined) {
    const target = snapshot.nodes.find((node) => node.name === landing.node);
    const stranger =
      steered && snapshot.pods.find(({ nodeName, unreadable }) => nodeName === landing.node && unreadable);
    if (stranger) return replan(`Node ${landing.node} is frozen: ${stranger.unreadable}`);
    const fault =
      steered && target && (foreignWork(target)?.message ?? whyShortLived(snapshot, target, now)?.concat('.'));
    return fault ? replan(fault) : { kind: 'move', pod, target: landing.node, method };
  }
  const later = DryRun.settled(snapshot, policy.spec, evictions).landing(arrival);
  if (later.problem === undefined) return wait(landing.problem);
  return steered ? replan(landing.problem) : keepNode(landing.problem);
}
