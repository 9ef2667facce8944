import type { MoveMethod } from '../../api/reasons.js';
import type { Policy } from '../../policy/policy.js';
import type { Eviction } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { Protections, type Role } from '../../scheduling/protection.js';
import { holdOn } from '../../snapshot/holds.js';
import { SNAPSHOT_KINDS } from '../../snapshot/kinds.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import type { Step } from './agenda.js';
import { DryRun } from './dry-run.js';
import { indexOf } from './slice.js';

export interface Situation {
  /** The cluster, or a slice of it that has all that bears on the steps. */
  snapshot: Snapshot;
  policy: Policy;
  now: number;
  /** The moves still to make for one node, in order. */
  steps: readonly Step[];
  /** Moves whose replacements are not yet available. */
  evictions: readonly Eviction[];
  /** Whether replacements in a namespace go to their planned node. */
  steers: (namespace: string) => boolean;
}

export type Objection =
  /** It passes by itself. */
  | { kind: 'wait'; message: string }
  /** The plan no longer matches the cluster. */
  | { kind: 'replan'; message: string }
  /** This node cannot be emptied. */
  | { kind: 'keepNode'; message: string };

export type Clearance = { kind: 'move'; pod: Pod; target: string; method: MoveMethod };

const wait = (message: string): Objection => ({ kind: 'wait', message });
const replan = (message: string): Objection => ({ kind: 'replan', message });
const keepNode = (message: string): Objection => ({ kind: 'keepNode', message });

const WATCHED_CONTROLLERS = SNAPSHOT_KINDS.filter(({ field }) => field === 'workloads');

/** The snapshot would have this pod's controller, if that existed. */
export function hasWatchedController({ controller }: Pod): boolean {
  return WATCHED_CONTROLLERS.some(
    ({ kind, apiVersion }) => kind === controller?.kind && apiVersion === controller.apiVersion,
  );
}

/** Everything that has to hold at the moment when a move begins. */
export function judge(situation: Situation, step: Step): Objection | Clearance {
  const { snapshot, policy, now } = situation;
  const source = snapshot.nodes.find((node) => node.name === step.from);
  const pod = snapshot.pods.find(({ uid }) => uid === step.uid);
  if (!source || !pod || pod.terminating) return wait(`Pod ${step.namespace}/${step.pod} is already leaving.`);
  if (step.releasesNode ? holdOn(source)?.policy !== policy.name : source.cordoned) {
    return wait(`The cordon of node ${source.name} has changed.`);
  }
  const protections = new Protections(snapshot, policy, now, indexOf(snapshot));
  const objection =
    checkSource(source, now) ??
    (step.releasesNode ? checkResidents(situation, protections, step.from, false) : undefined);
  if (objection) return objection;
  const role = protections.roleOf(pod);
  if (role.kind === 'daemon') return replan(`Pod ${nameOf(pod)} has become a daemon.`);
  if (role.kind === 'immovable') return (role.passing ? wait : keepNode)(role.cause.message);
  return checkReplicas(situation, protections, pod, role) ?? checkRoom(situation, pod, step, role.method);
}

/** Before a node's first move: may all its pods move, and do they all fit, given where the earlier ones went? */
export function dryRunNode(situation: Situation, nodeName: string): Objection | undefined {
  const { snapshot, policy, now, steps, evictions, steers } = situation;
  const source = snapshot.nodes.find((node) => node.name === nodeName);
  if (!source) return keepNode(`Node ${nodeName} is gone.`);
  const objection =
    checkSource(source, now) ??
    checkResidents(situation, new Protections(snapshot, policy, now, indexOf(snapshot)), nodeName, true);
  if (objection) return objection;
  const pods = new Map(snapshot.pods.map((pod) => [pod.uid, pod]));
  const arrivals = steps.flatMap(({ uid, to, method }) => {
    const pod = pods.get(uid);
    return pod && !pod.terminating ? [{ pod, method, to: steers(pod.namespace) ? to : undefined }] : [];
  });
  const dryRun = DryRun.settled(snapshot, policy.spec, evictions);
  dryRun.simulation.cordon(nodeName);
  const problem = dryRun.tryAll(arrivals);
  if (problem === undefined) return undefined;
  return arrivals.some(({ to }) => to !== undefined) ? replan(problem) : keepNode(problem);
}

export function checkSource(node: Node, now: number): Objection | undefined {
  const fault = node.unreadable ?? (node.ready ? undefined : `Node ${node.name} is not Ready.`);
  const message = fault ?? (foreignWork(node) ?? nodeOptOut(node, now))?.message;
  return message === undefined ? undefined : keepNode(message);
}

/**
 * Moving some pods buys nothing unless all can go, and one may have been bound since the plan.
 * A pod that cannot go just now keeps the others from starting, but holds up none once they have.
 */
function checkResidents(
  { snapshot, steps, evictions }: Situation,
  protections: Protections,
  nodeName: string,
  isFirst: boolean,
): Objection | undefined {
  const planned = new Set(steps.map(({ uid }) => uid));
  let mildest: Objection | undefined;
  for (const pod of snapshot.pods) {
    if (pod.nodeName !== nodeName || pod.terminating || evictions.some(({ uid }) => uid === pod.uid)) continue;
    const role = protections.roleOf(pod);
    if (role.kind === 'movable' && !planned.has(pod.uid)) {
      mildest = replan(`Pod ${nameOf(pod)} came to node ${nodeName} after the plan.`);
    }
    if (role.kind !== 'immovable') continue;
    // A Job ends by itself, and nothing else lands on a cordoned node.
    if (!role.passing && pod.controller?.kind !== 'Job') return keepNode(role.cause.message);
    // Our own moves use up budgets for a while; that should hold up no other workload.
    const isOurDoing = evictions.some(({ controllerUid }) => controllerUid === pod.controller?.uid);
    if (isFirst && !isOurDoing) mildest ??= wait(role.cause.message);
  }
  return mildest;
}

/** One replica of a workload at a time, unless a budget says otherwise, and never the last that is Ready. */
function checkReplicas(
  { snapshot, evictions }: Situation,
  protections: Protections,
  pod: Pod,
  { method, outage }: Extract<Role, { kind: 'movable' }>,
): Objection | undefined {
  const { controller } = pod;
  const name = `${controller?.kind} ${pod.namespace}/${controller?.name}`;
  const workload = snapshot.workloads.find(({ uid }) => uid === controller?.uid);
  if (!workload && hasWatchedController(pod)) {
    return keepNode(`${name} does not exist, so nothing would replace pod ${pod.name}.`);
  }
  const moving = evictions.filter(({ controllerUid }) => controllerUid === controller?.uid);
  const others = snapshot.pods.filter(
    (other) =>
      other.controller?.uid === controller?.uid &&
      other !== pod &&
      !other.terminating &&
      !moving.some(({ uid }) => uid === other.uid),
  );
  const ready = others.filter((other) => other.ready).length;
  if (ready === 0 && method === 'evict' && !outage) {
    return wait(`Pod ${nameOf(pod)} is the last Ready replica of ${name}.`);
  }
  const isBudgeted = method === 'evict' && ready > 0 && protections.budgetsOf(pod).length > 0;
  // Two replacements that are both unbound could not be told apart.
  if (isBudgeted && moving.every(({ replacementUid }) => replacementUid)) return undefined;
  // With a surplus, the ReplicaSet would start no replacement for a detached pod.
  const isCounted = method === 'surge' ? ready + 1 === workload?.replicas : ready + 1 >= (workload?.replicas ?? 0);
  const isWhole = ready === others.length && isCounted && moving.length === 0;
  return isWhole ? undefined : wait(`Waiting until every replica of ${name} is Ready.`);
}

function checkRoom(situation: Situation, pod: Pod, step: Step, method: MoveMethod): Objection | Clearance {
  const { snapshot, policy, evictions } = situation;
  const steered = situation.steers(pod.namespace);
  if (!steered && !step.releasesNode) return replan(`Pod ${nameOf(pod)} cannot be steered off a node that stays.`);
  const arrival = { pod, method, to: steered ? step.to : undefined };
  const landing = new DryRun(snapshot, policy.spec, evictions).landing(arrival);
  if (landing.problem === undefined) {
    const target = snapshot.nodes.find((node) => node.name === landing.node);
    const work = steered && target && foreignWork(target);
    return work ? replan(work.message) : { kind: 'move', pod, target: landing.node, method };
  }
  const later = DryRun.settled(snapshot, policy.spec, evictions).landing(arrival);
  if (later.problem === undefined) return wait(landing.problem);
  return steered ? replan(landing.problem) : keepNode(landing.problem);
}
