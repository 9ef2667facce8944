import { TEMPLATE_HASH } from '../../api/names.js';
import type { Eviction } from '../../policy/status.js';
import { podOptOut } from '../../scheduling/opt-outs.js';
import { isLoadBalanced } from '../../scheduling/surge.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors, messageOf } from '../../util/errors.js';
import type { Uses } from '../record/context.js';
import { editDrain } from '../record/drain-record.js';
import { classifyFailure, evict } from './evict.js';
import { podsOf, servedBy } from './move.js';
import { type Progress, type TrackingParts, trackReplacement } from './replacements.js';

/** What has become of a move. The caller decides what that means for its node. */
export type MoveOutcome =
  | { kind: 'bound' | 'finished' }
  /** The request to evict or detach the pod did nothing. */
  | { kind: 'lost'; message: string }
  /** The old pod cannot be evicted, and goes on serving. */
  | { kind: 'refused'; message: string }
  /** The replacement did not come up. With `isShort`, the old pod is gone too. */
  | { kind: 'unreplaced'; message: string; isShort?: true };

export type FollowParts = TrackingParts | 'live' | 'policy';

/** After so many requests that did nothing, asking again is futile. */
export const MAX_LOST_REQUESTS = 3;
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

  async follow(context: Uses<FollowParts>, hear: (move: Eviction, outcome: MoveOutcome) => void): Promise<void> {
    const moves = context.status.evictions ?? [];
    for (const uid of this.retryAt.keys()) if (!moves.some((move) => move.uid === uid)) this.retryAt.delete(uid);
    await forEachDespiteErrors(moves, async (move) => {
      const wasBound = move.replacementUid !== undefined;
      const outcome = await this.followOne(context, move);
      if (!wasBound && move.replacementUid) hear(move, { kind: 'bound' });
      if (outcome) hear(move, outcome);
    });
  }

  private followOne(context: Uses<FollowParts>, move: Eviction): Promise<MoveOutcome | undefined> {
    const [pod] = podsOf(context.cache, [move]);
    if (!pod || pod.terminating) return followReplacement(context, move);
    if (move.migrates) return followMigration(context, move);
    return pod.detached ? this.followSurge(context, move, pod) : followRequest(context, move);
  }

  /** Taking a surge off the record is enough to undo it: the leader reattaches every detached pod that is on none. */
  private async followSurge(context: Uses<FollowParts>, move: Eviction, pod: Pod): Promise<MoveOutcome | undefined> {
    const { spec, now } = context;
    const undo = (kind: 'refused' | 'unreplaced', fault: string): MoveOutcome => {
      endMove(context, move, 'undone');
      return { kind, message: `${fault} The old pod goes on serving.` };
    };
    if (!isStillWanted(context, move, pod)) return void endMove(context, move, 'undone');
    const timeoutMs = durationMs(spec.drainTimeout);
    const overlapMs = overlapFor(context, pod);
    const tracked = await trackReplacement(context, move, overlapMs);
    const progress = (tracked.stage === 'missing' && afterScaleDown(context, move)) || tracked;
    if (progress.stage === 'failed') return undo('unreplaced', faultOf(move, progress.fault));
    if (progress.stage === 'missing' && now - Date.parse(move.time) > Math.min(NO_REPLACEMENT_MS, timeoutMs)) {
      const fault = 'was not created, perhaps for a ResourceQuota; see the Events of its ReplicaSet';
      return undo('unreplaced', faultOf(move, fault));
    }
    if (progress.stage !== 'available' || now < (this.retryAt.get(pod.uid) ?? 0)) return undefined;

    try {
      if (!(await finishSurge(context, move, pod, progress.pod))) return undefined;
      endMove(context, move, 'finished');
      return { kind: 'finished' };
    } catch (error) {
      const failure = classifyFailure(error);
      if (failure.result === 'unknown') move.lostRequests = (move.lostRequests ?? 0) + 1;
      const isHopeless =
        failure.result === 'refused' ||
        (move.lostRequests ?? 0) >= MAX_LOST_REQUESTS ||
        now - Date.parse(move.readyTime ?? move.time) > overlapMs + timeoutMs;
      if (isHopeless) return undo('refused', `Could not evict pod ${pod.namespace}/${pod.name}. ${messageOf(error)}`);
      this.retryAt.set(pod.uid, now + ('retryAfterMs' in failure ? failure.retryAfterMs : UNANSWERED_MS));
      return undefined;
    }
  }
}

/** A scale-down may leave the workload whole without the old pod. Any other replica then stands for its replacement. */
function afterScaleDown({ cache }: Uses<'cache'>, { uid, controllerUid }: Eviction): Progress | undefined {
  const others = cache.replicasOf(controllerUid).filter((pod) => pod.uid !== uid && pod.ready && !pod.terminating);
  const isWhole = others.length >= (cache.workload(controllerUid)?.replicas ?? Number.POSITIVE_INFINITY);
  return isWhole ? { stage: 'available', pod: others[0] } : undefined;
}

function overlapFor({ cache, spec: { surge } }: Uses<'cache' | 'spec'>, pod: Pod): number {
  return Math.max(
    durationMs(surge.overlap),
    isLoadBalanced(pod, cache.services) ? durationMs(surge.loadBalancerOverlap) : 0,
  );
}

function faultOf({ namespace, pod }: Eviction, fault: string): string {
  return `The replacement of pod ${namespace}/${pod} ${fault}.`;
}

function endMove(
  { status, draft, report }: Uses<'status' | 'draft' | 'report'>,
  move: Eviction,
  result: 'finished' | 'undone',
): void {
  status.evictions = status.evictions?.filter((other) => other !== move);
  if (result === 'undone' && move.replacementUid)
    editDrain(status, ({ movesDone }) => ({ movesDone: Math.max(0, movesDone - 1) }));
  if (move.method === 'surge') draft.onSaved(() => report.count('surges', result));
}

/** The drain still means to move the pod, nobody has put it back or opted it out, and no rollout or scale to zero has overtaken it. */
function isStillWanted(
  { cache, status: { drain }, policy, now }: Uses<'cache' | 'status' | 'policy' | 'now'>,
  move: Eviction,
  pod: Pod,
): boolean {
  const node = cache.node(servedBy(move));
  if (!node || holdOn(node)?.policy !== policy.name || !drain || drain.nodes?.includes(node.name) === false)
    return false;
  if (TEMPLATE_HASH in pod.labels || podOptOut(pod, now, false)) return false;
  const replicaSet = cache.workload(move.controllerUid);
  const deployment = cache.workload(replicaSet?.controller?.uid);
  if (!replicaSet?.replicas || !deployment?.replicas || replicaSet.deleting || deployment.deleting) return false;
  return cache.workloadsOwnedBy(deployment.uid).every((revision) => revision === replicaSet || revision.replicas === 0);
}

/** Evicts the old pod if the API server, too, says that it is detached and that its replacement is Ready. */
async function finishSurge(
  context: Uses<'live' | 'writer' | 'report' | 'policy'>,
  move: Eviction,
  pod: Pod,
  replacement: Pod,
): Promise<boolean> {
  const [old, fresh] = await Promise.all([context.live.pod(pod), context.live.pod(replacement)]);
  if (!old || old.pod.terminating || TEMPLATE_HASH in old.pod.labels) return false;
  if (!fresh?.pod.ready || fresh.pod.terminating) return false;
  // With the version, since `stowage reset` may reattach the pod at any moment, and the ReplicaSet then drop the other.
  await evict(context, pod, move, old.version);
  return true;
}

/** The pod is untouched, although its move is on record. */
async function followRequest(context: Uses<FollowParts>, move: Eviction): Promise<MoveOutcome | undefined> {
  if (!move.replacementUid && context.now - Date.parse(move.time) < UNANSWERED_MS) return undefined;
  const found = await context.live.pod({ ...move, name: move.pod });
  if (!found || found.pod.terminating || found.pod.detached) return undefined;
  endMove(context, move, 'undone');
  const request = `${move.method === 'surge' ? 'detach' : 'evict'} pod ${move.namespace}/${move.pod}`;
  return { kind: 'lost', message: `The request to ${request} met an error or got no answer, and did nothing.` };
}

/** The old pod runs until its virtual machine has moved to the new one. */
async function followMigration(context: Uses<FollowParts>, move: Eviction): Promise<MoveOutcome | undefined> {
  const { spec, now } = context;
  await trackReplacement(context, move);
  if (now - Date.parse(move.time) <= durationMs(spec.drainTimeout)) return undefined;
  endMove(context, move, 'undone');
  const message = `The live migration of pod ${move.namespace}/${move.pod} did not finish within ${spec.drainTimeout}.`;
  return { kind: 'refused', message };
}

/** The old pod is going or gone. */
async function followReplacement(context: Uses<FollowParts>, move: Eviction): Promise<MoveOutcome | undefined> {
  const { spec, now } = context;
  const end = (fault?: string): MoveOutcome => {
    endMove(context, move, 'finished');
    return fault ? { kind: 'unreplaced', message: faultOf(move, fault), isShort: true } : { kind: 'finished' };
  };
  const progress = await trackReplacement(context, move);
  if (progress.stage === 'failed') return end(progress.fault);
  if (progress.stage === 'starting') return undefined;
  if (progress.stage === 'available' || needsNoReplacement(context, move)) return end();
  const stoppingMs = move.keepsName || move.customController ? gracePeriodMs(move) : 0;
  const isLate = now - Date.parse(move.time) > stoppingMs + durationMs(spec.drainTimeout);
  return isLate ? end(`was not created within ${spec.drainTimeout}`) : undefined;
}

/** The workload was scaled down or deleted in the meantime. Of other kinds of controller, we cannot tell. */
function needsNoReplacement({ cache }: Uses<'cache'>, { controllerUid, customController }: Eviction): boolean {
  const workload = cache.workload(controllerUid);
  if (!workload) return !customController;
  return (
    workload.deleting || cache.replicasOf(controllerUid).filter((pod) => !pod.terminating).length >= workload.replicas
  );
}
