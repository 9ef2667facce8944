import { type Eviction, timestamp } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import { hasWatchedController } from '../../scheduling/controllers.js';
import type { ControllerRef, Pod, Snapshot } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import type { Uses } from '../record/context.js';
import { type Clearance, judge, type Objection } from './checks.js';
import { classifyFailure, evict } from './evict.js';
import { chargeFor, hasHourlyLimit } from './hourly-limits.js';
import { type PlannedMove, workloadOf } from './move.js';
import { newestOf } from './replacements.js';
import { refreshed, type SituationParts, situationOf } from './situation.js';
import { indexOf } from './slice.js';

export type Attempt =
  | Objection
  | { kind: 'requested' }
  /** The API server did nothing. `subject` is the pod's workload. */
  | { kind: 'retry'; message: string; subject: string; afterMs: number }
  | { kind: 'refused'; message: string; subject: string };

export type MoveParts = SituationParts | 'live' | 'writer' | 'draft' | 'report' | 'clock';

/** Judges a move on the cache, then again on what the API server says now, and only then begins it. */
export async function attemptMove(
  context: Uses<MoveParts>,
  move: PlannedMove,
  movesOfNode: readonly PlannedMove[],
): Promise<Attempt> {
  const situation = situationOf(context, move.from, movesOfNode, [move]);
  const cached = judge(situation, move);
  if (cached.kind !== 'move') return cached;

  const snapshot = await refreshed(context, situation.snapshot, [move.from, cached.target], cached.pod);
  const verdict = judge({ ...situation, snapshot }, move);
  if (verdict.kind !== 'move') return verdict;
  if (verdict.target !== cached.target) return { kind: 'wait', message: 'Waiting for the cache to catch up.' };
  // Until the old pod has stopped, its quota refuses every try to make the new one.
  const isRetried = indexOf(snapshot).quotas.whyNotYet(verdict.pod) !== undefined;
  return begin(context, verdict.pod, isRetried, {
    ...describe(snapshot, verdict),
    workload: workloadOf(context.cache, verdict.pod),
    makesRoomFor: move.serves === move.from ? undefined : move.serves,
    steered: situation.steers(move.namespace),
    time: timestamp(context.clock.now()),
  });
}

async function begin(
  context: Uses<MoveParts>,
  pod: Pod,
  isRetried: boolean,
  eviction: Eviction & { workload: string },
): Promise<Attempt> {
  const { status, draft, cache, spec, steering } = context;
  const { evictions, recentEvictions } = status;
  const takeBack = (): unknown => Object.assign(status, { evictions, recentEvictions });
  status.evictions = [...(evictions ?? []), eviction];
  if (hasHourlyLimit(spec.limits))
    status.recentEvictions = [...(recentEvictions ?? []), { ...chargeFor(pod, cache), time: eviction.time }];
  try {
    const ticket = {
      controllerUid: eviction.controllerUid,
      podName: eviction.keepsName ? pod.name : undefined,
      reusable: isRetried || undefined,
    };
    if (eviction.steered) await steering?.tickets.issue(pod.uid, ticket);
    // On record before it happens, so that a new leader waits for it. This also proves that the policy still stands.
    await draft.save();
  } catch (error) {
    takeBack();
    throw error;
  }

  const verb = eviction.method === 'surge' ? 'detach' : 'evict';
  try {
    await (verb === 'detach' ? detach(context, pod, eviction) : evict(context, pod, eviction));
    return { kind: 'requested' };
  } catch (error) {
    const failure = classifyFailure(error);
    // It stays on record until the pod shows whether it took effect.
    if (failure.result === 'unknown') return { kind: 'requested' };
    takeBack();
    const fault = { message: `Could not ${verb} pod ${nameOf(pod)}. ${messageOf(error)}`, subject: eviction.workload };
    return failure.result === 'refused'
      ? { kind: 'refused', ...fault }
      : { kind: 'retry', ...fault, afterMs: failure.retryAfterMs };
  }
}

async function detach(
  { writer, cache, report, policy }: Uses<'writer' | 'cache' | 'report' | 'policy'>,
  pod: Pod,
  { controllerUid, from }: Eviction,
): Promise<void> {
  try {
    // Only the pod of a Deployment is cleared for a surge.
    await writer.detach(pod, cache.workload(controllerUid)?.controller as ControllerRef);
  } catch (error) {
    report.count('evictions', classifyFailure(error).result);
    throw error;
  }
  report.onPod(pod, 'Detached', `Policy ${policy.name} is starting its replacement, to move it off node ${from}.`);
}

function describe(snapshot: Snapshot, { pod, target, method }: Clearance): Omit<Eviction, 'steered' | 'time'> {
  const controllerUid = pod.controller?.uid ?? '';
  return {
    namespace: pod.namespace,
    pod: pod.name,
    uid: pod.uid,
    from: pod.nodeName as string,
    to: target,
    method,
    controllerUid,
    customController: hasWatchedController(pod) ? undefined : true,
    keepsName: pod.controller?.kind === 'StatefulSet',
    gracePeriodSeconds: pod.gracePeriodSeconds,
    ...newestOf(snapshot.pods.filter((other) => other.controller?.uid === controllerUid)),
  };
}
