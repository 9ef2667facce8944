import type { LiveReader } from './live.js';
import type { Store } from './store.js';
import type { ClusterWriter } from './writer.js';

/** All that a drain knows of a cluster, and all that it can do to one. */
export interface ClusterAccess {
  cache: Store & { readonly staleKinds: readonly string[] };
  live: Pick<LiveReader, 'node' | 'pod' | 'podsOn' | 'podsLike' | 'unboundPods' | 'configMap'>;
  writer: Pick<
    ClusterWriter,
    | 'cordon'
    | 'park'
    | 'uncordon'
    | 'markPower'
    | 'evict'
    | 'nominate'
    | 'liftGate'
    | 'detach'
    | 'reattach'
    | 'unmark'
    | 'saveStatus'
  >;
}
