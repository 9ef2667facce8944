/** Every reason code. Users alert on them, so they never change; docs/explanations.md describes each. */
export const REASONS = [
  'NotSelected',
  'OtherPolicy',
  'Cordoned',
  'NodeDeleting',
  'AutoscalerAtWork',
  'NodeUpgrading',
  'NodeStarting',
  'VirtualNode',
  'NodeNotReady',
  'Unreadable',
  'ControlPlane',
  'Reserved',
  'NodeOptOut',
  'KeepUntil',
  'Uncordoned',
  'NodeTooYoung',
  'NotInPlan',
  'PodOptOut',
  'Excluded',
  'OwnPod',
  'NoController',
  'JobPod',
  'PodGroup',
  'UnknownController',
  'SystemCritical',
  'OtherScheduler',
  'UnmodelledRule',
  'Resized',
  'PinnedTemplate',
  'TemplateChanged',
  'ToleratesCordon',
  'NamespaceTerminating',
  'WorkloadDeleting',
  'LocalStorage',
  'LocalVolume',
  'InlineDisk',
  'UnknownVolume',
  'SharedVolume',
  'SingleReplica',
  'CannotSurge',
  'SurgeWatched',
  'Quota',
  'InvalidAnnotation',
  'SeveralBudgets',
  'BudgetExhausted',
  'BudgetStale',
  'PodTerminating',
  'Surging',
  'PodTooYoung',
  'PodNotReady',
  'Rollout',
  'LastReadyReplica',
  'ReplicaNotReady',
  'BackingOff',
  'Resting',
  'OrdinalNotReady',
  'Taint',
  'NodeAffinity',
  'NodeFeature',
  'VolumeZone',
  'VolumeDriver',
  'AttachLimit',
  'StorageCapacity',
  'HostPort',
  'PodAffinity',
  'PodAntiAffinity',
  'TopologySpread',
  'Preference',
  'OnDemandToSpot',
  'Platform',
  'Headroom',
  'MeasuredUse',
  'ReplicasTogether',
  'MaxPodsPerNode',
  'MinNodes',
  'Spare',
  'MigrationLimit',
  'PurchaseLimit',
  'EstimatedPrice',
  'NotRemoved',
  'KeepsZone',
  'SpotShare',
  'Committed',
  'NotWorthIt',
  'PendingPod',
  'NoRoom',
  'Needed',
  'SearchLimit',
] as const;

export type Reason = (typeof REASONS)[number];

/** A surge starts the replacement first, and evicts the old pod once that is Ready. */
export type MoveMethod = 'surge' | 'evict';

/** An object or rule that keeps a node on. */
export interface Cause {
  /** A CamelCase code from a fixed list. */
  reason: string;
  /** What is at fault, such as `PodDisruptionBudget shop/vault`. Equal across the nodes that it holds. */
  subject: string;
  /** A sentence that names the pod, budget, claim or rule, and what to change. */
  message: string;
}

export function hasReason({ reason }: Cause, ...reasons: readonly Reason[]): boolean {
  return (reasons as readonly string[]).includes(reason);
}
