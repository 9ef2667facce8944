/** Names that Stowage reads from or writes to a cluster. Users store them, so they never change. */

export const API_GROUP = 'stowage.dev';
export const API_VERSION = 'stowage.dev/v1alpha1';
export const POLICY_KIND = 'ConsolidationPolicy';
export const POLICY_PLURAL = 'consolidationpolicies';
export const FIELD_MANAGER = 'stowage';

export const HOURLY_COST = 'stowage.dev/hourly-cost';
export const IDLE_WATTS = 'stowage.dev/idle-watts';
export const PEAK_WATTS = 'stowage.dev/peak-watts';
/** "true" on a pod or a node. */
export const DO_NOT_DISRUPT = 'stowage.dev/do-not-disrupt';
/** The policy's name, on a node that Stowage cordoned and has yet to empty. */
export const DRAINING = 'stowage.dev/draining';
/** The policy's name, on a node that Stowage cordoned and emptied. */
export const PARKED = 'stowage.dev/parked';
/** When the node began draining, or was parked. */
export const HELD_SINCE = 'stowage.dev/held-since';
/** The node is not released before this time. */
export const KEEP_UNTIL = 'stowage.dev/keep-until';
/** On a policy: the id of the plan that may run. */
export const APPROVED_PLAN = 'stowage.dev/approved-plan';

/** On a pod: `surge` or `evict`, which picks how its workload is moved. */
export const MOVE_BY = 'stowage.dev/move-by';
/** The label by which a ReplicaSet holds the pods of one revision of its Deployment. */
export const TEMPLATE_HASH = 'pod-template-hash';
/**
 * A label that holds the template hash of a pod while a surge has taken it out of its ReplicaSet. Cilium leaves keys
 * that begin like this one out of a pod's identity.
 */
export const DETACHED = 'pod-template-hash.stowage.dev/detached';
/** That one, and the one that earlier releases set. */
export const DETACHED_LABELS = [DETACHED, 'stowage.dev/detached'];
/** An annotation with the name of that ReplicaSet. */
export const DETACHED_FROM = 'stowage.dev/detached-from';
/** Annotations that keep Argo CD from pruning a detached pod that has no owner. It ignores the option that marks them as ours. */
export const UNPRUNABLE = {
  'argocd.argoproj.io/sync-options': 'Prune=false,SetBy=Stowage',
  'argocd.argoproj.io/compare-options': 'IgnoreExtraneous,SetBy=Stowage',
};

/** A label with the plan's id, on a NodeClaim that Stowage made and on its node. It stays. */
export const BOUGHT_FOR = 'stowage.dev/bought-for';
/** An annotation on both, with the name of the offer. It stays. */
export const OFFER = 'stowage.dev/offer';
/** Another, with the offer's price at the time. It prices the node once the offer is withdrawn. */
export const PRICE_PAID = 'stowage.dev/price-paid';
/** The claim's name, on both while they wait for a drain's pods. It says that their do-not-disrupt annotation is ours. */
export const RESERVED = 'stowage.dev/reserved';

/** `off` or `on`: the state that is wanted of a node's server, for as long as Stowage is switching it. */
export const POWER = 'stowage.dev/power';
/** How far that has come, in JSON. */
export const POWER_RECORD = 'stowage.dev/power-record';
/** A taint on a node from its shutdown until it is told to start. */
export const POWERED_OFF = 'stowage.dev/powered-off';
/** Cluster API and OpenShift name a node's Machine in these. */
export const MACHINE_ANNOTATIONS = ['cluster.x-k8s.io/machine', 'machine.openshift.io/machine'];

export const STEERING_GATE = 'stowage.dev/steering';

/** Stowage's own pods carry this label. */
export const SELF_LABEL = { key: 'app.kubernetes.io/name', value: 'stowage' } as const;
export const REGION_LABEL = 'topology.kubernetes.io/region';
export const ZONE_LABEL = 'topology.kubernetes.io/zone';
export const HOSTNAME_LABEL = 'kubernetes.io/hostname';
export const OS_LABEL = 'kubernetes.io/os';
export const ARCH_LABEL = 'kubernetes.io/arch';
export const INSTANCE_TYPE_LABEL = 'node.kubernetes.io/instance-type';
export const NODE_POOL_LABEL = 'karpenter.sh/nodepool';
export const CAPACITY_TYPE_LABEL = 'karpenter.sh/capacity-type';
