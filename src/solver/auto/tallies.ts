import { range } from '../numbers.js';
import type { Packing } from '../packing.js';
import type { Group } from './groups.js';

/** A count over some groups that is whole in every placement: of hosts that are on, or of arrivals there. */
export interface Tally {
  groups: ReadonlySet<number>;
  perHost: number;
  /** Pairs of an item and what each of its arrivals adds. */
  perArrival: readonly (readonly [number, number])[];
}

export interface Limit {
  tally: Tally;
  lower: number;
  upper: number;
}

/** What one host of a group in the tally adds to it. */
export function share(tally: Tally, group: Group, counts: readonly number[]): number {
  let total = tally.perHost;
  for (const [j, weight] of tally.perArrival) total += weight * Math.max(0, counts[j] - group.free[j]);
  return total;
}

export function migrationLimits({ items, maxArrivals }: Packing, groups: readonly Group[]): Limit[] {
  if (maxArrivals === Infinity) return [];
  const perArrival = range(items.length).flatMap((j) => (items[j].limited ? [[j, 1] as const] : []));
  return [{ tally: { groups: new Set(groups.keys()), perHost: 0, perArrival }, lower: -Infinity, upper: maxArrivals }];
}
