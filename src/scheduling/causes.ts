import type { Cause, Reason } from '../api/reasons.js';
import type { Pod } from '../snapshot/types.js';

export function cause(reason: Reason, subject: string, message: string): Cause {
  return { reason, subject, message };
}

export function nameOf(object: { namespace: string; name: string }): string {
  return `${object.namespace}/${object.name}`;
}

/** A cause in the pod's template. Its subject is the workload, so that all replicas add up to one blocker. */
export function podCause(reason: Reason, pod: Pod, predicate: string): Cause {
  const { kind, name } = pod.controller ?? { kind: 'Pod', name: pod.name };
  return cause(reason, `${kind} ${pod.namespace}/${name}`, `Pod ${nameOf(pod)} ${predicate}`);
}

export function nodeCause(reason: Reason, node: { name: string }, predicate: string): Cause {
  return cause(reason, `Node ${node.name}`, `Node ${node.name} ${predicate}`);
}

/** For a node that a Pending or spare pod keeps on. `predicate` is for the Pending one. */
export function roomCause(pod: Pod, node: { name: string }, predicate: string): Cause {
  if (!pod.spareFor) return podCause('PendingPod', pod, predicate);
  return cause('Spare', pod.spareFor, `Node ${node.name} has spare room that ${pod.spareFor} asks for. Ask for less.`);
}

/** `why` says what failed, and until when the subject waits. */
export function backoffCause(subject: string, why: string): Cause {
  return cause('BackingOff', subject, `${subject} backs off after a failure. ${why}`);
}

/** A cause about a claim that the pod uses. */
export function claimCause(reason: Reason, pod: Pod, claimName: string, clause: string): Cause {
  const claim = `PersistentVolumeClaim ${pod.namespace}/${claimName}`;
  return cause(reason, claim, `Pod ${nameOf(pod)} uses ${claim}, ${clause}`);
}
