/**
 * What planning knows of a cluster: plain data, reduced from Kubernetes objects, that can be posted to a worker.
 * Times are milliseconds since the epoch. Record keys come from users, so read them with `own`.
 */

import type { Watcher } from '../api/watchers.js';

export type Labels = Readonly<Record<string, string>>;

/** CPU in millicores, everything else in whole units. Zero amounts are left out. */
export type Resources = Readonly<Record<string, number>>;

export interface Requirement {
  key: string;
  operator: string;
  values?: readonly string[];
}

export interface LabelSelector {
  matchLabels?: Labels;
  matchExpressions?: readonly Requirement[];
}

export interface NodeSelectorTerm {
  matchExpressions?: readonly Requirement[];
  matchFields?: readonly Requirement[];
}

export interface Taint {
  key: string;
  value?: string;
  effect: string;
  timeAdded?: string;
}

export interface Toleration {
  key?: string;
  operator?: string;
  value?: string;
  effect?: string;
  tolerationSeconds?: number;
}

export interface PodAffinityTerm {
  /** Absent matches no pod. */
  labelSelector?: LabelSelector;
  namespaces?: readonly string[];
  namespaceSelector?: LabelSelector;
  topologyKey: string;
  matchLabelKeys?: readonly string[];
  mismatchLabelKeys?: readonly string[];
}

export interface SpreadConstraint {
  maxSkew: number;
  topologyKey: string;
  whenUnsatisfiable: string;
  labelSelector?: LabelSelector;
  minDomains?: number;
  nodeAffinityPolicy?: string;
  nodeTaintsPolicy?: string;
  matchLabelKeys?: readonly string[];
}

export interface HostPort {
  port: number;
  protocol: string;
  /** `0.0.0.0` where the pod names none. */
  ip: string;
}

export type PodVolume =
  | { name: string; kind: 'claim'; claimName: string }
  /** A generic ephemeral volume: its claim dies with the pod. */
  | { name: string; kind: 'ephemeral'; claimName: string }
  | { name: string; kind: 'emptyDir'; inMemory: boolean }
  | { name: string; kind: 'hostPath' }
  /** A disk named in the pod itself, such as `awsElasticBlockStore` or an inline `csi` volume. */
  | { name: string; kind: 'inline'; source: string; driver?: string };

export interface Weighted<T> {
  weight: number;
  term: T;
}

/** Everything in a pod's spec that decides where it may run. Equal values may be shared between pods. */
export interface Scheduling {
  schedulerName: string;
  priority: number;
  priorityClassName?: string;
  nodeSelector: Labels;
  /** Absent means no restriction; an empty list matches no node. */
  nodeAffinity?: readonly NodeSelectorTerm[];
  preferredNodeAffinity: readonly Weighted<NodeSelectorTerm>[];
  podAffinity: readonly PodAffinityTerm[];
  podAntiAffinity: readonly PodAffinityTerm[];
  preferredPodAffinity: readonly Weighted<PodAffinityTerm>[];
  preferredPodAntiAffinity: readonly Weighted<PodAffinityTerm>[];
  spread: readonly SpreadConstraint[];
  tolerations: readonly Toleration[];
  hostPorts: readonly HostPort[];
  /** Features that a node must declare to run the pod. */
  nodeFeatures: readonly string[];
  /** Fields whose rules Stowage cannot model, such as `spec.resourceClaims` or `spec.schedulingGroup`. */
  unmodelledFields: readonly string[];
}

export interface ControllerRef {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
}

/** What every object of a snapshot has. */
export interface Reduced {
  /** Names the object and a field of it that could not be read. Its other fields are then not to be relied on. */
  unreadable?: string;
}

/** A pod that has not finished. */
export interface Pod {
  uid: string;
  namespace: string;
  name: string;
  createdAt: number;
  startedAt?: number;
  labels: Labels;
  /** Only the annotations that Stowage reads. */
  annotations: Labels;
  controller?: ControllerRef;
  /** The mirror of a static pod. */
  mirror: boolean;
  nodeName?: string;
  nominatedNodeName?: string;
  /** Managed fields show that Stowage made that nomination. */
  nominatedByUs?: true;
  ready: boolean;
  terminating: boolean;
  /** The scheduler tried, and found no node. */
  unschedulable: boolean;
  gates: readonly string[];
  /** What the scheduler counts for the pod, including its one `pods` slot. */
  requests: Resources;
  /** By container and sidecar, where there are several: admission may have added some that the template lacks. */
  containerRequests?: Readonly<Record<string, Resources>>;
  /** The sum of the memory limits that its containers set. */
  memoryLimit?: number;
  cpuLimit?: number;
  /** Its `restartPolicy` is not Always, so its containers may finish. */
  neverRestarts?: true;
  /** `spec.terminationGracePeriodSeconds`. Absent means the API's default of 30. */
  gracePeriodSeconds?: number;
  /** Set while a surge has taken the pod out of its ReplicaSet. `owners` are the UIDs of its non-controlling owners. */
  detached?: { hash: string; replicaSet: string; owners: string[] };
  /** Set on a pod that only stands for spare room, to who asks for it, such as `CapacityBuffer shop/cart`. */
  spareFor?: string;
  /** An in-place resize is pending or has been applied, so a replacement may request something else. */
  resized: boolean;
  scheduling: Scheduling;
  /** Leaves out volumes that never affect placement, such as secrets and config maps. */
  volumes: readonly PodVolume[];
  /** Names a field that could not be read. The pod's node is then frozen: neither released nor a target. */
  unreadable?: string;
}

export interface Node {
  uid: string;
  name: string;
  resourceVersion: string;
  createdAt: number;
  labels: Labels;
  /** Only the annotations that Stowage reads. */
  annotations: Labels;
  allocatable: Resources;
  /** Falls back to `allocatable`. Price estimates use it. */
  capacity: Resources;
  taints: readonly Taint[];
  cordoned: boolean;
  /** Managed fields show that Stowage marked the node, but that somebody else set its present cordon. */
  cordonTakenOver: boolean;
  ready: boolean;
  deleting: boolean;
  declaredFeatures: readonly string[];
  systemUuid?: string;
  bootId?: string;
  /** On a node that has yet to be bought: the labels that it may have besides, with any value. */
  unknownLabels?: readonly string[];
  /** Names a field that could not be read. The node is then frozen: neither released nor a target. */
  unreadable?: string;
}

/** A NodePool. */
export interface KarpenterPool extends Reduced {
  name: string;
  /** What its template and Karpenter give each of its nodes. */
  labels: Labels;
  taints: readonly Taint[];
  requirements: readonly (Requirement & { minValues?: number })[];
  /** The API group of its NodeClass, which tells the cloud. */
  classGroup?: string;
  isStatic: boolean;
  /** Why Karpenter removes none of its nodes for being empty, as the end of a sentence about it. */
  keepsEmptyNodes?: string;
  consolidationPolicy: string;
}

/** A NodeClaim that has a node. */
export interface KarpenterClaim extends Reduced {
  name: string;
  nodeName: string;
  drifted: boolean;
  createdAt: number;
  lifetimeMs?: number;
}

export interface Budget extends Reduced {
  namespace: string;
  name: string;
  /** Absent matches no pod; empty matches the whole namespace. */
  selector?: LabelSelector;
  minAvailable?: number | string;
  maxUnavailable?: number | string;
  /** Absent when the object has no status, as in a manifest. */
  disruptionsAllowed?: number;
  /** Healthy pods above the number that it asks for, by its status. Unlike `disruptionsAllowed`, it can be negative. */
  surplus?: number;
  /** The status describes an older generation. */
  stale: boolean;
}

/** What a controller makes its pods from. */
export interface PodTemplate {
  labels: Labels;
  requests: Resources;
  /** The names of its containers and sidecars. */
  containers: readonly string[];
  scheduling: Scheduling;
  claimNames: readonly string[];
  runtimeClassName?: string;
  /** Keeps the pods as its workload's `unreadable` does. Stowage sets only that one. */
  unreadable?: string;
}

/** A Deployment, ReplicaSet, StatefulSet or ReplicationController. */
export interface Workload extends Reduced {
  uid: string;
  kind: string;
  namespace: string;
  name: string;
  controller?: ControllerRef;
  replicas: number;
  deleting: boolean;
  /** Its pods are not all at the latest template, or its controller has not yet seen the latest spec. */
  rollingOut: boolean;
  /** The template names a node, so a replacement bypasses the scheduler. */
  pinsNode: boolean;
  /** A StatefulSet that creates a pod only while all lower ordinals are Ready. */
  ordered: boolean;
  /** How long a new pod has to be Ready before it counts as available. */
  minReadySeconds?: number;
  readyReplicas?: number;
  /** Absent for a Deployment, whose ReplicaSets make the pods, and for a workload that is scaled to zero. */
  template?: PodTemplate;
  /** The setting of a Deployment or ReplicaSet that rules out a surge, as in `uses the Recreate strategy`. */
  noSurge?: string;
  /** How many replicas the rolling update of a Deployment may take away. */
  maxUnavailable?: number;
  /** The kind of an owner that acts on the Deployment's status. */
  watchedBy?: Watcher;
  /** A StatefulSet's `spec.ordinals.start`. */
  firstOrdinal?: number;
  /** The revision that a StatefulSet brings its pods to. */
  updateRevision?: string;
}

export interface DaemonSet extends Reduced {
  uid: string;
  namespace: string;
  name: string;
  template: PodTemplate;
}

/**
 * A Service or NetworkPolicy that bears on surges: it selects pods by the label `pod-template-hash`, which a surge
 * removes, or it might, or it is a load balancer.
 */
export interface HashSelector extends Reduced {
  kind: string;
  namespace: string;
  name: string;
  selectors: readonly { selector: LabelSelector; anyNamespace: boolean }[];
  /** The pods behind a Service of type LoadBalancer. */
  balanced?: LabelSelector;
}

export interface Quota extends Reduced {
  namespace: string;
  name: string;
  /** By the quota's own names, such as `requests.cpu`. It is below zero where more is used than allowed. */
  left: Resources;
  /** Each is keyed by the name of its scope, and the pods that meet them all count. */
  scopes: readonly Requirement[];
}

/** What admission adds to the pods that name it. */
export interface RuntimeClass extends Reduced {
  name: string;
  nodeSelector: Labels;
  tolerations: readonly Toleration[];
  overhead: Resources;
}

export interface Autoscaler extends Reduced {
  namespace: string;
  name: string;
  /** The workload, as in `Deployment shop/cart`. */
  target: string;
}

export interface VerticalAutoscaler extends Autoscaler {
  /** By container, what it gives a new pod. */
  requests: Readonly<Record<string, Resources>>;
}

/** Room that an autoscaler keeps for pods to come. */
export interface CapacityBuffer extends Reduced {
  namespace: string;
  name: string;
  /** The PodTemplate or the workload that those pods are like. */
  source: { kind: string; name: string };
  replicas: number;
}

/** A PodTemplate object. */
export interface NamedTemplate extends Reduced {
  namespace: string;
  name: string;
  template?: PodTemplate;
}

/** A CSIStorageCapacity. */
export interface StorageCapacity extends Reduced {
  namespace: string;
  name: string;
  storageClass: string;
  /** Absent means that no node can use it. */
  nodes?: LabelSelector;
  bytes: number;
}

/** What a pod was measured to use, summed over its containers. */
export interface PodUsage extends Reduced {
  namespace: string;
  name: string;
  resources: Resources;
}

export interface Claim extends Reduced {
  namespace: string;
  name: string;
  /** Absent until the claim is bound. */
  volumeName?: string;
  accessModes: readonly string[];
  deleting: boolean;
  storageClass?: string;
  /** What it requests. */
  bytes?: number;
}

export interface Volume extends Reduced {
  name: string;
  labels: Labels;
  nodeAffinity?: readonly NodeSelectorTerm[];
  /** The CSI driver, also for in-tree sources that migrated to one. */
  driver?: string;
  handle?: string;
  /** A `local` or `hostPath` volume. */
  local: boolean;
}

/** A CSINode: how many volumes each driver can attach to the node of the same name. */
export interface AttachLimits extends Reduced {
  nodeName: string;
  /** Every driver on the node; null where it sets no limit. */
  drivers: Readonly<Record<string, number | null>>;
}

export interface Attachment extends Reduced {
  name: string;
  nodeName: string;
  driver: string;
  volumeName?: string;
}

export interface Namespace extends Reduced {
  name: string;
  labels: Labels;
  terminating: boolean;
}

export interface Snapshot {
  nodes: readonly Node[];
  pods: readonly Pod[];
  budgets: readonly Budget[];
  workloads: readonly Workload[];
  claims: readonly Claim[];
  volumes: readonly Volume[];
  attachLimits: readonly AttachLimits[];
  attachments: readonly Attachment[];
  namespaces: readonly Namespace[];
  hashSelectors?: readonly HashSelector[];
  daemonSets?: readonly DaemonSet[];
  quotas?: readonly Quota[];
  runtimeClasses?: readonly RuntimeClass[];
  storageCapacities?: readonly StorageCapacity[];
  /** Only those that would scale up on account of a surge. */
  horizontalAutoscalers?: readonly Autoscaler[];
  verticalAutoscalers?: readonly VerticalAutoscaler[];
  buffers?: readonly CapacityBuffer[];
  podTemplates?: readonly NamedTemplate[];
  nodePools?: readonly KarpenterPool[];
  nodeClaims?: readonly KarpenterClaim[];
  usage?: readonly PodUsage[];
  /** Kinds that the input said nothing of, so that the cluster may have objects of them that the snapshot lacks. */
  absentKinds?: readonly string[];
  /** Those of them that the cluster serves, and that could not be read. */
  unreadKinds?: readonly string[];
  /** It comes from watches, so an object that it lacks does not exist, unless its kind is absent. */
  watched?: true;
}
