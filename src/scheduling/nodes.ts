import { DO_NOT_DISRUPT, KEEP_UNTIL } from '../api/names.js';
import type { Cause, Reason } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import type { Node } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import { nodeCause } from './causes.js';

export const CAST_AI_OPT_OUT = 'autoscaling.cast.ai/removal-disabled';

const OPT_OUTS = [
  DO_NOT_DISRUPT,
  'karpenter.sh/do-not-disrupt',
  'karpenter.sh/do-not-consolidate',
  'cluster-autoscaler.kubernetes.io/scale-down-disabled',
  CAST_AI_OPT_OUT,
];

/** A key that ends in a slash is a prefix. */
const WORK_TAINTS: { key: string; value?: string; reason: Reason; state: string }[] = [
  { key: 'ToBeDeletedByClusterAutoscaler', reason: 'AutoscalerAtWork', state: 'being removed by Cluster Autoscaler' },
  { key: 'karpenter.sh/disrupted', reason: 'AutoscalerAtWork', state: 'being removed by Karpenter' },
  { key: 'karpenter.sh/disruption', reason: 'AutoscalerAtWork', state: 'being removed by Karpenter' },
  { key: 'cloud.google.com/impending-node-termination', reason: 'NodeDeleting', state: 'about to be terminated' },
  { key: 'aws-node-termination-handler/', reason: 'NodeDeleting', state: 'about to be terminated' },
  { key: 'node.kubernetes.io/out-of-service', reason: 'NodeDeleting', state: 'out of service' },
  {
    key: 'eks.amazonaws.com/nodegroup',
    value: 'unschedulable',
    reason: 'NodeUpgrading',
    state: 'being updated by EKS',
  },
  { key: 'karpenter.sh/unregistered', reason: 'NodeStarting', state: 'still starting' },
  { key: 'node.cloudprovider.kubernetes.io/uninitialized', reason: 'NodeStarting', state: 'still starting' },
  { key: 'startup-taint.cluster-autoscaler.kubernetes.io/', reason: 'NodeStarting', state: 'still starting' },
  { key: 'ignore-taint.cluster-autoscaler.kubernetes.io/', reason: 'NodeStarting', state: 'still starting' },
  { key: 'readiness.k8s.io/', reason: 'NodeStarting', state: 'still starting' },
];

const WORK_LABELS = [
  { key: 'operation.gke.io/type', value: 'drain', state: 'being drained by GKE' },
  { key: 'kubernetes.azure.com/upgrade-status', value: 'Quarantined', state: 'quarantined by an AKS upgrade' },
];

/** Another tool is removing, upgrading or starting the node, so Stowage leaves it alone. */
export function foreignWork(node: Node): Cause | undefined {
  if (node.deleting) return nodeCause('NodeDeleting', node, 'is being deleted.');
  for (const taint of node.taints) {
    const work = WORK_TAINTS.find(
      ({ key, value }) =>
        (key.endsWith('/') ? taint.key.startsWith(key) : taint.key === key) && (!value || value === taint.value),
    );
    if (work) return nodeCause(work.reason, node, `is ${work.state} (taint ${taint.key}).`);
  }
  const upgrade = WORK_LABELS.find(({ key, value }) => own(node.labels, key) === value);
  if (upgrade) return nodeCause('NodeUpgrading', node, `is ${upgrade.state} (label ${upgrade.key}).`);
  if (own(node.labels, 'karpenter.sh/nodepool') && own(node.labels, 'karpenter.sh/initialized') !== 'true') {
    return nodeCause('NodeStarting', node, 'is still starting (no label karpenter.sh/initialized).');
  }
  return undefined;
}

/**
 * Cluster Autoscaler finds the node unneeded. That mark can go stale, and our own drains earn it,
 * so it only stops moves onto the node.
 */
export function isDeletionCandidate(node: Node): boolean {
  return node.taints.some(({ key }) => key === 'DeletionCandidateOfClusterAutoscaler');
}

/** Somebody asked that the node stay. It can still take pods. */
export function nodeOptOut(node: Node, now: number): Cause | undefined {
  const marked = (kind: string, key: string) =>
    nodeCause('NodeOptOut', node, `has the ${kind} ${key}. Remove it to let the node go.`);
  const annotated = firstOf(OPT_OUTS, (key) => (own(node.annotations, key) === 'true' ? key : undefined));
  if (annotated) return marked('annotation', annotated);
  if (own(node.labels, CAST_AI_OPT_OUT) === 'true') return marked('label', CAST_AI_OPT_OUT);
  const until = own(node.annotations, KEEP_UNTIL);
  // A time that cannot be read keeps the node, too.
  if (until === undefined || Date.parse(until) <= now) return undefined;
  return nodeCause('KeepUntil', node, `stays until ${until}. Remove the annotation ${KEEP_UNTIL} to let it go sooner.`);
}
