import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { attachment, budget, csiNode, disk, namespace, node, pod, workload } from './objects.js';

/** What an older API server lets into a StatefulSet. */
export const NO_TOPOLOGY_KEY = { topologySpreadConstraints: [{ maxSkew: 1, topologyKey: '' }] };

/** A copy of an object, with a value at a path such as `spec.selector`. */
export function spoiled(object, path, value) {
  const copy = structuredClone(object);
  const keys = path.split('.');
  const last = keys.pop();
  let parent = copy;
  for (const key of keys) parent = parent[key] ??= {};
  parent[last] = value;
  return copy;
}

const { spec } = pod('web-0');
const withTemplate = (kind) => workload(kind, 'web', 2, { spec: { template: { spec } } });
const bare = (apiVersion, kind) => ({ apiVersion, kind, metadata: { name: 'web', namespace: 'apps' }, spec: {} });
const [claim, volume] = disk('data');
const SPREAD = ['spec.template.spec.topologySpreadConstraints', NO_TOPOLOGY_KEY.topologySpreadConstraints];

const CASES = {
  Node: [node('a'), 'spec.taints', [{ effect: 'NoSchedule' }]],
  Pod: [pod('web-0', 'a'), 'spec.topologySpreadConstraints', NO_TOPOLOGY_KEY.topologySpreadConstraints],
  PodDisruptionBudget: [budget('web', 'web', { minAvailable: 1 }), 'spec.minAvailable', 'half'],
  Deployment: [withTemplate('Deployment'), 'spec.strategy', 'Recreate'],
  ReplicaSet: [withTemplate('ReplicaSet'), ...SPREAD],
  StatefulSet: [withTemplate('StatefulSet'), ...SPREAD],
  DaemonSet: [withTemplate('DaemonSet'), 'spec.template.spec.containers', 'main'],
  ReplicationController: [{ ...withTemplate('ReplicationController'), apiVersion: 'v1' }, ...SPREAD],
  PersistentVolumeClaim: [claim, 'spec.accessModes', 'ReadWriteOnce'],
  PersistentVolume: [volume, 'spec.nodeAffinity', 'x'],
  CSINode: [csiNode('b', 5), 'spec.drivers', {}],
  VolumeAttachment: [attachment('b', 'other'), 'spec.attacher', ''],
  Namespace: [namespace('apps'), 'metadata.labels', []],
  Service: [bare('v1', 'Service'), 'spec.selector', 'app=web'],
  NetworkPolicy: [bare('networking.k8s.io/v1', 'NetworkPolicy'), 'spec.ingress', {}],
  ResourceQuota: [bare('v1', 'ResourceQuota'), 'spec.hard', []],
  RuntimeClass: [
    { ...bare('node.k8s.io/v1', 'RuntimeClass'), metadata: { name: 'web' } },
    'scheduling.tolerations',
    {},
  ],
  CSIStorageCapacity: [
    { ...bare('storage.k8s.io/v1', 'CSIStorageCapacity'), storageClassName: 'fast' },
    'capacity',
    'much',
  ],
  HorizontalPodAutoscaler: [bare('autoscaling/v2', 'HorizontalPodAutoscaler'), 'spec.metrics', {}],
  VerticalPodAutoscaler: [bare('autoscaling.k8s.io/v1', 'VerticalPodAutoscaler'), 'spec.updatePolicy', 'Auto'],
  CapacityBuffer: [bare('autoscaling.x-k8s.io/v1beta1', 'CapacityBuffer'), 'spec.replicas', 'many'],
  PodTemplate: [{ ...bare('v1', 'PodTemplate'), template: { spec } }, 'template.spec.containers', 'main'],
  NodePool: [{ ...bare('karpenter.sh/v1', 'NodePool'), metadata: { name: 'web' } }, 'spec.disruption.budgets', {}],
  NodeClaim: [
    { ...bare('karpenter.sh/v1', 'NodeClaim'), metadata: { name: 'web' }, status: { nodeName: 'b' } },
    'status.conditions',
    {},
  ],
};

/** By kind, for every watched one: a sound object, the same with one fault, and how a message names that. */
export const UNREADABLE = Object.fromEntries(
  SNAPSHOT_KINDS.map(({ kind }) => {
    const [sound, path, value] = CASES[kind];
    const { namespace: inside, name } = sound.metadata;
    const subject = `${kind} ${inside ? `${inside}/` : ''}${name}`;
    return [kind, { sound, broken: spoiled(sound, path, value), subject, fault: `${subject}: ${path}` }];
  }),
);
