import type { Group } from './groups.js';
import type { PatternSpace } from './space.js';
import type { Limit } from './totals.js';

/** What one VM of each type earns on a server: as a resident, and as an arrival. */
export interface Gains {
  stay: Float64Array;
  arrive: Float64Array;
}

/** Lagrange multipliers for the rows that tie the servers together. Any values of the right sign give a valid bound. */
export interface Prices {
  types: Float64Array;
  limits: readonly (Limit & { dual: number })[];
}

/**
 * A proof that no placement within the limits costs less than `bound`. A placement costs at least that plus, for each
 * server, how far its reduced cost lies above the `least` of its group. A server that is off has a reduced cost of zero.
 */
export interface Certificate {
  prices: Prices;
  least: Float64Array;
  bound: number;
}

/** The part of the Lagrangian bound that depends on no server. */
export function constantTerm(prices: Prices, { model, offset }: PatternSpace): number {
  let amount = offset;
  for (const [j, vms] of model.vmsOf.entries()) amount += prices.types[j] * vms.length;
  for (const { dual, lower, upper } of prices.limits) if (dual !== 0) amount += dual * (dual > 0 ? lower : upper);
  return amount;
}

/** Fills in `gains` for a group and returns its rent. The reduced cost of a pattern is the rent less its gain. */
export function priceGroup(prices: Prices, group: Group, index: number, gains: Gains): number {
  let rent = group.runCost;
  for (let j = 0; j < prices.types.length; j++) {
    gains.stay[j] = prices.types[j];
    gains.arrive[j] = prices.types[j] - group.price[j];
  }
  for (const { total, dual } of prices.limits) {
    const perServer = dual === 0 ? undefined : total.groups.get(index);
    if (perServer === undefined) continue;
    rent -= dual * perServer;
    for (const [j, weight] of total.perArrival) gains.arrive[j] += dual * weight;
  }
  return rent;
}
