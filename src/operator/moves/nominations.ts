import type { Eviction } from '../../policy/status.js';
import { isActing } from '../../policy/stored.js';
import type { Pod } from '../../snapshot/types.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import type { Tools } from '../record/context.js';

/** Autoscalers buy nothing for a nominated pod, and the scheduler clears a nomination only if the pod may preempt. */
export function hasFailedNomination({ nominatedByUs, nominatedNodeName, unschedulable }: Pod): boolean {
  return nominatedByUs === true && nominatedNodeName !== undefined && unschedulable;
}

/** Leaves no failed nomination without a move that is waiting for it. */
export function tidyNominations({ cache, writer }: Pick<Tools, 'cache' | 'writer'>): Promise<void> {
  const isAwaited = (pod: Pod) => (move: Eviction) =>
    move.controllerUid === pod.controller?.uid && move.to === pod.nominatedNodeName && !move.replacementUid;
  const abandoned = cache.unboundPods.filter(
    (pod) =>
      hasFailedNomination(pod) &&
      !cache.policies.some((policy) => isActing(policy) && policy.status.evictions?.some(isAwaited(pod))),
  );
  return forEachDespiteErrors(abandoned, (pod) => writer.nominate(pod, null));
}
