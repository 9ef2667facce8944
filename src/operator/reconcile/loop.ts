import type { ClusterCache } from '../../kube/cache.js';
import type { Election } from '../../kube/lease.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { backoffMs, pause } from '../../util/pause.js';
import type { Leader } from './leader.js';

export interface LoopOptions {
  cache: ClusterCache;
  election: Election;
  newLeader: (term: number) => Leader;
  log: Log;
}

/** Timers are checked this often when nothing changes. */
const IDLE_MS = 500;
/** Changes that come closer together than this share a pass. */
const SPACING_MS = { draining: 5, otherwise: 100 };
const MAX_BACKOFF_MS = 3000;
/** Longer than a pass can take even when every request in it times out. */
const STUCK_AFTER_MS = 15 * 60_000;

/** Runs the leader's passes, whenever this replica leads and its cache is fresh. */
export class Loop {
  private current: Leader | undefined;
  private nudged = new AbortController();
  private lastTurn = performance.now();

  constructor(private readonly options: LoopOptions) {}

  get leader(): Leader | undefined {
    return this.options.election.isLeader ? this.current : undefined;
  }

  get isStuck(): boolean {
    return performance.now() - this.lastTurn > STUCK_AFTER_MS;
  }

  nudge(): void {
    this.nudged.abort();
  }

  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.nudge(), { once: true });
    for (let failures = 0; !signal.aborted; ) {
      this.nudged = new AbortController();
      this.lastTurn = performance.now();
      try {
        await this.turn();
        failures = 0;
      } catch (error) {
        this.options.log.error({ error: messageOf(error) }, 'a pass failed');
        await pause(backoffMs(failures++, MAX_BACKOFF_MS), signal);
      }
      await pause(this.current?.isDraining ? SPACING_MS.draining : SPACING_MS.otherwise, signal);
      await pause(IDLE_MS, this.nudged.signal);
    }
    this.current?.stop();
  }

  private async turn(): Promise<void> {
    const { cache, election, newLeader } = this.options;
    if (!election.isLeader || this.current?.term !== election.term) {
      this.current?.stop();
      this.current = election.isLeader ? newLeader(election.term) : undefined;
    }
    if (cache.staleKinds.length === 0) await this.current?.pass();
  }
}
