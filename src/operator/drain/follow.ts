import { KEEP_UNTIL, TEMPLATE_HASH } from '../../api/names.js';
import type { Eviction } from '../../policy/status.js';
import { podOptOut } from '../../scheduling/opt-outs.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors, messageOf } from '../../util/errors.js';
import { failDrain, failNode } from './ending.js';
import { classifyFailure, evict } from './evict.js';
import { movesInFlight, type Pass } from './pass.js';
import { trackReplacement } from './replacements.js';
import { podsOf } from './situation.js';
import { tidyPod } from './upkeep.js';

/** By then a request that got no answer has either taken effect or never will. */
const UNANSWERED_MS = 10_000;
/** A ReplicaSet makes a pod at once. If none has come by now, a quota or an admission rule refuses it. */
const NO_REPLACEMENT_MS = 20_000;
const DEFAULT_GRACE_SECONDS = 30;

export function gracePeriodMs({ gracePeriodSeconds = DEFAULT_GRACE_SECONDS }: { gracePeriodSeconds?: number }): number {
  return gracePeriodSeconds * 1000;
}

/** Follows each move on record to its end. It needs nothing but that record, so any leader can. */
export class Follower {
  /** By pod: when the eviction that ends its surge may be asked for again. */
  private readonly retryAt = new Map<string, number>();

  async follow(pass: Pass): Promise<void> {
    const moves = movesInFlight(pass);
    for (const uid of this.retryAt.keys()) if (!moves.some((move) => move.uid === uid)) this.retryAt.delete(uid);
    await forEachDespiteErrors(moves, (eviction) => {
      const [pod] = podsOf(pass, [eviction]);
      if (!pod || pod.terminating) return followReplacement(pass, eviction);
      return pod.detached ? this.followSurge(pass, eviction, pod) : followRequest(pass, eviction);
    });
  }

  /** Taking a surge off the record is enough to undo it: the leader reattaches every detached pod that is on none. */
  private async followSurge(pass: Pass, eviction: Eviction, pod: Pod): Promise<void> {
    const { record, spec, now } = pass;
    const undo = async (fault?: string): Promise<void> => {
      record.moveEnded(eviction, 'undone');
      if (fault) await failNode(pass, eviction.from, `${fault} The old pod goes on serving.`);
      await tidyPod(pass, pod);
    };
    if (!isStillWanted(pass, eviction, pod)) return undo();
    const waitedMs = now - Date.parse(eviction.time);
    const timeoutMs = durationMs(spec.drainTimeout);
    const progress = await trackReplacement(pass, eviction);
    if (progress.stage === 'failed') return undo(faultOf(eviction, progress.fault));
    if (progress.stage === 'missing' && waitedMs > Math.min(NO_REPLACEMENT_MS, timeoutMs)) {
      return undo(faultOf(eviction, 'was not created, perhaps for a ResourceQuota; see the Events of its ReplicaSet'));
    }
    if (progress.stage !== 'available' || now < (this.retryAt.get(pod.uid) ?? 0)) return;

    try {
      if (await finishSurge(pass, eviction, pod, progress.pod)) record.moveEnded(eviction, 'finished');
    } catch (error) {
      const failure = classifyFailure(error);
      const isHopeless =
        failure.result === 'refused' || now - Date.parse(eviction.readyTime ?? eviction.time) > timeoutMs;
      if (isHopeless) return undo(`Could not evict pod ${pod.namespace}/${pod.name}. ${messageOf(error)}`);
      this.retryAt.set(pod.uid, now + ('retryAfterMs' in failure ? failure.retryAfterMs : UNANSWERED_MS));
    }
  }
}

function faultOf({ namespace, pod }: Eviction, fault: string): string {
  return `The replacement of pod ${namespace}/${pod} ${fault}.`;
}

/** The drain still means to move the pod, nobody has put it back or opted it out, and no rollout or scale to zero has overtaken it. */
function isStillWanted({ cache, record, policy, now }: Pass, { from, controllerUid }: Eviction, pod: Pod): boolean {
  const node = cache.node(from);
  if (!record.status.drain || !node || TEMPLATE_HASH in pod.labels || podOptOut(pod, now, false)) return false;
  if (node.cordoned ? holdOn(node)?.policy !== policy.name : KEEP_UNTIL in node.annotations) return false;
  const replicaSet = cache.workload(controllerUid);
  const deployment = cache.workload(replicaSet?.controller?.uid);
  if (!replicaSet?.replicas || !deployment?.replicas || replicaSet.deleting || deployment.deleting) return false;
  return cache.workloadsOwnedBy(deployment.uid).every((revision) => revision === replicaSet || revision.replicas === 0);
}

/** Evicts the old pod if the API server, too, says that it is detached and that its replacement is Ready. */
async function finishSurge(pass: Pass, eviction: Eviction, pod: Pod, replacement: Pod): Promise<boolean> {
  const [old, fresh] = await Promise.all([pass.live.pod(pod), pass.live.pod(replacement)]);
  if (!old || old.pod.terminating || TEMPLATE_HASH in old.pod.labels) return false;
  if (!fresh?.pod.ready || fresh.pod.terminating) return false;
  // With the version, since `stowage reset` may reattach the pod at any moment, and the ReplicaSet then drop the other.
  await evict(pass, pod, eviction, old.version);
  return true;
}

/** The pod is untouched, although its move is on record. */
async function followRequest({ live, record, now }: Pass, eviction: Eviction): Promise<void> {
  if (!eviction.replacementUid && now - Date.parse(eviction.time) < UNANSWERED_MS) return;
  const found = await live.pod({ ...eviction, name: eviction.pod });
  if (found && !found.pod.terminating && !found.pod.detached) record.moveEnded(eviction, 'undone');
}

/** The old pod is going or gone. If no replacement comes up, a workload is short, so the whole drain stops. */
async function followReplacement(pass: Pass, eviction: Eviction): Promise<void> {
  const { record, spec, now } = pass;
  const fail = (fault: string): Promise<void> => {
    record.moveEnded(eviction, 'finished');
    return failDrain(pass, faultOf(eviction, fault), eviction.from);
  };
  const progress = await trackReplacement(pass, eviction);
  if (progress.stage === 'failed') return fail(progress.fault);
  if (progress.stage === 'starting') return;
  if (progress.stage === 'available' || needsNoReplacement(pass, eviction))
    return record.moveEnded(eviction, 'finished');
  const stoppingMs = eviction.keepsName || eviction.customController ? gracePeriodMs(eviction) : 0;
  const isLate = now - Date.parse(eviction.time) > stoppingMs + durationMs(spec.drainTimeout);
  if (isLate) await fail(`was not created within ${spec.drainTimeout}`);
}

/** The workload was scaled down or deleted in the meantime. Of other kinds of controller, we cannot tell. */
function needsNoReplacement({ cache }: Pass, { controllerUid, customController }: Eviction): boolean {
  const workload = cache.workload(controllerUid);
  if (!workload) return !customController;
  return (
    workload.deleting || cache.replicasOf(controllerUid).filter((pod) => !pod.terminating).length >= workload.replicas
  );
}
