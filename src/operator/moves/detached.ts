import { TEMPLATE_HASH } from '../../api/names.js';
import { isRefusal } from '../../kube/api-error.js';
import type { ClusterAccess } from '../../kube/cluster.js';
import type { Store } from '../../kube/store.js';
import { isActing } from '../../policy/stored.js';
import type { Pod, Workload } from '../../snapshot/types.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import type { Tools } from '../record/context.js';

/** What to do next about a pod that a surge has left behind. */
export type Remedy = 'reattach' | 'unmark' | 'evict' | 'wait';

/** The pods that carry a surge's marks, although no surge of theirs is under way. */
export function strandedPods(cache: Store): Pod[] {
  if (cache.detachedPods.length === 0) return [];
  const surging = cache.policies.filter(isActing).flatMap(({ status }) => status.evictions ?? []);
  return cache.detachedPods.filter((pod) => !pod.terminating && !surging.some(({ uid }) => uid === pod.uid));
}

/** Leaves no pod detached without a surge. */
export function tidyPods(tools: Pick<Tools, 'cache' | 'live' | 'writer' | 'events'>): Promise<void> {
  return forEachDespiteErrors(strandedPods(tools.cache), async (cached) => {
    // The watch may not yet show the eviction that finished its surge.
    const pod = (await tools.live.pod(cached))?.pod;
    if (!pod?.detached || pod.terminating) return;
    const subject = { kind: 'Pod', namespace: pod.namespace, name: pod.name, uid: pod.uid } as const;
    const remedy = await giveBack(tools, pod);
    if (remedy === 'reattach') tools.events.record(subject, 'Reattached', 'Its surge was undone.');
    if (remedy === 'evict')
      tools.events.record(subject, 'Evicted', 'It could not return to its ReplicaSet after a surge.');
  });
}

/**
 * Takes the next step in giving a pod back, going by its own metadata alone. Its ReplicaSet adopts it, and then deletes
 * whichever pods are too many, which is right after a failed surge, a rollout and a scale to zero alike.
 */
export async function giveBack(
  { cache, writer }: { cache: Store; writer: ClusterAccess['writer'] },
  pod: Pod,
): Promise<Remedy> {
  const remedy = remedyFor(cache, pod);
  if (remedy === 'unmark') await writer.unmark(pod, deploymentOf(cache, pod)?.uid);
  if (remedy === 'evict') await writer.evict(pod);
  if (remedy !== 'reattach') return remedy;
  try {
    await writer.reattach(pod);
    return remedy;
  } catch (error) {
    if (!isRefusal(error) || !isSpare(cache, pod)) throw error;
    await writer.evict(pod);
    return 'evict';
  }
}

export function remedyFor(cache: Store, pod: Pod): Remedy {
  const hasHash = TEMPLATE_HASH in pod.labels;
  const replicaSet = replicaSetOf(cache, pod);
  if (pod.controller && (hasHash || pod.controller.name !== pod.detached?.replicaSet)) return 'unmark';
  if (replicaSet && !replicaSet.deleting) return hasHash ? 'wait' : 'reattach';
  return isSpare(cache, pod) ? 'evict' : 'wait';
}

function replicaSetOf(cache: Store, { namespace, detached }: Pod): Workload | undefined {
  return cache.workloadNamed('ReplicaSet', namespace, detached?.replicaSet ?? '');
}

/** Where the pod could not be given an owner and its ReplicaSet is gone, that ReplicaSet's name still tells. */
function deploymentOf(cache: Store, pod: Pod): Workload | undefined {
  const { owners = [], replicaSet = '', hash = '' } = pod.detached ?? {};
  const uids = [replicaSetOf(cache, pod)?.controller?.uid, ...owners];
  return (
    uids.map((uid) => cache.workload(uid)).find((owner) => owner?.kind === 'Deployment') ??
    cache.workloadNamed('Deployment', pod.namespace, replicaSet.slice(0, -hash.length - 1))
  );
}

/** The Deployment is gone, or has all the Ready pods that it wants without this one. */
function isSpare(cache: Store, pod: Pod): boolean {
  const deployment = deploymentOf(cache, pod);
  if (!deployment || deployment.deleting) return true;
  const replicas = cache.workloadsOwnedBy(deployment.uid).flatMap(({ uid }) => cache.replicasOf(uid));
  return (
    replicas.filter((other) => other.uid !== pod.uid && other.ready && !other.terminating).length >= deployment.replicas
  );
}
