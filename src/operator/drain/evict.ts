import { type Eviction, timestamp } from '../../policy/status.js';
import type { Pod, Snapshot } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { classifyFailure } from './answers.js';
import type { Pass, Step } from './pass.js';
import { chargeFor, hasHourlyLimit } from './quota.js';
import { newestOf } from './replacements.js';
import { judge, type Objection, type Situation } from './safety.js';

export type Attempt =
  | Objection
  | { kind: 'requested'; message: string }
  | { kind: 'retry'; message: string; afterMs: number }
  | { kind: 'refused'; message: string };

function isSteered({ steered, steering }: Pass, { namespace }: { namespace: string }): boolean {
  return steered && steering?.covers(namespace) === true;
}

/** Judges a move on the cache, then again on what the API server says now, and only then evicts. */
export async function attemptEviction(pass: Pass, planned: Situation, step: Step): Promise<Attempt> {
  const situation = { ...planned, steered: isSteered(pass, step) };
  const cached = judge(situation, step);
  if (cached.kind !== 'evict') return cached;

  const replicas = [cached.pod, ...pass.cache.replicasOf(cached.pod.controller?.uid ?? '')];
  const snapshot = await pass.live.refresh(situation.snapshot, [step.from, cached.target], replicas);
  const verdict = judge({ ...situation, snapshot }, step);
  if (verdict.kind !== 'evict') return verdict;
  if (verdict.target !== cached.target) return { kind: 'wait', message: 'Waiting for the cache to catch up.' };
  return evict(pass, snapshot, verdict.pod, step);
}

async function evict(pass: Pass, snapshot: Snapshot, pod: Pod, step: Step): Promise<Attempt> {
  const status = pass.status.value;
  const before = { evictions: status.evictions, recentEvictions: status.recentEvictions };
  const eviction = describe(pass, snapshot, pod, step);
  status.evictions = [...(before.evictions ?? []), eviction];
  if (hasHourlyLimit(pass.spec.limits)) {
    const charge = { ...chargeFor(pod, snapshot.workloads), time: eviction.time };
    status.recentEvictions = [...(before.recentEvictions ?? []), charge];
  }
  try {
    if (eviction.steered) {
      const ticket = { controllerUid: eviction.controllerUid, podName: eviction.keepsName ? pod.name : undefined };
      await pass.steering?.tickets.issue(pod.uid, ticket);
    }
    // On record before it happens, so that a new leader waits for it. This also proves that the policy still stands.
    await pass.status.save();
  } catch (error) {
    Object.assign(status, before);
    throw error;
  }

  const count = (result: string): void => pass.metrics.evictions.inc({ policy: pass.policy.name, result });
  try {
    await pass.writer.evict(pod);
  } catch (error) {
    const failure = classifyFailure(error);
    count(failure.result);
    if (failure.result === 'unknown')
      return { kind: 'requested', message: `The eviction got no clear answer. ${messageOf(error)}` };
    Object.assign(status, before);
    const message = `Could not evict pod ${pod.namespace}/${pod.name}. ${messageOf(error)}`;
    return failure.result === 'refused'
      ? { kind: 'refused', message }
      : { kind: 'retry', message, afterMs: failure.retryAfterMs };
  }
  count('evicted');
  const destination = eviction.steered ? `, for node ${step.to}` : '';
  pass.events.record(
    { kind: 'Pod', ...pod },
    'Evicted',
    `Policy ${pass.policy.name} evicted it from node ${step.from}${destination}.`,
  );
  return { kind: 'requested', message: 'Waiting for replacements to be Ready.' };
}

function describe(pass: Pass, snapshot: Snapshot, pod: Pod, { from, to }: Step): Eviction {
  const controllerUid = pod.controller?.uid ?? '';
  return {
    namespace: pod.namespace,
    pod: pod.name,
    uid: pod.uid,
    from,
    to,
    controllerUid,
    keepsName: pod.controller?.kind === 'StatefulSet',
    steered: isSteered(pass, pod),
    time: timestamp(Date.now()),
    ...newestOf(snapshot.pods.filter((other) => other.controller?.uid === controllerUid)),
  };
}
