import { howManyFit, indicesByKey, zeros } from '../../../util/numbers.js';
import type { Model } from '../../model/model.js';

/** Servers that no cost or constraint tells apart. Its lists have one entry a VM type, but for `capacity`. */
export interface Group {
  members: number[];
  capacity: number[];
  /** Zero for servers that have to stay on. */
  runCost: number;
  /** How many VMs it holds at no charge. Each further one is an arrival, and costs `price`. */
  residents: number[];
  price: number[];
  /** The most VMs that could be here. */
  most: number[];
}

/** One way to fill a server of a group. */
export interface Pattern {
  group: number;
  counts: number[];
}

/** How many servers take a pattern. In a relaxation that may be a fraction. */
export interface Use extends Pattern {
  servers: number;
}

export function groupServers(model: Model): Group[] {
  const { types, servers, migrationCost } = model.problem;
  const singles = servers.map(({ runCost, mustStayOn, residents: present, capacity: given }, server): Group => {
    const capacity = given.map((_, q) => model.ceiling(server, q));
    const [residents, price, most] = [zeros(types.length), zeros(types.length), zeros(types.length)];
    for (const { type, count } of present) residents[type] += count;
    for (let type = 0; type < types.length; type++) {
      const welcome = model.allows(type, server) ? model.vmsOf[type].length : residents[type];
      most[type] = howManyFit(types[type].demand, capacity, welcome);
      residents[type] = Math.min(residents[type], most[type]);
      if (residents[type] < most[type]) price[type] = migrationCost + model.costOn(type, server, true);
      // An arrival that costs nothing and counts towards no limit is as good as a VM that stays.
      if (price[type] === 0 && !model.limitsMigrations) residents[type] = most[type];
    }
    return { members: [], capacity, runCost: mustStayOn ? 0 : runCost, residents, price, most };
  });
  const keyOf = (group: Group) => `${group.runCost};${group.capacity};${group.residents};${group.price};${group.most}`;
  return indicesByKey(singles, keyOf).map((members) => ({ ...singles[members[0]], members }));
}

/** The cost of running a server of a group with a pattern. */
export function patternCost({ runCost, price, residents }: Group, counts: readonly number[]): number {
  let cost = runCost;
  for (let j = 0; j < counts.length; j++) cost += price[j] * Math.max(0, counts[j] - residents[j]);
  return cost;
}

export function usesOf(patterns: readonly Pattern[], serversAt: (index: number) => number): Use[] {
  const used: Use[] = [];
  for (let at = 0; at < patterns.length; at++) {
    const servers = serversAt(at);
    if (servers > 1e-9) used.push({ group: patterns[at].group, counts: patterns[at].counts, servers });
  }
  return used;
}
