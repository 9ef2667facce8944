import { range, sum } from '../../util/numbers.js';
import type { Model } from '../model/model.js';
import { countsAtStart } from '../model/rule-state.js';
import type { Spread } from '../problem.js';

/** What an anti-affinity or spread rule implies for every plan, whatever happens in the other domains. */
export interface RuleCap {
  domainOf: readonly number[];
  /** The number of servers in each domain. */
  sizes: Int32Array;
  /** The types that the rule both counts and restricts. */
  types: number[];
  /** The most VMs of those types that a domain holds in the end if one of them arrives there. */
  most: (domain: number) => number;
}

export function ruleCaps(model: Model): RuleCap[] {
  const { rules, topologies } = model.problem;
  const fewestOn = fewestServers(model);
  const sizesOf = topologies.map(({ domainOf, domains }) => {
    const sizes = new Int32Array(domains);
    for (const domain of domainOf) if (domain >= 0) sizes[domain]++;
    return sizes;
  });
  return rules.flatMap((rule) => {
    const counted = new Set(rule.counted);
    const types = [...new Set(rule.arriving)].filter((type) => counted.has(type));
    if (rule.kind === 'affinity' || types.length === 0) return [];
    const sizes = sizesOf[rule.topology];
    const limit = rule.kind === 'spread' ? rule.maxSkew + highestMinimum(model, rule, sizes, fewestOn) : 1;
    const fixed = new Map(rule.fixed);
    const most = (domain: number): number => Math.max(0, limit - (fixed.get(domain) ?? 0));
    return { domainOf: topologies[rule.topology].domainOf, sizes, types, most };
  });
}

/** In one domain, the weights of the VMs of some types add up to at most `most`. */
export interface DomainCap {
  types: number[];
  most: number;
  weight: (server: number, atHome: boolean) => number;
}

/**
 * The caps as linear rows, for the domains that span several servers. Residents may exceed a cap while nothing joins
 * them, so they weigh just little enough for all of them to stay.
 */
export function domainCaps(model: Model): DomainCap[] {
  return ruleCaps(model).flatMap(({ domainOf, sizes, types, most: mostIn }) => {
    const homes = types.flatMap((type) => model.vmsOf[type].map((vm) => domainOf[model.homeOf[vm]]));
    return range(sizes.some((size) => size > 1) ? sizes.length : 0).flatMap((domain) => {
      const most = mostIn(domain);
      if (sizes[domain] < 2 || homes.length <= most) return [];
      const residents = homes.filter((home) => home === domain).length;
      const share = residents > most ? most / residents : 1;
      return { types, most, weight: (server, atHome) => (domainOf[server] !== domain ? 0 : atHome ? share : 1) };
    });
  });
}

/** No plan has fewer servers on. */
function fewestServers(model: Model): number {
  const counts = Array.from(model.totalDemand, (demand, q) => {
    const sizes = Float64Array.from(range(model.servers), (server) => model.ceiling(server, q)).sort();
    let count = 0;
    for (let left = demand * (1 - 1e-9); left > 0 && count < sizes.length; ) left -= sizes[sizes.length - ++count];
    return count;
  });
  return Math.max(0, ...counts);
}

/** A number such that no domain with an arrival ends more than `maxSkew` above it: in effect, the highest minimum. */
function highestMinimum(model: Model, rule: Spread, sizes: Int32Array, fewestOn: number): number {
  const { domainOf, domains } = model.problem.topologies[rule.topology];
  const population =
    sum(rule.fixed.map(([, count]) => count)) + sum(rule.counted.map((type) => model.vmsOf[type].length));
  const lasting = new Set(rule.lastingDomains ?? range(domains));
  const largest = sizes.reduce((most, size) => Math.max(most, size), 1);
  const live = Math.max(1, lasting.size, Math.ceil((fewestOn - model.servers + sum(sizes)) / largest));
  // A domain with c VMs needs c - maxSkew in each of the others, and there are only so many.
  let highest = Math.max(0, Math.floor((population - rule.maxSkew) / live));
  if (highest === 0) return 0;
  // A domain that no counted VM may go to keeps at most what it has.
  const reachable = new Set<number>();
  for (const allowed of new Set(rule.counted.map((type) => model.problem.types[type].allowed))) {
    for (const [server, member] of model.problem.serverSets[allowed].entries())
      if (member) reachable.add(domainOf[server]);
  }
  const atStart = countsAtStart(model, rule);
  for (const domain of lasting) if (!reachable.has(domain)) highest = Math.min(highest, atStart.get(domain) ?? 0);
  return highest;
}
