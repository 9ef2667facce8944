import type { ListedPrice } from '../../scheduling/listed-offers.js';
import type { Node } from '../../snapshot/types.js';

/** A cloud's prices. */
export interface PriceList {
  /** What messages call it. */
  title: string;
  pollMs: number;
  /** Nothing is bought by prices that are older than this. */
  staleAfterMs: number;
  /** All of the list, or an error whose message holds no address or credential. */
  fetch(nodes: readonly Node[], signal: AbortSignal, now: number): Promise<ListedPrice[]>;
}

/** The most that a policy takes for a price. Zero is what these lists give where they have none. */
export function isPrice(hourly: number): boolean {
  return hourly > 0 && hourly <= 1e9;
}
