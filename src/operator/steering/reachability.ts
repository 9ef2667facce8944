import type { Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { falseBecause, type StateOf, trueBecause } from '../record/conditions.js';

/** Which of the two webhooks are registered. */
export type Registration = 'none' | 'probe' | 'both';

export interface ReachabilityOptions {
  /** Says whether anything changed. */
  register: (registration: Registration) => Promise<boolean>;
  /** Says whether the API server reached the webhook. */
  probe: () => Promise<boolean>;
  isLeader: () => boolean;
  clock: Clock;
  log: Log;
}

const STARTING = falseBecause('Starting', 'Waiting for the API server to reach the steering webhook.');
const WORKING = trueBecause('Steering', 'Replacements go to their planned nodes.');
const UNREACHABLE = falseBecause(
  'WebhookUnreachable',
  'The API server does not reach the steering webhook. Check the firewall between the control plane and its port.',
);

/** Time for the API server to load a new registration. */
const START_WITHIN_MS = 10_000;
const PAUSE_MS = { starting: 300, working: 30_000, failing: 10_000 };

/** On the leader: keeps the webhook registered, and counts it as working only while the API server reaches it. */
export class Reachability {
  state: StateOf<'Steering'> = STARTING;
  private wanted: { on: boolean; term: number } | undefined;
  private startingSince = 0;
  private interruption = new AbortController();

  constructor(private readonly options: ReachabilityOptions) {}

  /** The leader calls this on every pass. */
  want(on: boolean, term: number): void {
    if (on === this.wanted?.on && term === this.wanted.term) return;
    this.wanted = { on, term };
    this.startOver();
  }

  /** A replacement has missed its node, so no further move counts on steering until a probe has got through. */
  doubt(): void {
    if (this.state.holds) this.startOver();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, isLeader, log } = this.options;
    signal.addEventListener('abort', () => this.interruption.abort(), { once: true });
    while (!signal.aborted) {
      this.interruption = new AbortController();
      const interrupted = this.interruption.signal;
      const state = await (this.wanted && isLeader() ? this.check(this.wanted.on) : Promise.resolve(this.state)).catch(
        (error: unknown) => {
          log.warn({ error: messageOf(error) }, 'could not check the steering webhook');
          return this.afterFailure(falseBecause('WebhookUnavailable', messageOf(error)));
        },
      );
      if (interrupted.aborted) continue;
      if (state === STARTING && this.state !== STARTING) this.startingSince = clock.monotonic();
      this.state = state;
      const phase =
        state.holds || !this.wanted?.on || !isLeader() ? 'working' : state === STARTING ? 'starting' : 'failing';
      await clock.sleep(PAUSE_MS[phase], interrupted);
    }
  }

  private startOver(): void {
    this.state = STARTING;
    this.startingSince = this.options.clock.monotonic();
    this.interruption.abort();
  }

  private async check(on: boolean): Promise<StateOf<'Steering'>> {
    const { register, probe, log } = this.options;
    // Behind a firewall, each new pod would wait for the webhook's timeout, so only the probe stays.
    const registration = !on ? 'none' : this.state === UNREACHABLE ? 'probe' : 'both';
    const changed = await register(registration);
    if (changed) log.info({ registration }, 'updated the steering webhook');
    if (!on) return STARTING;
    if (!(await probe())) return this.afterFailure(UNREACHABLE);
    return changed || registration === 'probe' ? STARTING : WORKING;
  }

  /** One failure may be a passing one, so moves wait while it is tried again. */
  private afterFailure(lasting: StateOf<'Steering'>): StateOf<'Steering'> {
    const isEarly = this.state === STARTING && this.options.clock.monotonic() - this.startingSince < START_WITHIN_MS;
    return this.state.holds || isEarly ? STARTING : lasting;
  }
}
