import { isRefusal } from '../../kube/api-error.js';
import { type Eviction, timestamp } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import type { Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';
import { editDrain } from '../record/drain-record.js';
import { withLanding, withStuckGate } from '../record/landing-rate.js';
import { hasOurGate } from '../steering/gate-sweeper.js';

/** How far the replacement of a move has come. */
export type Progress =
  { stage: 'missing' } | { stage: 'starting' | 'available'; pod: Pod } | { stage: 'failed'; fault: string };

export type TrackingParts = SteeringParts | 'cache' | 'writer' | 'draft' | 'report';

/** The scheduler routinely says this of a pod for a moment, for example until its ephemeral volume has a claim. */
const UNSCHEDULABLE_MS = 10_000;
/** A gate that has outlasted this much trying is not kept by a passing fault. */
const GATE_STUCK_AFTER_MS = 10_000;

/** Marks which replicas exist, in the API server's own times, so that any leader can tell the replacement from them. */
export function newestOf(replicas: readonly Pod[]): Pick<Eviction, 'newestReplicaTime' | 'newestReplicas'> {
  const newest = replicas.reduce((latest, pod) => Math.max(latest, pod.createdAt), 0);
  const newestReplicas = replicas.filter((pod) => pod.createdAt === newest).map((pod) => pod.uid);
  return { newestReplicaTime: timestamp(newest), newestReplicas };
}

export function replacementAmong(replicas: readonly Pod[], eviction: Eviction): Pod | undefined {
  const newest = Date.parse(eviction.newestReplicaTime);
  const isNew = (pod: Pod): boolean =>
    eviction.keepsName
      ? pod.name === eviction.pod && pod.uid !== eviction.uid
      : pod.createdAt > newest || (pod.createdAt === newest && !eviction.newestReplicas.includes(pod.uid));
  const candidates = replicas.filter((pod) => !pod.terminating && isNew(pod));
  return (
    candidates.find((pod) => pod.uid === eviction.replacementUid) ??
    candidates.find(hasOurGate) ??
    candidates.find((pod) => pod.nodeName === eviction.to) ??
    candidates[0]
  );
}

/** Steers the replacement of a move, and says how far it has come. It is available no sooner than `overlapMs` after it is Ready. */
export async function trackReplacement(
  context: Uses<TrackingParts>,
  eviction: Eviction,
  overlapMs = 0,
): Promise<Progress> {
  const { cache, spec, now } = context;
  const pod = replacementAmong(cache.replicasOf(eviction.controllerUid), eviction);
  if (!pod) return { stage: 'missing' };
  if (hasOurGate(pod)) await steer(context, pod, eviction);
  const since = (holds: boolean, time = timestamp(now)): string | undefined => (holds ? time : undefined);
  eviction.unschedulableTime = since(pod.unschedulable && !pod.nodeName, eviction.unschedulableTime);
  if (now - Date.parse(eviction.unschedulableTime ?? '') > Math.min(UNSCHEDULABLE_MS, durationMs(spec.drainTimeout)))
    return { stage: 'failed', fault: 'is unschedulable' };
  if (pod.nodeName) noteBinding(context, eviction, pod);

  const minReadyMs = Math.max(overlapMs, (cache.workload(eviction.controllerUid)?.minReadySeconds ?? 0) * 1000);
  if (minReadyMs > 0) eviction.readyTime = since(pod.ready, eviction.readyTime);
  const readyMs = eviction.readyTime ? now - Date.parse(eviction.readyTime) : 0;
  if (pod.ready && readyMs >= minReadyMs) return { stage: 'available', pod };
  // A StatefulSet makes the replacement only once the old pod has stopped, which is no fault of the new one.
  const started = Math.max(
    Date.parse(eviction.time),
    eviction.keepsName || eviction.customController ? pod.createdAt : 0,
  );
  const isLate = now - started > durationMs(spec.drainTimeout) + minReadyMs;
  return isLate ? { stage: 'failed', fault: `was not Ready within ${spec.drainTimeout}` } : { stage: 'starting', pod };
}

function noteBinding(context: Uses<TrackingParts>, eviction: Eviction, replacement: Pod): void {
  const { status, draft, report, steering, now } = context;
  const isFirst = eviction.replacementUid === undefined;
  eviction.replacementUid = replacement.uid;
  if (!isFirst) return;
  editDrain(status, ({ movesDone }) => ({ movesDone: movesDone + 1 }));
  if (!eviction.steered) return;
  const landed = replacement.nodeName === eviction.to;
  // It may have missed because the API server no longer reaches the webhook.
  if (!landed) steering?.doubt();
  status.steering = withLanding(status.steering, landed, now);
  draft.onSaved(() => report.count('landings', landed ? 'landed' : 'missed'));
}

/** Never throws, since the timeouts must run whatever admission says. The gate sweeper frees a pod that stays gated. */
async function steer(context: Uses<TrackingParts>, pod: Pod, { to, time }: Eviction): Promise<void> {
  const { cache, writer, status, report, now } = context;
  const warn = (): void => report.onPod(pod, 'NominationFailed', `Could not nominate the pod to node ${to}.`);
  // Whatever becomes of the nomination, the pod must start.
  if (pod.nominatedNodeName !== to) await writer.nominate(pod, to).catch(warn);
  const error = await writer.liftGate(pod).catch((thrown: unknown) => thrown);
  const current = cache.pod(pod.namespace, pod.name);
  if (!current || !hasOurGate(current) || !isSteering(context)) return;
  if (!isRefusal(error) && now - Math.max(Date.parse(time), pod.createdAt) < GATE_STUCK_AFTER_MS) return;
  const why = error === undefined ? 'Something puts it back.' : messageOf(error);
  const message = `The scheduling gate of pod ${nameOf(pod)} could not be lifted. ${why}`;
  status.steering = withStuckGate(status.steering, message, now);
  report.onPolicy('GateStuck', message);
}
