import { type Clock, SYSTEM_CLOCK } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { type Prometheus, PrometheusError } from './prometheus.js';

const POLL_MS = 60_000;
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 30_000;
/** The most that a policy's price table takes. */
const MAX_PRICE = 1e9;

export interface PriceTools {
  prometheus: Prometheus;
  log: Log;
  clock?: Clock;
}

/** Node prices from a Prometheus that scrapes OpenCost. */
export class OpenCostPrices {
  /** The last good hourly price of each node. Replaced, never changed in place. */
  prices: ReadonlyMap<string, number> | undefined;
  /** When Prometheus last gave a good price, in milliseconds since the epoch. */
  fetchedAt: number | undefined;
  private readonly prometheus: Prometheus;
  private readonly log: Log;
  private readonly clock: Clock;

  constructor(tools: PriceTools) {
    this.prometheus = tools.prometheus;
    this.log = tools.log;
    this.clock = tools.clock ?? SYSTEM_CLOCK;
  }

  /** Polls until the signal aborts. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    let failures = 0;
    while (!signal.aborted) {
      try {
        await this.refresh(signal);
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        failures++;
        this.log.warn({ prometheus: this.prometheus.origin, error: messageOf(error) }, 'could not read node prices');
      }
      await this.clock.sleep(failures ? Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (failures - 1)) : POLL_MS, signal);
    }
  }

  /** Asks once. If that fails, it throws and the prices stay as they were. */
  async refresh(signal: AbortSignal): Promise<void> {
    const query = `max by (node) (${this.prometheus.series('node_total_hourly_cost')})`;
    const prices = new Map<string, number>();
    let [good, bad] = [0, 0];
    for (const { labels, value } of await this.prometheus.query(query, signal)) {
      if (!labels.node) continue;
      // OpenCost reports zero for a node that it cannot price, and a free node would draw every pod.
      const isGood = value > 0 && value <= MAX_PRICE;
      const price = isGood ? value : this.prices?.get(labels.node);
      if (price !== undefined) prices.set(labels.node, price);
      if (isGood) good++;
      else bad++;
    }
    if (good === 0) throw new PrometheusError('it has no usable node_total_hourly_cost with a node label');
    if (bad > 0) this.log.warn({ nodes: bad }, 'ignored unusable node prices');
    this.prices = prices;
    this.fetchedAt = this.clock.now();
  }
}
