import { TEMPLATE_HASH } from '../api/names.js';
import type { Cause, MoveMethod } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import type { ControllerRef, Pod, Snapshot, Workload } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { nameOf, podCause } from './causes.js';
import { EquivalenceGroups } from './equivalence.js';

/** The pods of one controller. */
interface Replicas {
  /** Those that are not terminating. */
  pods: Pod[];
  ready: number;
  terminating: number;
  /** The lowest ordinal of a StatefulSet whose pod is missing or not Ready. */
  firstGap?: number;
  /** Some pod of a StatefulSet is not at the revision that its replacement would have. */
  outdated?: boolean;
}

/** Kinds that make one ReplicaSet or ReplicationController for each revision. */
const REVISING_KINDS = ['Deployment', 'Rollout', 'DeploymentConfig'];
/** The labels by which Deployments and Argo Rollouts name their ReplicaSets. */
const REVISION_LABELS = { Deployment: TEMPLATE_HASH, Rollout: 'rollouts-pod-template-hash' };
const STATEFUL_REVISION_LABEL = 'controller-revision-hash';
/** What Flagger adds to the name of a Deployment for its copy. */
export const CANARY_COPY = '-primary';

/** NaN for a name that ends in no number. */
function ordinalOf(pod: Pod): number {
  return Number(/-([0-9]+)$/.exec(pod.name)?.[1]);
}

/** The StatefulSet no longer wants a pod of this name. */
export function isScaledAway(pod: Pod, { firstOrdinal = 0, replicas }: Workload): boolean {
  return ordinalOf(pod) < firstOrdinal || ordinalOf(pod) >= firstOrdinal + replicas;
}

/** Equal for the pods of one controller. */
export function workloadKey({ namespace, name, controller }: Pod): string {
  return controller ? `${namespace}/${controller.kind}/${controller.name}/${controller.uid}` : `${namespace}/${name}`;
}

/** A Deployment stays one workload across its ReplicaSets. `owner` is the pod's controller, if that is known. */
export function workloadName({ namespace, name, controller }: Pod, owner: Workload | undefined): string {
  const top = owner?.controller ?? controller ?? { kind: 'Pod', name };
  return `${top.kind} ${namespace}/${top.name}`;
}

/** Empty for the core group. */
export function groupOf({ apiVersion }: ControllerRef): string {
  return apiVersion.includes('/') ? apiVersion.split('/')[0] : '';
}

/** The controllers of a snapshot, and whether each can spare a pod. */
export class Workloads {
  readonly equivalence = new EquivalenceGroups();
  /** The pod's controller and that one's Deployment, as far as the snapshot has them. */
  readonly ownersOf = this.equivalence.memoise((pod): readonly Workload[] => this.findOwners(pod));
  private readonly inRollout = this.equivalence.memoise((pod) => this.showsRollout(pod));
  private readonly replicasOf = this.equivalence.memoise(
    (pod): Replicas => this.counts().replicas.get(workloadKey(pod)) ?? { pods: [], ready: 0, terminating: 0 },
  );
  private readonly byName = new Map<string, Workload>();
  private counted?: {
    replicas: Map<string, Replicas>;
    /** The controllers with live pods, by what they are revisions of: how a rollout shows in the pods alone. */
    revisions: Map<string, Set<string>>;
    /** By ReplicaSet, a pod that a surge has taken out of it. */
    detached: Map<string, Pod>;
  };

  constructor(private readonly snapshot: Snapshot) {
    for (const workload of snapshot.workloads) this.byName.set(`${workload.kind} ${nameOf(workload)}`, workload);
  }

  private findOwners({ namespace, controller }: Pod): Workload[] {
    // Other projects have kinds of the same names.
    const find = (ref?: ControllerRef) =>
      ref && !groupOf(ref).includes('.') ? this.byName.get(`${ref.kind} ${namespace}/${ref.name}`) : undefined;
    const direct = this.byName.size > 0 ? find(controller) : undefined;
    return [direct, find(direct?.controller)].filter((owner) => owner !== undefined);
  }

  /** The pod's controller and that one's, as autoscalers name them. */
  lineageOf(pod: Pod): string[] {
    const owners = [pod.controller, ...this.ownersOf(pod).map(({ controller }) => controller)];
    return owners.flatMap((owner) => (owner ? `${owner.kind} ${pod.namespace}/${owner.name}` : []));
  }

  /** Flagger owns a copy of the Deployment, and watches the original too during an analysis. */
  watcherOf(deployment: Workload): Workload['watchedBy'] {
    const copy = this.byName.get(`Deployment ${nameOf(deployment)}${CANARY_COPY}`);
    return deployment.watchedBy ?? (copy?.watchedBy === 'Canary' ? 'Canary' : undefined);
  }

  /** The workload is not meant to have a second replica. */
  isSingle(pod: Pod): boolean {
    const owner = this.ownersOf(pod).at(-1);
    return owner ? owner.replicas <= 1 : this.replicasOf(pod).pods.length <= 1 && !this.inRollout(pod);
  }

  /** Why the workload cannot spare the pod at this moment. `mayBeLast` accepts that no other replica is Ready. */
  whyNotNow(pod: Pod, mayBeLast: boolean): Cause | undefined {
    if (this.inRollout(pod)) {
      return podCause('Rollout', pod, 'belongs to a workload that is rolling out. Wait for that to end.');
    }
    if (this.ownersOf(pod).some(({ replicas }) => replicas === 0)) {
      return podCause('Rollout', pod, 'belongs to a workload that is scaled to zero. Wait for it to end.');
    }
    const { detached } = this.counts();
    const leaving = detached.size > 0 && detached.get(`${pod.namespace}/${pod.controller?.name}`);
    if (leaving && pod.controller?.kind === 'ReplicaSet') {
      return podCause('Surging', pod, `belongs to a workload whose pod ${leaving.name} is being moved. Wait for that.`);
    }
    if (!pod.ready) {
      return podCause('PodNotReady', pod, 'is not Ready, so its replacement may never be. Wait for it, or repair it.');
    }
    const { ready, terminating } = this.replicasOf(pod);
    // Without its controller in sight, a pod only looks single while a sibling is being replaced.
    const isInDoubt = terminating > 0 && this.ownersOf(pod).length === 0;
    if (ready < 2 && (!mayBeLast || isInDoubt)) {
      return podCause(
        'LastReadyReplica',
        pod,
        'is the last Ready replica of its workload. Wait for another to be Ready.',
      );
    }
    return pod.controller?.kind === 'StatefulSet' ? this.whyOutOfTurn(pod, pod.controller.name) : undefined;
  }

  /** Without a budget to say how many may be away, a workload has to be whole before it loses a pod. */
  whyNotWhole(pod: Pod, method: MoveMethod, isBudgeted: boolean): Cause | undefined {
    const { pods, ready } = this.replicasOf(pod);
    const wanted = this.ownersOf(pod)[0]?.replicas ?? pods.length;
    if (!isBudgeted && ready < Math.max(wanted, pods.length)) {
      const fault = `belongs to a workload with ${ready} of ${Math.max(wanted, pods.length)} replicas Ready.`;
      return podCause('ReplicaNotReady', pod, `${fault} Repair the others, or add a PodDisruptionBudget.`);
    }
    // With a surplus, the ReplicaSet would start no replacement for a detached pod.
    if (method === 'evict' || pods.length <= wanted) return undefined;
    return podCause('Rollout', pod, 'belongs to a workload that is scaling down. Wait for that to end.');
  }

  private whyOutOfTurn(pod: Pod, setName: string): Cause | undefined {
    const [set] = this.ownersOf(pod);
    if (set && isScaledAway(pod, set)) {
      return podCause('Rollout', pod, 'has an ordinal that its StatefulSet no longer wants. Wait for it to end.');
    }
    if (set?.ordered === false) return undefined;
    const replicas = this.replicasOf(pod);
    replicas.firstGap ??= firstGap(replicas.pods, set?.firstOrdinal);
    if (!(replicas.firstGap < ordinalOf(pod))) return undefined;
    return podCause(
      'OrdinalNotReady',
      pod,
      `would not be replaced until pod ${setName}-${replicas.firstGap} is Ready.`,
    );
  }

  private showsRollout(pod: Pod): boolean {
    const owners = this.ownersOf(pod);
    if (owners.some((owner) => owner.rollingOut)) return true;
    const wanted = owners[0]?.updateRevision;
    if (wanted === undefined) return (this.counts().revisions.get(this.parentOf(pod) ?? '')?.size ?? 0) > 1;
    const replicas = this.replicasOf(pod);
    replicas.outdated ??= replicas.pods.some(
      ({ labels }) => (own(labels, STATEFUL_REVISION_LABEL) ?? wanted) !== wanted,
    );
    return replicas.outdated;
  }

  /** What the pod's controller is one revision of: by its owner, or else by its name. */
  private parentOf(pod: Pod): string | undefined {
    const { namespace, controller, labels } = pod;
    const parent = this.ownersOf(pod)[0]?.controller;
    if (parent && REVISING_KINDS.includes(parent.kind)) return `${parent.kind} ${namespace}/${parent.name}`;
    if (controller?.kind !== 'ReplicaSet') return undefined;
    for (const [kind, label] of Object.entries(REVISION_LABELS)) {
      const suffix = `-${own(labels, label)}`;
      if (controller.name.endsWith(suffix)) return `${kind} ${namespace}/${controller.name.slice(0, -suffix.length)}`;
    }
    return undefined;
  }

  private counts(): NonNullable<Workloads['counted']> {
    if (this.counted) return this.counted;
    this.counted = { replicas: new Map(), revisions: new Map(), detached: new Map() };
    const { replicas, revisions, detached } = this.counted;
    const siblingsOf = this.equivalence.memoise((pod) =>
      cached(replicas, workloadKey(pod), (): Replicas => ({ pods: [], ready: 0, terminating: 0 })),
    );
    for (const pod of this.snapshot.pods) {
      if (pod.detached && !pod.terminating) detached.set(`${pod.namespace}/${pod.detached.replicaSet}`, pod);
      if (!pod.controller) continue;
      const siblings = siblingsOf(pod);
      siblings.terminating += Number(pod.terminating);
      if (pod.terminating) continue;
      siblings.pods.push(pod);
      siblings.ready += Number(pod.ready);
      const parent = siblings.pods.length === 1 && this.parentOf(pod);
      if (parent) cached(revisions, parent, () => new Set()).add(pod.controller.name);
    }
    return this.counted;
  }
}

/** Without the StatefulSet in sight, its ordinals are taken to start at the lowest that we see. */
function firstGap(pods: readonly Pod[], firstOrdinal: number | undefined): number {
  const numbered = pods.filter((pod) => !Number.isNaN(ordinalOf(pod)));
  const ready = new Set(numbered.filter((pod) => pod.ready).map(ordinalOf));
  let ordinal =
    firstOrdinal ?? numbered.reduce((lowest, pod) => Math.min(lowest, ordinalOf(pod)), Number.POSITIVE_INFINITY);
  while (ready.delete(ordinal)) ordinal++;
  return ordinal;
}
