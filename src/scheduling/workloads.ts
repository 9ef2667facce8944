import type { Cause } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import type { ControllerRef, Pod, Snapshot, Workload } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { nameOf, podCause } from './causes.js';

/** The live pods of one controller. */
interface Replicas {
  pods: Pod[];
  ready: number;
  /** The name of the lowest StatefulSet pod that is missing or not Ready, with its ordinal. */
  firstGap?: { name: string; ordinal: number };
}

const REPLACING_KINDS = new Set([
  'apps/ReplicaSet',
  'apps/StatefulSet',
  'extensions/ReplicaSet',
  '/ReplicationController',
]);

function groupKind({ apiVersion, kind }: ControllerRef): string {
  return `${apiVersion.includes('/') ? apiVersion.split('/')[0] : ''}/${kind}`;
}

/** NaN for a name that ends in no number. */
export function ordinalOf(pod: Pod): number {
  return Number(/-([0-9]+)$/.exec(pod.name)?.[1]);
}

/** Equal for the pods of one controller. */
export function workloadKey({ namespace, name, controller }: Pod): string {
  return controller ? `${namespace}/${controller.kind}/${controller.name}/${controller.uid}` : `${namespace}/${name}`;
}

/** The Deployment that a ReplicaSet's name points to. */
function deploymentNameOf({ namespace, controller, labels }: Pod): string | undefined {
  const hash = own(labels, 'pod-template-hash');
  if (!hash || controller?.kind !== 'ReplicaSet' || !controller.name.endsWith(`-${hash}`)) return undefined;
  return `${namespace}/${controller.name.slice(0, -hash.length)}`;
}

/** Whether a pod's controller would replace it, and whether the workload can spare it meanwhile. */
export class Workloads {
  private readonly byName = new Map<string, Workload>();
  private readonly replicas = new Map<string, Replicas>();
  /** The ReplicaSets with live pods, by Deployment: how a rollout shows when the input has only pods. */
  private readonly revisions = new Map<string, Set<string>>();

  constructor({ pods, workloads }: Snapshot) {
    for (const workload of workloads) this.byName.set(`${workload.kind} ${nameOf(workload)}`, workload);
    for (const pod of pods) {
      if (!pod.controller || pod.terminating) continue;
      const replicas = cached(this.replicas, workloadKey(pod), (): Replicas => ({ pods: [], ready: 0 }));
      replicas.pods.push(pod);
      replicas.ready += Number(pod.ready);
      const deployment = replicas.pods.length === 1 && deploymentNameOf(pod);
      if (deployment) cached(this.revisions, deployment, () => new Set()).add(pod.controller.name);
    }
  }

  /** The pod's controller and that one's Deployment, as far as the snapshot has them. */
  ownersOf({ namespace, controller }: Pod): Workload[] {
    const find = (ref?: ControllerRef) => ref && this.byName.get(`${ref.kind} ${namespace}/${ref.name}`);
    const direct = find(controller);
    const parent = find(direct?.controller);
    return [direct, parent].filter((owner) => owner !== undefined);
  }

  /** Why no replacement would come, or none that the scheduler places. */
  whyNotReplaced(pod: Pod): Cause | undefined {
    const { controller } = pod;
    if (!controller) {
      return podCause(
        'NoController',
        pod,
        'has no controller, so nothing would replace it. Delete it, or run it in a Deployment.',
      );
    }
    if (controller.kind === 'Job') {
      return podCause(
        'JobPod',
        pod,
        `belongs to Job ${controller.name}, and would lose its progress. Wait for it to finish.`,
      );
    }
    if (!REPLACING_KINDS.has(groupKind(controller))) {
      const owner = `${controller.kind} ${controller.name} (${controller.apiVersion})`;
      return podCause('UnknownController', pod, `belongs to ${owner}, and Stowage cannot tell how that replaces pods.`);
    }
    const owners = this.ownersOf(pod);
    if (owners.some((owner) => owner.deleting)) {
      return podCause(
        'WorkloadDeleting',
        pod,
        'belongs to a workload that is being deleted, so nothing would replace it.',
      );
    }
    if (!owners[0]?.pinsNode) return undefined;
    return podCause(
      'PinnedTemplate',
      pod,
      'has a template that sets nodeName, so its replacement would come back. Remove that field.',
    );
  }

  /** The workload is not meant to have a second replica. */
  whySingle(pod: Pod): Cause | undefined {
    const owner = this.ownersOf(pod).at(-1);
    if (owner ? owner.replicas > 1 : this.replicasOf(pod).pods.length > 1 || this.inRollout(pod)) return undefined;
    return podCause('SingleReplica', pod, 'is the only replica of its workload, so evicting it is an outage. Run two.');
  }

  /** Why the workload cannot spare the pod at this moment. */
  whyNotNow(pod: Pod): Cause | undefined {
    if (this.inRollout(pod))
      return podCause('Rollout', pod, 'belongs to a workload that is rolling out. Wait for that to end.');
    if (!pod.ready)
      return podCause('PodNotReady', pod, 'is not Ready, so its replacement may never be. Wait for it, or repair it.');
    const replicas = this.replicasOf(pod);
    if (replicas.ready < 2) {
      return podCause(
        'LastReadyReplica',
        pod,
        'is the last Ready replica of its workload. Wait for another to be Ready.',
      );
    }
    if (pod.controller?.kind !== 'StatefulSet' || this.ownersOf(pod)[0]?.ordered === false) return undefined;
    replicas.firstGap ??= firstGap(replicas.pods, pod.controller.name);
    if (!(replicas.firstGap.ordinal < ordinalOf(pod))) return undefined;
    return podCause('OrdinalNotReady', pod, `would not be replaced until pod ${replicas.firstGap.name} is Ready.`);
  }

  private replicasOf(pod: Pod): Replicas {
    return this.replicas.get(workloadKey(pod)) ?? { pods: [], ready: 0 };
  }

  private inRollout(pod: Pod): boolean {
    if (this.ownersOf(pod).some((owner) => owner.rollingOut)) return true;
    return (this.revisions.get(deploymentNameOf(pod) ?? '')?.size ?? 0) > 1;
  }
}

function firstGap(pods: readonly Pod[], setName: string): { name: string; ordinal: number } {
  const numbered = pods.filter((pod) => !Number.isNaN(ordinalOf(pod)));
  const ready = new Set(numbered.filter((pod) => pod.ready).map(ordinalOf));
  // Ordinals may start above zero, so the count starts at the lowest that we see.
  let ordinal = numbered.reduce((lowest, pod) => Math.min(lowest, ordinalOf(pod)), Number.POSITIVE_INFINITY);
  while (ready.delete(ordinal)) ordinal++;
  return { name: `${setName}-${ordinal}`, ordinal };
}
