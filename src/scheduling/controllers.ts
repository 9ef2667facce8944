import type { Cause } from '../api/reasons.js';
import type { Allowances } from '../policy/allowances.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import { own } from '../snapshot/labels.js';
import type { ControllerRef, Pod, Workload } from '../snapshot/types.js';
import type { Obstacle } from './advice.js';
import { podCause } from './causes.js';
import { runsOnce } from './lifetimes.js';
import { isMarkedSafe } from './opt-outs.js';
import { groupOf } from './workloads.js';

const REPLACING_KINDS = ['ReplicaSet.apps', 'StatefulSet.apps', 'ReplicaSet.extensions', 'ReplicationController'];
const WATCHED_CONTROLLERS = SNAPSHOT_KINDS.filter(({ field }) => field === 'workloads');
const LEADER_WORKER_SET = { name: 'leaderworkerset.sigs.k8s.io/name', size: 'leaderworkerset.sigs.k8s.io/size' };

function qualifiedKind(controller: ControllerRef): string {
  const group = groupOf(controller);
  return group ? `${controller.kind}.${group}` : controller.kind;
}

/** Why nothing would take up the pod's work, under any policy. */
export function whyNeverReplaced(pod: Pod): Cause | undefined {
  const { controller } = pod;
  if (runsOnce(pod)) {
    const nature = controller?.kind === 'Job' ? `belongs to Job ${controller.name}` : 'runs only once, like a Job';
    return podCause('JobPod', pod, `${nature}, and would lose its progress. Wait for it to finish.`);
  }
  const fault = 'has no controller, so nothing would replace it. Delete it, or run it in a Deployment.';
  return controller ? undefined : podCause('NoController', pod, fault);
}

export function whyUnknownController(pod: Pod, allowed: Allowances): Obstacle | undefined {
  const { controller } = pod;
  if (!controller) return undefined;
  const kind = qualifiedKind(controller);
  if (REPLACING_KINDS.includes(kind) || allowed.otherControllers === 'All') return undefined;
  if (allowed.controllerKinds.some((named) => named === kind || named === controller.kind)) return undefined;
  if (allowed.otherControllers === 'MarkedSafe' && isMarkedSafe(pod)) return undefined;
  const owner = `${controller.kind} ${controller.name} (${controller.apiVersion})`;
  const fault = `belongs to ${owner}, and Stowage cannot tell how that replaces pods.`;
  return { ...podCause('UnknownController', pod, fault), setting: `allow.controllerKinds: [${kind}]` };
}

/** A watched snapshot would have this pod's controller, if that existed. */
export function hasWatchedController({ controller }: Pod): boolean {
  return WATCHED_CONTROLLERS.some(
    ({ kind, apiVersion }) => kind === controller?.kind && apiVersion === controller.apiVersion,
  );
}

export function whyOrphaned(pod: Pod, owners: readonly Workload[]): Cause | undefined {
  if (owners.length > 0 || !hasWatchedController(pod)) return undefined;
  return podCause('NoController', pod, 'names a controller that does not exist, so nothing would replace it.');
}

/** Why the pod's owners would not simply make one more pod for the scheduler to place. */
export function whyOwnersObject(pod: Pod, owners: readonly Workload[]): Cause | undefined {
  if (owners.some((owner) => owner.deleting)) {
    return podCause(
      'WorkloadDeleting',
      pod,
      'belongs to a workload that is being deleted, so nothing would replace it.',
    );
  }
  if (owners[0]?.pinsNode) {
    return podCause(
      'PinnedTemplate',
      pod,
      'has a template that sets nodeName, so its replacement would come back. Remove that field.',
    );
  }
  // The workers' StatefulSet is owned by their leader, which is a pod.
  const isMember = Object.hasOwn(pod.labels, LEADER_WORKER_SET.name) || owners[0]?.controller?.kind === 'Pod';
  if (!isMember || own(pod.annotations, LEADER_WORKER_SET.size) === '1') return undefined;
  return podCause('PodGroup', pod, 'is part of a LeaderWorkerSet group, all of which restarts when one pod goes.');
}
