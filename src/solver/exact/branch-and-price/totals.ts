import type { Model } from '../../model/model.js';
import type { Group, Pattern } from './groups.js';

/** A count over some groups that is whole in every placement: of servers that are on, or of arrivals there. */
export interface Total {
  /** For each group in the total, what one of its servers adds by being on. */
  groups: ReadonlyMap<number, number>;
  /** Pairs of a type and what each of its arrivals adds. */
  perArrival: readonly (readonly [number, number])[];
}

export interface Limit {
  total: Total;
  lower: number;
  upper: number;
}

/** What one server with a pattern adds to a total. */
export function share(total: Total, groups: readonly Group[], { group, counts }: Pattern): number {
  let amount = total.groups.get(group);
  if (amount === undefined) return 0;
  for (const [j, weight] of total.perArrival) amount += weight * Math.max(0, counts[j] - groups[group].residents[j]);
  return amount;
}

/** The migration limit, as one on the arrivals of the types that have residents. Those of incoming VMs come on top. */
export function migrationLimits(model: Model, groups: readonly Group[]): Limit[] {
  if (!model.limitsMigrations) return [];
  const perArrival: [number, number][] = [];
  let upper = model.maxMigrations;
  for (const [type, { incoming }] of model.problem.types.entries()) {
    if (incoming === model.vmsOf[type].length) continue;
    perArrival.push([type, 1]);
    upper += incoming;
  }
  return [{ total: { groups: new Map(groups.map((_, group) => [group, 0])), perArrival }, lower: -Infinity, upper }];
}
