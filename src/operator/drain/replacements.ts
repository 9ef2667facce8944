import { type Eviction, timestamp } from '../../policy/status.js';
import type { Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { hasOurGate } from '../steering/gate-sweeper.js';
import { recordLanding } from '../steering/landing-rate.js';
import type { Pass } from './pass.js';

export interface Failure {
  message: string;
  /** The node whose drain failed, if one is to blame. */
  node?: string;
}

/** By then a request that got no answer has either taken effect or never will. */
const UNANSWERED_EVICTION_MS = 10_000;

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

/** Steers each eviction's replacement and follows it until it is Ready. Returns the first that went wrong. */
export async function followEvictions(pass: Pass): Promise<Failure | undefined> {
  const status = pass.status.value;
  let failure: Failure | undefined;
  for (const eviction of status.evictions ?? []) {
    const outcome = await follow(pass, eviction);
    if (outcome === 'waiting') continue;
    status.evictions = status.evictions?.filter((other) => other !== eviction);
    if (outcome !== 'settled') failure ??= outcome;
  }
  return failure;
}

export function noteProgress({ status, now }: Pass): void {
  if (status.value.drain) status.value.drain.lastProgressTime = timestamp(now);
}

async function follow(pass: Pass, eviction: Eviction): Promise<'waiting' | 'settled' | Failure> {
  const { cache, spec, now } = pass;
  const waitedMs = now - Date.parse(eviction.time);
  const failure = (fault: string): Failure => ({
    message: `The replacement of pod ${eviction.namespace}/${eviction.pod} ${fault}.`,
    node: eviction.from,
  });
  const replicas = cache.replicasOf(eviction.controllerUid);
  const isOriginal = (pod: Pod): boolean => pod.uid === eviction.uid && !pod.terminating;
  if (replicas.some(isOriginal)) {
    if (waitedMs < UNANSWERED_EVICTION_MS) return 'waiting';
    return (await pass.live.podsOn(eviction.from)).some(isOriginal) ? 'settled' : 'waiting';
  }

  const replacement = replacementAmong(replicas, eviction);
  if (replacement && hasOurGate(replacement)) await steer(pass, replacement, eviction);
  if (replacement?.nodeName) noteBinding(pass, eviction, replacement);
  else if (replacement?.unschedulable) return failure('is unschedulable');
  if (replacement ? replacement.ready : needsNoReplacement(pass, eviction, replicas)) {
    noteProgress(pass);
    return 'settled';
  }
  return waitedMs > durationMs(spec.drainTimeout) ? failure(`was not Ready within ${spec.drainTimeout}`) : 'waiting';
}

/** The workload was scaled down or deleted in the meantime. */
function needsNoReplacement({ cache }: Pass, eviction: Eviction, replicas: readonly Pod[]): boolean {
  const workload = cache.snapshot.workloads.find(({ uid }) => uid === eviction.controllerUid);
  return !workload || workload.deleting || replicas.filter((pod) => !pod.terminating).length >= workload.replicas;
}

async function steer({ writer, events }: Pass, pod: Pod, { to }: Eviction): Promise<void> {
  // Whatever becomes of the nomination, the pod must start.
  await writer.nominate(pod, to).catch(() => {
    events.record({ kind: 'Pod', ...pod }, 'NominationFailed', `Could not nominate the pod to node ${to}.`);
  });
  await writer.liftGate(pod);
}

function noteBinding(pass: Pass, eviction: Eviction, replacement: Pod): void {
  const isFirst = eviction.replacementUid === undefined;
  eviction.replacementUid = replacement.uid;
  if (!isFirst) return;
  const status = pass.status.value;
  noteProgress(pass);
  if (status.drain) status.drain.movesDone++;
  if (!eviction.steered) return;
  const landed = replacement.nodeName === eviction.to;
  recordLanding(status, landed, pass.now);
  pass.status.onSaved(() =>
    pass.metrics.landings.inc({ policy: pass.policy.name, outcome: landed ? 'landed' : 'missed' }),
  );
}
