import { STEERING_GATE } from '../../api/names.js';
import type { ClusterAccess } from '../../kube/cluster.js';
import type { Pod } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';

export interface SweeperOptions {
  cache: Pick<ClusterAccess['cache'], 'unboundPods'>;
  live: Pick<ClusterAccess['live'], 'pod' | 'unboundPods'>;
  writer: Pick<ClusterAccess['writer'], 'liftGate' | 'evict'>;
  clock: Clock;
  log: Log;
  onLifted: () => void;
}

const MAX_GATE_AGE_MS = 5000;
/** A pod that is still gated by then is evicted, so that its controller makes one without a gate. */
const REPLACE_AFTER_MS = 20_000;
const SWEEP_EVERY_MS = 1000;
/** Creation times are rounded down to the second. */
const TIMESTAMP_STEP_MS = 1000;

export function hasOurGate(pod: Pod): boolean {
  return pod.gates.includes(STEERING_GATE);
}

/**
 * Lifts our gate. If admission will not let go of it and `mayReplace`, the pod is evicted instead, which harms nobody
 * since it has never run. Its controller then makes another, for which no ticket is left.
 */
export async function freePod(
  { live, writer }: Pick<SweeperOptions, 'live' | 'writer'>,
  pod: Pod,
  mayReplace: boolean,
): Promise<'lifted' | 'evicted'> {
  const error = await writer.liftGate(pod).catch((thrown: unknown) => thrown);
  const current = await live.pod(pod);
  if (!current || !hasOurGate(current.pod)) return 'lifted';
  if (!mayReplace || !pod.controller) throw error ?? new Error('something puts the gate back');
  await writer.evict(pod, current.version);
  return 'evicted';
}

/** Runs on every replica, and lifts the gates that the leader has left for too long. */
export class GateSweeper {
  private firstSeen = new Map<string, number>();
  /** Until then the API server is asked as well as the cache, whose watch may have stalled unnoticed. */
  private distrustCacheUntil = 0;
  private lastLiveSweep = 0;
  private gatesMayBeUnseen = true;

  constructor(private readonly options: SweeperOptions) {}

  expectGate(): void {
    this.distrustCacheUntil = this.options.clock.monotonic() + MAX_GATE_AGE_MS;
    this.gatesMayBeUnseen = true;
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        await this.sweep(signal);
      } catch (error) {
        this.options.log.warn({ error: messageOf(error) }, 'could not lift overdue gates');
      }
      await this.options.clock.sleep(SWEEP_EVERY_MS, signal);
    }
  }

  private async sweep(signal: AbortSignal): Promise<void> {
    const { cache, live } = this.options;
    const now = this.options.clock.monotonic();
    const due = this.lastLiveSweep === 0 || now - this.lastLiveSweep >= MAX_GATE_AGE_MS / 2;
    const askServer = this.gatesMayBeUnseen && due;
    if (askServer) this.lastLiveSweep = now;
    const gated = (askServer ? await live.unboundPods(signal) : cache.unboundPods).filter(hasOurGate);
    if (askServer) this.gatesMayBeUnseen = gated.length > 0 || now < this.distrustCacheUntil;

    const known = this.gatesMayBeUnseen && !askServer ? this.firstSeen : [];
    this.firstSeen = new Map([...known, ...gated.map(({ uid }) => [uid, this.firstSeen.get(uid) ?? now] as const)]);
    // Either clock will do: the pod's age survives a restart, and our own count survives skew.
    const ageOf = (pod: Pod): number =>
      Math.max(
        this.options.clock.now() - pod.createdAt - TIMESTAMP_STEP_MS,
        now - (this.firstSeen.get(pod.uid) ?? now),
      );
    const overdue = gated.filter((pod) => ageOf(pod) >= MAX_GATE_AGE_MS);
    await this.free(overdue, (pod) => ageOf(pod) >= REPLACE_AFTER_MS);
  }

  /** For shutdown, after which nobody may be left to lift them. */
  async liftAll(signal: AbortSignal): Promise<void> {
    await this.free((await this.options.live.unboundPods(signal)).filter(hasOurGate), () => true);
  }

  private async free(pods: Pod[], mayReplace: (pod: Pod) => boolean): Promise<void> {
    const { log, onLifted } = this.options;
    for (const pod of pods) {
      const fields = { namespace: pod.namespace, pod: pod.name };
      try {
        const outcome = await freePod(this.options, pod, mayReplace(pod));
        onLifted();
        log.warn(
          fields,
          outcome === 'lifted' ? 'lifted a gate without steering the pod' : 'evicted a pod whose gate stays',
        );
      } catch (error) {
        log.error({ ...fields, error: messageOf(error) }, 'could not lift a gate');
      }
    }
  }
}
