import { withDefaults } from '../policy/policy.js';
import { nameOf } from '../scheduling/causes.js';
import { runsOnce } from '../scheduling/lifetimes.js';
import { spareOf } from '../scheduling/spare.js';
import { isScaledAway } from '../scheduling/workloads.js';
import type { Pod, Snapshot } from '../snapshot/types.js';
import { compareText } from '../util/collections.js';
import { sparePods } from './spare.js';
import type { Request } from './state/scope.js';
import type { PlanRequest } from './state/types.js';

export interface Prepared {
  snapshot: Snapshot;
  /** The nominations that the snapshot no longer has. The planner decides which of them stand. */
  nominations: Map<Pod, string>;
}

/** A terminating StatefulSet pod comes back under its name once it is gone, and needs room then. */
function successors({ pods, workloads }: Snapshot): Pod[] {
  const sets = new Map(workloads.filter(({ kind }) => kind === 'StatefulSet').map((set) => [nameOf(set), set]));
  return pods.flatMap((pod) => {
    if (!pod.terminating || pod.controller?.kind !== 'StatefulSet') return [];
    const set = sets.get(`${pod.namespace}/${pod.controller.name}`);
    if (set && (set.deleting || isScaledAway(pod, set))) return [];
    return { ...pod, uid: `${pod.uid}+`, nodeName: undefined, terminating: false, ready: false };
  });
}

/** Puts a snapshot in one order, so that the order of the input has no effect on a plan. */
export function prepare(original: Snapshot): Prepared {
  const nominations = new Map<Pod, string>();
  const present = original.pods.filter((pod) => pod.nodeName !== undefined || !pod.terminating);
  const pods = [...present, ...successors(original)].map((pod) => {
    if (pod.nodeName !== undefined || pod.nominatedNodeName === undefined) return pod;
    const plain = { ...pod, nominatedNodeName: undefined };
    nominations.set(plain, pod.nominatedNodeName);
    return plain;
  });
  pods.sort(
    (a, b) => compareText(a.namespace, b.namespace) || compareText(a.name, b.name) || compareText(a.uid, b.uid),
  );
  const nodes = original.nodes.toSorted((a, b) => compareText(a.name, b.name));
  return { snapshot: { ...original, nodes, pods }, nominations };
}

/** A request with its defaults filled in, and its snapshot prepared. */
export function prepareRequest(given: PlanRequest): { request: Request; nominations: Prepared['nominations'] } {
  const policy = withDefaults(given.policy);
  const spare = given.spare ?? spareOf(policy.spec, given.snapshot);
  const present = given.patient && given.releasable ? withEndingPods(given.snapshot) : given.snapshot;
  const { snapshot, nominations } = prepare({ ...present, pods: present.pods.concat(sparePods(spare)) });
  return { request: { ...given, snapshot, policy, spare }, nominations };
}

/** Counts the pods that end by themselves as terminating: they hold their room, but need no move. */
function withEndingPods(snapshot: Snapshot): Snapshot {
  const isEnding = (pod: Pod) => pod.nodeName !== undefined && (pod.detached || runsOnce(pod));
  return { ...snapshot, pods: snapshot.pods.map((pod) => (isEnding(pod) ? { ...pod, terminating: true } : pod)) };
}
