/** Pods that are no replicas: those that end with their node, and those that end by themselves. */

import { HOSTNAME_LABEL } from '../api/names.js';
import { own } from '../snapshot/labels.js';
import type { Pod } from '../snapshot/types.js';
import { isMarkedSafe } from './opt-outs.js';
import { groupOf } from './workloads.js';

function isTiedToNode({ scheduling: { nodeSelector, nodeAffinity } }: Pod): boolean {
  const namesOneNode = ({ key, operator, values }: { key: string; operator: string; values?: readonly string[] }) =>
    (key === HOSTNAME_LABEL || key === 'metadata.name') && operator === 'In' && values?.length === 1;
  const [term, ...others] = nodeAffinity ?? [];
  return (
    Object.hasOwn(nodeSelector, HOSTNAME_LABEL) ||
    (others.length === 0 && [...(term?.matchExpressions ?? []), ...(term?.matchFields ?? [])].some(namesOneNode))
  );
}

/**
 * An add-on's pod for one node, such as Longhorn's instance manager, while its owner marks it safe to evict. It names
 * its node, or it works on the host's files and is not restarted.
 */
export function isNodeHelper(pod: Pod): boolean {
  const { controller, nodeName, neverRestarts, volumes } = pod;
  if (!isMarkedSafe(pod) || !nodeName || !controller || !groupOf(controller).includes('.')) return false;
  return isTiedToNode(pod) || (neverRestarts === true && volumes.some(({ kind }) => kind === 'hostPath'));
}

/** A DaemonSet pod, a static pod or a node's helper. */
export function isDaemon(pod: Pod): boolean {
  const { mirror, controller, annotations } = pod;
  if (mirror || controller?.kind === 'DaemonSet' || controller?.kind === 'Node') return true;
  return own(annotations, 'cluster-autoscaler.kubernetes.io/daemonset-pod') === 'true' || isNodeHelper(pod);
}

/** The pod of a Job, or one like it, such as a CI runner. A virtual machine outlives its pod, which never restarts either. */
export function runsOnce(pod: Pod): boolean {
  const kind = pod.controller?.kind;
  return kind === 'Job' || (pod.neverRestarts === true && kind !== 'VirtualMachineInstance' && !isDaemon(pod));
}
