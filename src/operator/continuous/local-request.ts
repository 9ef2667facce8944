import type { Store } from '../../kube/store.js';
import type { PlanRequest, Reservations } from '../../planner/state/types.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import type { Pod } from '../../snapshot/types.js';
import { sliceOf } from '../moves/slice.js';

/** Room is kept for Pending pods, but a flood of them must not make the part large. */
const MAX_PENDING_PODS = 200;

/** The snapshot for planning among some nodes. The pods for which `isEnding` holds keep their room, and need no move. */
export function requestForPart(
  cache: Store,
  part: ReadonlySet<string>,
  reserved: Reservations,
  incoming: readonly Pod[],
  isEnding: (pod: Pod) => boolean = () => false,
): Partial<PlanRequest> {
  const residents = [...part].flatMap((name) => cache.podsOn(name)).filter((pod) => !isDaemon(pod));
  const arriving = [...residents, ...cache.unboundPods.slice(0, MAX_PENDING_PODS)];
  const slice = sliceOf(cache, { arriving, nodes: [...part], judged: incoming });
  const pods = slice.pods.map((pod) => (isEnding(pod) ? { ...pod, terminating: true } : pod));
  return { part, reserved, snapshot: { ...slice, pods } };
}
