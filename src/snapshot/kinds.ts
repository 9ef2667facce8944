import { messageOf } from '../util/errors.js';
import { reduceQuota, reduceRuntimeClass } from './admission.js';
import { reduceHorizontalAutoscaler, reduceVerticalAutoscaler } from './autoscalers.js';
import { reduceBuffer, reducePodTemplate } from './buffers.js';
import { Faults } from './field.js';
import { reduceNetworkPolicy, reduceService } from './hash-selectors.js';
import { reduceNodeClaim, reduceNodePool } from './karpenter.js';
import { type Opened, open, subjectOf } from './metadata.js';
import { reduceNode } from './node.js';
import { reducePod } from './pod.js';
import { reduceAttachLimits, reduceAttachment, reduceClaim, reduceStorageCapacity, reduceVolume } from './storage.js';
import type { Snapshot } from './types.js';
import { reduceBudget, reduceDaemonSet, reduceNamespace, reduceWorkload } from './workloads.js';

/** The lists of a snapshot that hold objects which can be watched. */
export type ListName = Exclude<keyof Snapshot, 'usage' | 'absentKinds' | 'unreadKinds' | 'watched'>;

type ItemOf<F extends ListName> = NonNullable<Snapshot[F]>[number];

/** What one object becomes in a snapshot. */
export type Item = ItemOf<ListName>;

export interface SnapshotKind {
  kind: string;
  apiVersion: string;
  plural: string;
  namespaced: boolean;
  field: ListName;
  /** Planning goes on without it where its API is absent or forbidden. */
  optional?: true;
  /**
   * Takes raw JSON, with or without `kind`. Returns undefined for an object that does not matter, such as a finished
   * pod. It never throws: an object at fault gives what can be read of it, with the first fault in `unreadable`.
   */
  reduce(object: unknown, faults?: Faults): Item | undefined;
}

const IDENTITY = ['name', 'namespace', 'uid', 'resourceVersion', 'labels', 'annotations'];

/** Which object it is, with Stowage's marks and a pod's node. All else in it reads as a fault. */
function remainsOf({ kind, root }: Opened): unknown {
  const metadata = Object.fromEntries(IDENTITY.map((key) => [key, root.get('metadata').get(key).value]));
  const spec = kind === 'Pod' ? { nodeName: root.get('spec').get('nodeName').value } : 'unreadable';
  return { metadata, spec, status: 'unreadable' };
}

function define<F extends ListName>(
  [apiVersion, kind, plural]: [string, string, string],
  scope: 'Cluster' | 'Namespaced',
  field: F,
  read: (object: Opened, faults: Faults) => ItemOf<F> | undefined,
): SnapshotKind {
  const namespaced = scope === 'Namespaced';
  const reduce = (object: unknown, faults = new Faults()): Item | undefined => {
    const opened = open(object, kind, namespaced, faults);
    let item: Item | undefined;
    try {
      item = read(opened, faults);
    } catch (error) {
      // No field throws, so this is a defect of ours. It must cost no more than the one object either.
      faults.note(`${subjectOf(opened)}: ${messageOf(error)}`, false);
      item = read(open(remainsOf(opened), kind, namespaced, faults), faults);
    }
    return item && faults.first !== undefined ? { ...item, unreadable: faults.first } : item;
  };
  return { kind, apiVersion, plural, namespaced, field, reduce };
}

const OPTIONAL_KINDS = [
  define(['v1', 'ResourceQuota', 'resourcequotas'], 'Namespaced', 'quotas', reduceQuota),
  define(['node.k8s.io/v1', 'RuntimeClass', 'runtimeclasses'], 'Cluster', 'runtimeClasses', reduceRuntimeClass),
  define(
    ['storage.k8s.io/v1', 'CSIStorageCapacity', 'csistoragecapacities'],
    'Namespaced',
    'storageCapacities',
    reduceStorageCapacity,
  ),
  define(
    ['autoscaling/v2', 'HorizontalPodAutoscaler', 'horizontalpodautoscalers'],
    'Namespaced',
    'horizontalAutoscalers',
    reduceHorizontalAutoscaler,
  ),
  define(
    ['autoscaling.k8s.io/v1', 'VerticalPodAutoscaler', 'verticalpodautoscalers'],
    'Namespaced',
    'verticalAutoscalers',
    reduceVerticalAutoscaler,
  ),
  define(['autoscaling.x-k8s.io/v1beta1', 'CapacityBuffer', 'capacitybuffers'], 'Namespaced', 'buffers', reduceBuffer),
  define(['v1', 'PodTemplate', 'podtemplates'], 'Namespaced', 'podTemplates', reducePodTemplate),
  define(['karpenter.sh/v1', 'NodePool', 'nodepools'], 'Cluster', 'nodePools', reduceNodePool),
  define(['karpenter.sh/v1', 'NodeClaim', 'nodeclaims'], 'Cluster', 'nodeClaims', reduceNodeClaim),
];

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
  ...OPTIONAL_KINDS.map((kind): SnapshotKind => ({ ...kind, optional: true })),
];
