import { STEERING_GATE } from '../../api/names.js';
import type { ClusterCache } from '../../kube/cache.js';
import type { LiveReader } from '../../kube/live.js';
import type { ClusterWriter } from '../../kube/writer.js';
import type { Pod } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { pause } from '../../util/pause.js';

export interface SweeperOptions {
  cache: ClusterCache;
  live: LiveReader;
  writer: ClusterWriter;
  log: Log;
  onLifted: () => void;
}

const MAX_GATE_AGE_MS = 5000;
const SWEEP_EVERY_MS = 1000;
/** Creation times are rounded down to the second. */
const TIMESTAMP_STEP_MS = 1000;

export function hasOurGate(pod: Pod): boolean {
  return pod.gates.includes(STEERING_GATE);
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
    this.distrustCacheUntil = performance.now() + MAX_GATE_AGE_MS;
    this.gatesMayBeUnseen = true;
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        await this.sweep(signal);
      } catch (error) {
        this.options.log.warn({ error: messageOf(error) }, 'could not lift overdue gates');
      }
      await pause(SWEEP_EVERY_MS, signal);
    }
  }

  private async sweep(signal: AbortSignal): Promise<void> {
    const { cache, live } = this.options;
    const now = performance.now();
    const due = this.lastLiveSweep === 0 || now - this.lastLiveSweep >= MAX_GATE_AGE_MS / 2;
    const askServer = this.gatesMayBeUnseen && due;
    if (askServer) this.lastLiveSweep = now;
    const gated = (askServer ? await live.unboundPods(signal) : cache.unboundPods).filter(hasOurGate);
    if (askServer) this.gatesMayBeUnseen = gated.length > 0 || now < this.distrustCacheUntil;

    const known = this.gatesMayBeUnseen && !askServer ? this.firstSeen : [];
    this.firstSeen = new Map([...known, ...gated.map(({ uid }) => [uid, this.firstSeen.get(uid) ?? now] as const)]);
    // Either clock will do: the pod's age survives a restart, and our own count survives skew.
    const ageOf = (pod: Pod): number =>
      Math.max(Date.now() - pod.createdAt - TIMESTAMP_STEP_MS, now - (this.firstSeen.get(pod.uid) ?? now));
    await this.lift(gated.filter((pod) => ageOf(pod) >= MAX_GATE_AGE_MS));
  }

  /** For shutdown, after which nobody may be left to lift them. */
  async liftAll(signal: AbortSignal): Promise<void> {
    await this.lift((await this.options.live.unboundPods(signal)).filter(hasOurGate));
  }

  private async lift(pods: Pod[]): Promise<void> {
    const { writer, log, onLifted } = this.options;
    for (const pod of pods) {
      const fields = { namespace: pod.namespace, pod: pod.name };
      try {
        await writer.liftGate(pod);
        onLifted();
        log.warn(fields, 'lifted a gate without steering the pod');
      } catch (error) {
        log.error({ ...fields, error: messageOf(error) }, 'could not lift a gate');
      }
    }
  }
}
