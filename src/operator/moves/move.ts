import type { Store } from '../../kube/store.js';
import type { Move } from '../../planner/state/types.js';
import type { Eviction } from '../../policy/status.js';
import { workloadName } from '../../scheduling/workloads.js';
import type { Pod } from '../../snapshot/types.js';

/** A move that has yet to begin. */
export interface PlannedMove extends Move {
  /** The node that it helps to empty. That is `from`, unless the move only makes room for others. */
  serves: string;
}

export function podsOf(cache: Store, moves: readonly Pick<Move, 'namespace' | 'pod' | 'uid'>[]): Pod[] {
  return moves.flatMap(({ namespace, pod: name, uid }) => {
    const pod = cache.pod(namespace, name);
    return pod?.uid === uid ? [pod] : [];
  });
}

export function workloadOf(cache: Store, pod: Pod): string {
  return workloadName(pod, cache.workload(pod.controller?.uid));
}

export function servedBy({ makesRoomFor, from }: Eviction): string {
  return makesRoomFor ?? from;
}

/** The pod has been neither evicted nor detached. */
export function isUntouched(pod: Pod): boolean {
  return !pod.terminating && !pod.detached;
}

/** Its controller replaces the pod only once it has stopped, which may take its whole grace period. */
export function awaitsOldPod(cache: Store, move: Eviction): boolean {
  return (
    (move.keepsName || (move.customController === true && !move.replacementUid)) &&
    podsOf(cache, [move]).some((pod) => pod.terminating)
  );
}
