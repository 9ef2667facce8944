import type { Policy } from '../../policy/policy.js';
import type { Eviction } from '../../policy/status.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { Protections } from '../../scheduling/protection.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import type { Step } from './pass.js';
import { Rehearsal } from './rehearsal.js';

export interface Situation {
  snapshot: Snapshot;
  policy: Policy;
  now: number;
  /** The moves still to make. */
  steps: readonly Step[];
  /** Evictions whose replacements are not yet Ready. */
  evictions: readonly Eviction[];
  steered: boolean;
}

export type Objection =
  /** It passes by itself. */
  | { kind: 'wait'; message: string }
  /** The plan no longer matches the cluster. */
  | { kind: 'replan'; message: string }
  /** This node cannot be emptied. */
  | { kind: 'keepNode'; message: string };

export type Verdict = Objection | { kind: 'evict'; pod: Pod; target: string };

const wait = (message: string): Objection => ({ kind: 'wait', message });
const replan = (message: string): Objection => ({ kind: 'replan', message });
const keepNode = (message: string): Objection => ({ kind: 'keepNode', message });

/** Everything that has to hold at the moment of an eviction. */
export function judge(situation: Situation, step: Step): Verdict {
  const { snapshot, policy, now } = situation;
  const source = snapshot.nodes.find((node) => node.name === step.from);
  const pod = snapshot.pods.find(({ uid }) => uid === step.uid);
  if (!source || !pod || pod.terminating) return wait(`Pod ${step.namespace}/${step.pod} is already leaving.`);
  const protections = new Protections(snapshot, policy, now);
  const objection =
    checkSource(situation, source, step) ??
    checkResidents(situation, protections, step) ??
    checkReplicas(situation, protections, pod);
  return objection ?? checkRoom(situation, pod, step);
}

function checkSource({ policy, now }: Situation, node: Node, step: Step): Objection | undefined {
  const hold = holdOn(node);
  if (step.releasesNode ? hold?.policy !== policy.name : node.cordoned) {
    return wait(`The cordon of node ${node.name} has changed.`);
  }
  const fault = node.unreadable ?? (node.ready ? undefined : `Node ${node.name} is not Ready.`);
  const message = fault ?? (foreignWork(node) ?? nodeOptOut(node, now))?.message;
  return message === undefined ? undefined : keepNode(message);
}

/** Evicting some pods buys nothing unless all can go, and one may have been bound just before the cordon. */
function checkResidents(
  { snapshot, steps, evictions }: Situation,
  protections: Protections,
  step: Step,
): Objection | undefined {
  const planned = new Set(steps.filter(({ from }) => from === step.from).map(({ uid }) => uid));
  const concerned = (pod: Pod): boolean => (step.releasesNode ? pod.nodeName === step.from : pod.uid === step.uid);
  let mildest: Objection | undefined;
  for (const pod of snapshot.pods) {
    if (!concerned(pod) || pod.terminating) continue;
    const role = protections.roleOf(pod);
    if (role.kind === 'daemon') continue;
    if (role.kind === 'immovable' && !role.passing) return keepNode(role.cause.message);
    if (!planned.has(pod.uid))
      mildest = replan(`Pod ${pod.namespace}/${pod.name} came to node ${step.from} after the plan.`);
    // Our own evictions use up budgets for a while; that should hold up no other workload.
    else if (role.kind === 'immovable' && (pod.uid === step.uid || evictions.length === 0))
      mildest ??= wait(role.cause.message);
  }
  return mildest;
}

/** One replica of a workload at a time, unless a budget says otherwise, and never the last that is Ready. */
function checkReplicas({ snapshot, evictions }: Situation, protections: Protections, pod: Pod): Objection | undefined {
  const controller = pod.controller;
  const name = `${controller?.kind} ${pod.namespace}/${controller?.name}`;
  const leaving = new Set(evictions.map(({ uid }) => uid));
  const others = snapshot.pods.filter(
    (other) =>
      other.controller?.uid === controller?.uid && other !== pod && !other.terminating && !leaving.has(other.uid),
  );
  const ready = others.filter((other) => other.ready).length;
  if (ready === 0) return wait(`Pod ${pod.namespace}/${pod.name} is the last Ready replica of ${name}.`);
  const workload = snapshot.workloads.find(({ uid }) => uid === controller?.uid);
  if (!workload) return keepNode(`${name} does not exist, so nothing would replace pod ${pod.name}.`);
  if (protections.budgetsOf(pod).length > 0) return undefined;
  const isWhole = ready === others.length && ready + 1 >= workload.replicas;
  const isMoving = evictions.some(({ controllerUid }) => controllerUid === controller?.uid);
  return isWhole && !isMoving ? undefined : wait(`Waiting until every replica of ${name} is Ready.`);
}

function checkRoom({ snapshot, policy, steered }: Situation, pod: Pod, step: Step): Verdict {
  if (!steered && !step.releasesNode)
    return replan(`Pod ${pod.namespace}/${pod.name} cannot be steered off a node that stays.`);
  const arrival = { pod, to: steered ? step.to : undefined };
  const landing = new Rehearsal(snapshot, policy.spec).landing(arrival);
  if (landing.problem === undefined) {
    const target = snapshot.nodes.find((node) => node.name === landing.node);
    const work = steered && target && foreignWork(target);
    return work ? replan(work.message) : { kind: 'evict', pod, target: landing.node };
  }
  if (Rehearsal.settled(snapshot, policy.spec).landing(arrival).problem === undefined) return wait(landing.problem);
  return steered ? replan(landing.problem) : keepNode(landing.problem);
}

/** Before a node's first eviction: do all its pods still fit, given where the earlier ones went? */
export function rehearseNode({ snapshot, policy, steps, steered }: Situation, nodeName: string): Objection | undefined {
  const pods = new Map(snapshot.pods.map((pod) => [pod.uid, pod]));
  const arrivals = steps.slice(0, steps.findLastIndex(({ from }) => from === nodeName) + 1).flatMap(({ uid, to }) => {
    const pod = pods.get(uid);
    return pod && !pod.terminating ? [{ pod, to: steered ? to : undefined }] : [];
  });
  const problem = Rehearsal.settled(snapshot, policy.spec).tryAll(arrivals);
  return problem === undefined ? undefined : (steered ? replan : keepNode)(problem);
}
