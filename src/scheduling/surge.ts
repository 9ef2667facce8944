import { TEMPLATE_HASH } from '../api/names.js';
import type { Watcher } from '../api/watchers.js';
import { matchesSelector } from '../snapshot/labels.js';
import type { HashSelector, Labels, Pod } from '../snapshot/types.js';
import { cached, firstOf } from '../util/collections.js';
import type { Obstacle } from './advice.js';
import type { Budgets } from './budgets.js';
import { nameOf, podCause } from './causes.js';
import type { SnapshotIndex } from './snapshot-index.js';
import { isSingleNode } from './storage.js';

/** The pod as it is during its surge: still running, but without the label that its ReplicaSet holds it by. */
export function detach(pod: Pod): Pod {
  const { [TEMPLATE_HASH]: _, ...labels } = pod.labels;
  return { ...pod, labels };
}

function whyOwnersForbid(pod: Pod, { workloads }: SnapshotIndex): string | undefined {
  const [replicaSet, deployment] = workloads.ownersOf(pod);
  const hasHash = Object.hasOwn(pod.labels, TEMPLATE_HASH);
  const parentKind = replicaSet ? replicaSet.controller?.kind : 'Deployment';
  if (pod.controller?.kind !== 'ReplicaSet' || !hasHash || parentKind !== 'Deployment') {
    return 'it does not belong to a Deployment';
  }
  if (!deployment) return 'Stowage cannot see its Deployment and ReplicaSet';
  const owner = [deployment, replicaSet].find(({ noSurge }) => noSurge);
  return owner && `${owner.kind} ${nameOf(owner)} ${owner.noSurge}`;
}

function whyClaimsForbid(pod: Pod, { storage }: SnapshotIndex): string | undefined {
  const mount = storage.mountsOf(pod).find(({ claim, ephemeral }) => !ephemeral && (!claim || isSingleNode(claim)));
  if (!mount) return undefined;
  return `its claim ${mount.claimName} ${mount.claim ? 'attaches to one node only' : 'may attach to one node only'}`;
}

/** Without its hash, the old pod would drop out of a Service, a NetworkPolicy or a budget, or come under one. */
function whySelectorsForbid(pod: Pod, { snapshot }: SnapshotIndex, budgets: Budgets): string | undefined {
  const detached = detach(pod);
  const selects = ({ namespace, selectors }: HashSelector, labels: Labels) =>
    selectors.map(
      ({ selector, anyNamespace }) =>
        (anyNamespace || namespace === pod.namespace) && matchesSelector(labels, selector),
    );
  const found = firstOf(snapshot.hashSelectors ?? [], (object) =>
    `${selects(object, pod.labels)}` === `${selects(object, detached.labels)}` ? undefined : object,
  );
  if (found) return `${found.kind} ${nameOf(found)} selects on ${TEMPLATE_HASH}`;
  const [before, after] = [budgets.of(pod), budgets.of(detached)];
  const budget = [...before, ...after].find((each) => before.includes(each) !== after.includes(each));
  return budget && `PodDisruptionBudget ${nameOf(budget)} selects on ${TEMPLATE_HASH}`;
}

/** Why two copies of the pod may not run side by side, as a clause. Whatever the snapshot lacks counts against. */
export function whyNoSurge(pod: Pod, index: SnapshotIndex, budgets: Budgets): string | undefined {
  return (
    whyOwnersForbid(pod, index) ??
    whyClaimsForbid(pod, index) ??
    whySelectorsForbid(pod, index, budgets) ??
    index.quotas.whyNoSecondCopy(pod)
  );
}

const EFFECTS: Record<Watcher, string> = {
  ClusterServiceVersion: 'OLM would take its Deployment for failed, and install it again',
  Revision: 'Knative could mark its Revision as failed, and scale it to zero',
  Canary: 'Flagger would halt its analysis',
  HorizontalPodAutoscaler: 'its HorizontalPodAutoscaler would count the memory of both copies, and add a replica',
};

const scaledByMemory = new WeakMap<object, Set<string>>();

/** What other controllers would do about a surge of a pod that can surge. */
export function sideEffectsOf(
  pod: Pod,
  { workloads, snapshot }: SnapshotIndex,
  allowed: readonly Watcher[],
): Obstacle[] {
  const { horizontalAutoscalers: autoscalers = [] } = snapshot;
  const targets = cached(scaledByMemory, autoscalers, () => new Set(autoscalers.map(({ target }) => target)));
  const isScaled = targets.size > 0 && workloads.lineageOf(pod).some((owner) => targets.has(owner));
  const watchers = [workloads.watcherOf(workloads.ownersOf(pod)[1]), isScaled && ('HorizontalPodAutoscaler' as const)];
  return watchers.flatMap((kind) => {
    if (!kind || allowed.includes(kind)) return [];
    const fault = `is the only replica of its workload, and during a surge ${EFFECTS[kind]}.`;
    return { ...podCause('SurgeWatched', pod, fault), setting: `allow.surgesUnder: [${kind}]` };
  });
}

/** A load balancer sends nothing to a new pod until that has passed its own health checks. */
export function isLoadBalanced({ namespace, labels }: Pod, services: readonly HashSelector[]): boolean {
  return services.some((service) => service.namespace === namespace && matchesSelector(labels, service.balanced));
}
