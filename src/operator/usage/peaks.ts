import { setImmediate as nextTurn } from 'node:timers/promises';
import type { KubeApi } from '../../kube/api.js';
import type { Pod, PodUsage } from '../../snapshot/types.js';
import { type Clock, SYSTEM_CLOCK } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { counted } from '../../util/text.js';
import type { Prometheus } from '../prometheus/prometheus.js';
import { readHistory } from './history.js';
import { metricsApiFault, readMetricsApi } from './metrics-api.js';
import { higher, type Peak, PeakTable, workloadPrefix } from './peak-table.js';

const MINUTE_MS = 60_000;
const METRICS_POLL_MS = MINUTE_MS;
const HISTORY_POLL_MS = 10 * MINUTE_MS;
/** A server that answers slowly is asked less often: it gets this many times as long to rest. */
const REST_FACTOR = 10;
/** That stretches the time between polls by this factor at most. */
const MAX_STRETCH = 4;
/** How soon polling starts once it is wanted. */
const WANTED_CHECK_MS = 1000;
/** A peak from the metrics API is remembered for between one and two such periods. */
const PERIOD_MS = 60 * MINUTE_MS;
/** Figures this old are stale, and a pod this old should have one. metrics-server scrapes at least once a minute. */
const STALE_MS = 5 * MINUTE_MS;

const PODS_PER_TURN = 5000;

export interface UsageTools {
  api: KubeApi;
  log: Log;
  /** Nothing is polled, and nothing is remembered, while this is false. */
  wanted: () => boolean;
  prometheus?: Prometheus;
  /** How far back to look in Prometheus. Without it, or with 0, Prometheus is not asked. */
  windowMs?: number;
  clock?: Clock;
  /** Called after each poll. */
  onChange?: () => void;
}

export interface UsageState {
  /** With `stale`, the last peaks still count. With `absent` there are none. */
  kind: 'current' | 'stale' | 'absent';
  /** Whole sentences, for a condition. */
  message: string;
}

/** What came of a source's last poll. */
type Outcome = { isCurrent: boolean; message: string };

/** The peak use of pods, from the metrics API and from Prometheus. */
export class UsagePeaks {
  readonly #clock: Clock;
  readonly #windowMs: number;
  #thisPeriod = new PeakTable();
  #lastPeriod = new PeakTable();
  #periodStart: number | undefined;
  #history = new PeakTable();
  #outcomes: { metrics?: Outcome; history?: Outcome } = {};
  #podCount = 0;
  #unmeasured = 0;

  constructor(private readonly tools: UsageTools) {
    this.#clock = tools.clock ?? SYSTEM_CLOCK;
    this.#windowMs = tools.prometheus ? (tools.windowMs ?? 0) : 0;
  }

  /** False until each source has answered or failed once. A plan made before then would go by requests alone. */
  get hasPolled(): boolean {
    return Boolean(this.#outcomes.metrics && (this.#outcomes.history || this.#windowMs === 0));
  }

  get state(): UsageState {
    const outcomes = [this.#outcomes.metrics, this.#outcomes.history].flatMap((outcome) => outcome ?? []);
    const sentences = outcomes.map(({ message }) => message);
    if (this.#tables.every((table) => table.podCount === 0)) {
      return { kind: 'absent', message: sentences.join(' ') || 'Measured use has not been read yet.' };
    }
    const kind = outcomes.some(({ isCurrent }) => isCurrent) ? 'current' : 'stale';
    if (kind === 'stale') sentences.push('The last known peaks still count.');
    if (this.#unmeasured > 0) sentences.push(`There is no figure for ${counted(this.#unmeasured, 'Ready pod')}.`);
    return { kind, message: sentences.join(' ') };
  }

  /** Polls until the signal aborts. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    const metrics = this.#keepPolling(signal, async () => {
      await this.pollMetricsApi(signal);
      return METRICS_POLL_MS;
    });
    const history = this.#keepPolling(signal, async () => {
      // The metrics API goes first, since the number of pods decides how the queries are divided.
      if (!this.#outcomes.metrics) return WANTED_CHECK_MS;
      await this.pollHistory(signal);
      return this.#outcomes.history?.isCurrent === false ? METRICS_POLL_MS : HISTORY_POLL_MS;
    });
    await Promise.all([metrics, history]);
  }

  /**
   * The peak of each pod that has one. Pass every pod of the cluster, since the state counts those without.
   * The event loop runs in between, which the largest clusters need.
   */
  async usageOf(pods: readonly Pod[], isWholeCluster = true): Promise<PodUsage[]> {
    const all: PodUsage[] = [];
    let missing = 0;
    for (let start = 0; start < pods.length; start += PODS_PER_TURN) {
      if (start > 0) await nextTurn();
      const { usage, unmeasured } = this.#lookUp(pods.slice(start, start + PODS_PER_TURN));
      all.push(...usage);
      missing += unmeasured;
    }
    if (isWholeCluster) [this.#podCount, this.#unmeasured] = [pods.length, missing];
    return all;
  }

  #lookUp(pods: readonly Pod[]): { usage: PodUsage[]; unmeasured: number } {
    const now = this.#clock.now();
    const tables = this.#tables.filter((table) => table.podCount > 0);
    const usage: PodUsage[] = [];
    let unmeasured = 0;
    for (const pod of tables.length > 0 ? pods : []) {
      const { namespace, name } = pod;
      const age = now - (pod.startedAt ?? pod.createdAt);
      let peak: Peak | undefined;
      for (const table of tables) peak = higher(peak, table.ofPod(namespace, name));
      if (!peak && pod.ready && age > STALE_MS) unmeasured++;
      const prefix = pod.controller && (!peak || this.#isFresh(pod, age)) ? workloadPrefix(name) : undefined;
      if (prefix) for (const table of tables) peak = higher(peak, table.ofWorkload(namespace, prefix));
      if (peak) usage.push({ namespace, name, resources: peak });
    }
    return { usage, unmeasured };
  }

  async pollMetricsApi(signal: AbortSignal): Promise<void> {
    let outcome: Outcome;
    try {
      const { pods, measuredAt } = await readMetricsApi(this.tools.api, this.#tableForPoll(), signal);
      outcome = { isCurrent: true, message: 'The metrics API gives the use of pods.' };
      if (pods === 0) outcome = { isCurrent: false, message: 'The metrics API has no figures yet.' };
      else if (measuredAt !== undefined && this.#clock.now() - measuredAt > STALE_MS) {
        const message = `The metrics API has measured nothing since ${new Date(measuredAt).toISOString()}.`;
        outcome = { isCurrent: false, message };
      }
    } catch (error) {
      outcome = { isCurrent: false, message: metricsApiFault(error) };
    }
    if (!signal.aborted) this.#note('metrics', outcome);
  }

  async pollHistory(signal: AbortSignal): Promise<void> {
    const { prometheus } = this.tools;
    if (!prometheus || this.#windowMs === 0) return;
    const podCount = Math.max(this.#podCount, ...this.#tables.map((table) => table.podCount));
    let outcome = { isCurrent: false, message: 'Prometheus has no container_memory_working_set_bytes of pods.' };
    try {
      const history = await readHistory(prometheus, { windowMs: this.#windowMs, podCount }, signal);
      if (history.podCount > 0) {
        this.#history = history;
        outcome = { isCurrent: true, message: 'Prometheus gives the peaks of pods.' };
      }
    } catch (error) {
      outcome.message = `Prometheus gave no peaks: ${messageOf(error)}.`;
    }
    if (!signal.aborted) this.#note('history', outcome);
  }

  get #tables(): PeakTable[] {
    return [this.#thisPeriod, this.#lastPeriod, this.#history];
  }

  /**
   * A pod younger than what we remember may not have reached its peak, so it takes its workload's. A StatefulSet's pod
   * has its predecessor's name and so its peak, and a DaemonSet's pod depends on its node.
   */
  #isFresh({ controller }: Pod, age: number): boolean {
    const standsAlone = controller?.kind === 'StatefulSet' || controller?.kind === 'DaemonSet';
    return !standsAlone && age < Math.max(PERIOD_MS, this.#history.podCount > 0 ? this.#windowMs : 0);
  }

  /** A period ends only while figures come, so that an outage does not wipe out the last peaks. */
  #tableForPoll(): PeakTable {
    const now = this.#clock.monotonic();
    if (!this.#outcomes.metrics?.isCurrent) this.#periodStart ??= now;
    else if (now - (this.#periodStart ?? now) >= PERIOD_MS) {
      [this.#lastPeriod, this.#thisPeriod, this.#periodStart] = [this.#thisPeriod, new PeakTable(), now];
    }
    return this.#thisPeriod;
  }

  #note(source: 'metrics' | 'history', outcome: Outcome): void {
    if (outcome.isCurrent !== this.#outcomes[source]?.isCurrent) {
      this.tools.log.info({ source, state: outcome.message }, 'a source of measured use changed');
    }
    this.#outcomes[source] = outcome;
    this.tools.onChange?.();
  }

  /** `poll` resolves to the least time until the next one. */
  async #keepPolling(signal: AbortSignal, poll: () => Promise<number>): Promise<void> {
    const clock = this.#clock;
    let due = Number.NEGATIVE_INFINITY;
    while (!signal.aborted) {
      if (!this.tools.wanted()) {
        this.#forget();
        due = Number.NEGATIVE_INFINITY;
      } else if (clock.monotonic() >= due) {
        const started = clock.monotonic();
        const waitMs = await poll();
        const restMs = Math.min(MAX_STRETCH * waitMs, REST_FACTOR * (clock.monotonic() - started));
        due = started + Math.max(waitMs, restMs);
      }
      await clock.sleep(WANTED_CHECK_MS, signal);
    }
  }

  #forget(): void {
    [this.#thisPeriod, this.#lastPeriod, this.#history] = [new PeakTable(), new PeakTable(), new PeakTable()];
    this.#periodStart = undefined;
    this.#outcomes = {};
  }
}
