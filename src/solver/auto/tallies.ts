import { range } from '../numbers.js';
import type { Packing } from '../packing.js';
import type { Filling, Group } from './groups.js';

/** A count over some groups that is whole in every placement: of hosts that are on, or of arrivals there. */
export interface Tally {
  /** For each group in the tally, what one of its hosts adds by being on. */
  groups: ReadonlyMap<number, number>;
  /** Pairs of an item and what each of its arrivals adds. */
  perArrival: readonly (readonly [number, number])[];
}

export interface Limit {
  tally: Tally;
  lower: number;
  upper: number;
}

/** What one host with a filling adds to a tally. */
export function share(tally: Tally, groups: readonly Group[], { group, counts }: Filling): number {
  let total = tally.groups.get(group);
  if (total === undefined) return 0;
  for (const [j, weight] of tally.perArrival) total += weight * Math.max(0, counts[j] - groups[group].free[j]);
  return total;
}

export function migrationLimits({ items, maxArrivals }: Packing, groups: readonly Group[]): Limit[] {
  if (maxArrivals === Infinity) return [];
  const perArrival = range(items.length).flatMap((j) => (items[j].limited ? [[j, 1] as const] : []));
  return [
    {
      tally: { groups: new Map(groups.map((_, group) => [group, 0])), perArrival },
      lower: -Infinity,
      upper: maxArrivals,
    },
  ];
}
