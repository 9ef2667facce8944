import { type Eviction, timestamp } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import type { ControllerRef, Pod, Snapshot } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import type { Step } from './agenda.js';
import { classifyFailure, evict } from './evict.js';
import type { Pass } from './pass.js';
import { chargeFor, hasHourlyLimit } from './quota.js';
import { newestOf } from './replacements.js';
import { type Clearance, hasWatchedController, judge, type Objection } from './safety.js';
import { refreshed, situationOf } from './situation.js';

export type Attempt =
  | Objection
  | { kind: 'requested'; message: string }
  | { kind: 'retry'; message: string; afterMs: number }
  | { kind: 'refused'; message: string };

/** Judges a move on the cache, then again on what the API server says now, and only then begins it. */
export async function attemptMove(pass: Pass, step: Step, stepsOfNode: readonly Step[]): Promise<Attempt> {
  const situation = situationOf(pass, step.from, stepsOfNode, [step]);
  const cached = judge(situation, step);
  if (cached.kind !== 'move') return cached;

  const snapshot = await refreshed(pass, situation.snapshot, [step.from, cached.target], cached.pod);
  const verdict = judge({ ...situation, snapshot }, step);
  if (verdict.kind !== 'move') return verdict;
  if (verdict.target !== cached.target) return { kind: 'wait', message: 'Waiting for the cache to catch up.' };
  return begin(pass, verdict.pod, describe(pass, snapshot, verdict, situation.steers(step.namespace)));
}

async function begin(pass: Pass, pod: Pod, eviction: Eviction): Promise<Attempt> {
  const { record, cache, spec, steering } = pass;
  const charge = hasHourlyLimit(spec.limits) ? [{ ...chargeFor(pod, cache), time: eviction.time }] : undefined;
  const takeBack = record.moveBegun(eviction, charge);
  try {
    const ticket = { controllerUid: eviction.controllerUid, podName: eviction.keepsName ? pod.name : undefined };
    if (eviction.steered) await steering?.tickets.issue(pod.uid, ticket);
    // On record before it happens, so that a new leader waits for it. This also proves that the policy still stands.
    await record.save();
  } catch (error) {
    takeBack();
    throw error;
  }

  const verb = eviction.method === 'surge' ? 'detach' : 'evict';
  try {
    await (verb === 'detach' ? detach(pass, pod, eviction) : evict(pass, pod, eviction));
    return { kind: 'requested', message: 'Waiting for replacements to be Ready.' };
  } catch (error) {
    const failure = classifyFailure(error);
    const fault = `${verb} pod ${nameOf(pod)}. ${messageOf(error)}`;
    if (failure.result === 'unknown') return { kind: 'requested', message: `No clear answer on trying to ${fault}` };
    takeBack();
    const message = `Could not ${fault}`;
    return failure.result === 'refused'
      ? { kind: 'refused', message }
      : { kind: 'retry', message, afterMs: failure.retryAfterMs };
  }
}

async function detach({ writer, cache, record }: Pass, pod: Pod, eviction: Eviction): Promise<void> {
  // Only the pod of a Deployment is cleared for a surge.
  await writer.detach(pod, cache.workload(eviction.controllerUid)?.controller as ControllerRef);
  record.detached(pod, eviction);
}

function describe({ clock }: Pass, snapshot: Snapshot, { pod, target, method }: Clearance, steered: boolean): Eviction {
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
    steered,
    time: timestamp(clock.now()),
    gracePeriodSeconds: pod.gracePeriodSeconds,
    ...newestOf(snapshot.pods.filter((other) => other.controller?.uid === controllerUid)),
  };
}
