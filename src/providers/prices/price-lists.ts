import { createHash } from 'node:crypto';
import type { PriceListName } from '../../api/price-lists.js';
import { timestamp } from '../../policy/status.js';
import type { ListedPrice } from '../../scheduling/listed-offers.js';
import type { Node } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import { cached } from '../../util/collections.js';
import { messageOf } from '../../util/errors.js';
import { azureRetail } from './azure-retail.js';
import { karpenterMetrics } from './karpenter-metrics.js';
import type { PriceList } from './price-list.js';

/** What a list last gave. */
export interface Listing {
  prices: readonly ListedPrice[];
  /** Changes with the prices, and not with what is available just now. */
  digest?: string;
  /** Why nothing may be bought by it, in one sentence. */
  fault?: string;
}

interface State extends Listing {
  fetchedAt?: number;
  dueAt: number;
  failures: number;
}

const LOOK_MS = 1000;
const RETRY_MS = { first: 5000, most: 300_000 };

/** Keeps the lists that policies name fresh. A list that fails keeps its last prices. */
export class PriceLists {
  private readonly lists: Record<PriceListName, PriceList>;
  private readonly states = new Map<PriceListName, State>();

  constructor(
    options: { prometheus?: Parameters<typeof karpenterMetrics>[0]; azurePricesUrl?: string },
    private readonly clock: Clock,
  ) {
    this.lists = { Karpenter: karpenterMetrics(options.prometheus), Azure: azureRetail(options.azurePricesUrl) };
  }

  listing(name: PriceListName): Listing {
    const { title, staleAfterMs } = this.lists[name];
    const { prices, digest, fetchedAt, fault = 'no answer has come yet' } = this.stateOf(name);
    if (fetchedAt !== undefined && this.clock.now() - fetchedAt <= staleAfterMs) return { prices, digest };
    const state = fetchedAt === undefined ? 'could not be read' : `were last read at ${timestamp(fetchedAt)}`;
    return { prices, digest, fault: `Nothing is bought, because ${title} ${state}: ${fault}.` };
  }

  /** Asks if that is due. Never rejects. */
  async refresh(name: PriceListName, nodes: readonly Node[], signal: AbortSignal): Promise<void> {
    const [list, state, { clock }] = [this.lists[name], this.stateOf(name), this];
    if (clock.now() < state.dueAt) return;
    try {
      const prices = await list.fetch(nodes, signal, clock.now());
      const facts = JSON.stringify(prices.map(({ available: _, ...price }) => price));
      const digest = createHash('sha256').update(facts).digest('hex');
      this.states.set(name, { prices, digest, fetchedAt: clock.now(), dueAt: clock.now() + list.pollMs, failures: 0 });
    } catch (error) {
      state.fault = messageOf(error);
      state.dueAt = clock.now() + Math.min(RETRY_MS.most, list.pollMs, RETRY_MS.first * 2 ** state.failures++);
    }
  }

  /** Every replica polls, so that a new leader can go on with a purchase. */
  async run(
    signal: AbortSignal,
    wanted: () => { names: Iterable<PriceListName>; nodes: readonly Node[] },
  ): Promise<void> {
    while (!signal.aborted) {
      const { names, nodes } = wanted();
      await Promise.all(Array.from(names, (name) => this.refresh(name, nodes, signal)));
      await this.clock.sleep(LOOK_MS, signal);
    }
  }

  private stateOf(name: PriceListName): State {
    return cached(this.states, name, () => ({ prices: [], dueAt: Number.NEGATIVE_INFINITY, failures: 0 }));
  }
}
