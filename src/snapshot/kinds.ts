import { type Opened, open } from './metadata.js';
import { reduceNode } from './node.js';
import { reducePod } from './pod.js';
import { reduceAttachLimits, reduceAttachment, reduceClaim, reduceVolume } from './storage.js';
import type { Snapshot } from './types.js';
import { reduceBudget, reduceNamespace, reduceWorkload } from './workloads.js';

/** What one object becomes in a snapshot. */
export type Item = Snapshot[keyof Snapshot][number];

export interface SnapshotKind {
  kind: string;
  apiVersion: string;
  plural: string;
  namespaced: boolean;
  field: keyof Snapshot;
  /**
   * Takes raw JSON, with or without `kind`. Returns undefined for a finished pod. A malformed object throws an
   * InputError; a quantity or price that cannot be read sets `unreadable` instead.
   */
  reduce(object: unknown): Item | undefined;
}

function define<F extends keyof Snapshot>(
  [apiVersion, kind, plural]: [string, string, string],
  scope: 'Cluster' | 'Namespaced',
  field: F,
  reduce: (object: Opened) => Snapshot[F][number] | undefined,
): SnapshotKind {
  const namespaced = scope === 'Namespaced';
  return { kind, apiVersion, plural, namespaced, field, reduce: (object) => reduce(open(object, kind, namespaced)) };
}

/** Every kind that planning reads. */
export const SNAPSHOT_KINDS: readonly SnapshotKind[] = [
  define(['v1', 'Node', 'nodes'], 'Cluster', 'nodes', reduceNode),
  define(['v1', 'Pod', 'pods'], 'Namespaced', 'pods', reducePod),
  define(['policy/v1', 'PodDisruptionBudget', 'poddisruptionbudgets'], 'Namespaced', 'budgets', reduceBudget),
  define(['apps/v1', 'Deployment', 'deployments'], 'Namespaced', 'workloads', reduceWorkload),
  define(['apps/v1', 'ReplicaSet', 'replicasets'], 'Namespaced', 'workloads', reduceWorkload),
  define(['apps/v1', 'StatefulSet', 'statefulsets'], 'Namespaced', 'workloads', reduceWorkload),
  define(['v1', 'ReplicationController', 'replicationcontrollers'], 'Namespaced', 'workloads', reduceWorkload),
  define(['v1', 'PersistentVolumeClaim', 'persistentvolumeclaims'], 'Namespaced', 'claims', reduceClaim),
  define(['v1', 'PersistentVolume', 'persistentvolumes'], 'Cluster', 'volumes', reduceVolume),
  define(['storage.k8s.io/v1', 'CSINode', 'csinodes'], 'Cluster', 'attachLimits', reduceAttachLimits),
  define(['storage.k8s.io/v1', 'VolumeAttachment', 'volumeattachments'], 'Cluster', 'attachments', reduceAttachment),
  define(['v1', 'Namespace', 'namespaces'], 'Cluster', 'namespaces', reduceNamespace),
];
