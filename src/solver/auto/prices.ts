import type { Gains } from '../fillings.js';
import type { Item } from '../packing.js';
import type { Group } from './groups.js';
import type { Limit } from './tallies.js';

/** Lagrange multipliers for the rows that tie the hosts together. Any values of the right sign give a valid bound. */
export interface Prices {
  items: Float64Array;
  limits: readonly (Limit & { dual: number })[];
}

/**
 * A proof that no placement within the limits costs less than `bound`. A placement costs at least that plus, for each
 * host, how far its reduced cost lies above the `least` of its group. A host that is off has a reduced cost of zero.
 */
export interface Certificate {
  prices: Prices;
  least: Float64Array;
  bound: number;
}

/** The part of the Lagrangian bound that depends on no host. */
export function constantTerm(prices: Prices, items: readonly Item[]): number {
  let total = 0;
  for (const [j, item] of items.entries()) total += prices.items[j] * item.count;
  for (const { dual, lower, upper } of prices.limits) if (dual !== 0) total += dual * (dual > 0 ? lower : upper);
  return total;
}

/** Fills in `gains` for a group and returns its rent. The reduced cost of a filling is the rent less its gain. */
export function priceGroup(prices: Prices, group: Group, index: number, gains: Gains): number {
  let rent = group.runCost;
  for (let j = 0; j < prices.items.length; j++) {
    gains.stay[j] = prices.items[j];
    gains.arrive[j] = prices.items[j] - group.price[j];
  }
  for (const { tally, dual } of prices.limits) {
    const perHost = dual === 0 ? undefined : tally.groups.get(index);
    if (perHost === undefined) continue;
    rent -= dual * perHost;
    for (const [j, weight] of tally.perArrival) gains.arrive[j] += dual * weight;
  }
  return rent;
}
