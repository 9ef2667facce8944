import type { ClusterAccess } from '../../kube/cluster.js';
import type { Election } from '../../kube/lease.js';
import { backoffMs } from '../../util/backoff.js';
import type { Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import type { Leader } from './leader.js';

export interface LoopOptions {
  cache: Pick<ClusterAccess['cache'], 'staleKinds'>;
  election: Pick<Election, 'isLeader' | 'term'>;
  clock: Clock;
  newLeader: (term: number) => Leader;
  log: Log;
}

/** Timers are checked this often when nothing changes. */
const IDLE_MS = 500;
/** Changes that come closer together than this share a pass. */
const SPACING_MS = { draining: 10, otherwise: 100 };
/** A pass that fails in one part still does the others, so even a lasting fault must not slow it much. */
const MAX_BACKOFF_MS = 1000;
/** Longer than a pass can take even when every request in it times out. */
const STUCK_AFTER_MS = 15 * 60_000;

/** Runs the leader's passes, whenever this replica leads and its cache is fresh. */
export class Loop {
  private current: Leader | undefined;
  private nudged = new AbortController();
  private lastTurn: number;

  constructor(private readonly options: LoopOptions) {
    this.lastTurn = options.clock.monotonic();
  }

  get leader(): Leader | undefined {
    return this.options.election.isLeader ? this.current : undefined;
  }

  get isStuck(): boolean {
    return this.options.clock.monotonic() - this.lastTurn > STUCK_AFTER_MS;
  }

  nudge(): void {
    this.nudged.abort();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.options;
    signal.addEventListener('abort', () => this.nudge(), { once: true });
    for (let failures = 0; !signal.aborted; ) {
      this.nudged = new AbortController();
      this.lastTurn = clock.monotonic();
      try {
        await this.turn();
        failures = 0;
      } catch (error) {
        this.options.log.error({ error: messageOf(error) }, 'a pass failed');
        await clock.sleep(backoffMs(failures++, MAX_BACKOFF_MS), signal);
      }
      await clock.sleep(this.current?.isDraining ? SPACING_MS.draining : SPACING_MS.otherwise, signal);
      await clock.sleep(IDLE_MS, this.nudged.signal);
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
