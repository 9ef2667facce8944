import { reduceNetworkPolicy, reduceService } from './hash-selectors.js';
import { type Opened, open } from './metadata.js';
import { reduceNode } from './node.js';
import { reducePod } from './pod.js';
import { reduceAttachLimits, reduceAttachment, reduceClaim, reduceVolume } from './storage.js';
import type { Snapshot } from './types.js';
import { reduceBudget, reduceDaemonSet, reduceNamespace, reduceWorkload } from './workloads.js';

/** The lists of a snapshot that hold objects which can be watched. */
export type ListName = Exclude<keyof Snapshot, 'usage' | 'absentKinds' | 'watched'>;

type ItemOf<F extends ListName> = NonNullable<Snapshot[F]>[number];

/** What one object becomes in a snapshot. */
export type Item = ItemOf<ListName>;

export interface SnapshotKind {
  kind: string;
  apiVersion: string;
  plural: string;
  namespaced: boolean;
  field: ListName;
  /**
   * Takes raw JSON, with or without `kind`. Returns undefined for an object that does not matter, such as a finished
   * pod. A malformed object throws an InputError; a quantity or price that cannot be read sets `unreadable` instead.
   */
  reduce(object: unknown): Item | undefined;
}

function define<F extends ListName>(
  [apiVersion, kind, plural]: [string, string, string],
  scope: 'Cluster' | 'Namespaced',
  field: F,
  reduce: (object: Opened) => ItemOf<F> | undefined,
): SnapshotKind {
  const namespaced = scope === 'Namespaced';
  return { kind, apiVersion, plural, namespaced, field, reduce: (object) => reduce(open(object, kind, namespaced)) };
}

/** Every kind that planning reads, except PodMetrics, which cannot be watched. */
export const SNAPSHOT_KINDS: readonly SnapshotKind[] = [
  define(['v1', 'Node', 'nodes'], 'Cluster', 'nodes', reduceNode),
  define(['v1', 'Pod', 'pods'], 'Namespaced', 'pods', reducePod),
  define(['policy/v1', 'PodDisruptionBudget', 'poddisruptionbudgets'], 'Namespaced', 'budgets', reduceBudget),
  define(['apps/v1', 'Deployment', 'deployments'], 'Namespaced', 'workloads', reduceWorkload),
  define(['apps/v1', 'ReplicaSet', 'replicasets'], 'Namespaced', 'workloads', reduceWorkload),
  define(['apps/v1', 'StatefulSet', 'statefulsets'], 'Namespaced', 'workloads', reduceWorkload),
  define(['apps/v1', 'DaemonSet', 'daemonsets'], 'Namespaced', 'daemonSets', reduceDaemonSet),
  define(['v1', 'ReplicationController', 'replicationcontrollers'], 'Namespaced', 'workloads', reduceWorkload),
  define(['v1', 'PersistentVolumeClaim', 'persistentvolumeclaims'], 'Namespaced', 'claims', reduceClaim),
  define(['v1', 'PersistentVolume', 'persistentvolumes'], 'Cluster', 'volumes', reduceVolume),
  define(['storage.k8s.io/v1', 'CSINode', 'csinodes'], 'Cluster', 'attachLimits', reduceAttachLimits),
  define(['storage.k8s.io/v1', 'VolumeAttachment', 'volumeattachments'], 'Cluster', 'attachments', reduceAttachment),
  define(['v1', 'Namespace', 'namespaces'], 'Cluster', 'namespaces', reduceNamespace),
  define(['v1', 'Service', 'services'], 'Namespaced', 'hashSelectors', reduceService),
  define(
    ['networking.k8s.io/v1', 'NetworkPolicy', 'networkpolicies'],
    'Namespaced',
    'hashSelectors',
    reduceNetworkPolicy,
  ),
];
