import { append } from '../../util/collections.js';
import type { Problem, Rule } from '../problem.js';

/**
 * The problem with only these of its servers, in this order. One that is listed again is a copy, which has a domain of its
 * own in a topology that is `perServer`.
 */
export function withServers(problem: Problem, origins: readonly number[]): Problem {
  const places = new Map<number, number[]>();
  for (const [place, origin] of origins.entries()) append(places, origin, place);
  /** For each topology, the further domains that each of its domains has become. */
  const offshoots = problem.topologies.map(() => new Map<number, number[]>());
  const topologies = problem.topologies.map((topology, at) => {
    let { domains } = topology;
    const domainOf = origins.map((origin, place) => {
      const domain = topology.domainOf[origin];
      if (!topology.perServer || domain < 0 || places.get(origin)?.[0] === place) return domain;
      append(offshoots[at], domain, domains);
      return domains++;
    });
    return { ...topology, domainOf, domains };
  });
  const withOffshoots = (rule: Rule): Rule => {
    const more = rule.fixed.flatMap(
      ([domain, count]) => offshoots[rule.topology].get(domain)?.map((other) => [other, count] as const) ?? [],
    );
    return more.length > 0 ? { ...rule, fixed: [...rule.fixed, ...more] } : rule;
  };
  return {
    ...problem,
    servers: origins.map((origin) => problem.servers[origin]),
    serverSets: problem.serverSets.map((set) => Uint8Array.from(origins, (origin) => set[origin])),
    topologies,
    rules: problem.rules.map(withOffshoots),
    quotas: problem.quotas.map((quota) => ({
      ...quota,
      servers: quota.servers.flatMap((origin) => places.get(origin) ?? []),
      weights: quota.servers.flatMap((origin, at) => places.get(origin)?.map(() => quota.weights[at]) ?? []),
    })),
  };
}
