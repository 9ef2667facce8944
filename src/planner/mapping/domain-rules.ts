import { ZONE_LABEL } from '../../api/names.js';
import { type Domains, isByNode } from '../../scheduling/domains.js';
import { NODE_RULES } from '../../scheduling/rules/index.js';
import type { Bound, DomainLimit, PlanView, PodRule } from '../../scheduling/rules/rule.js';
import type { Pod } from '../../snapshot/types.js';
import type { Rule, Topology } from '../../solver/problem.js';
import { append, cached } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Targets } from './targets.js';

/** A rule of the problem whose `arriving` and `counted` are still pods, since types depend on the rules. */
export interface PodLevelRule {
  rule: Rule;
  arriving: readonly Pod[];
  counted: readonly Pod[];
}

function limitsOf(cluster: Cluster, view: PlanView, free: ReadonlySet<Pod>): DomainLimit[] {
  const owners = new Map<PodRule, Pod[]>();
  for (const pod of cluster.index.snapshot.pods) for (const rule of cluster.rulesOf(pod)) append(owners, rule, pod);
  return [
    ...[...owners].flatMap(([rule, pods]) => rule.kind.limits(view, free, rule, pods)),
    ...NODE_RULES.flatMap((rule) => rule.limits?.(view, free) ?? []),
    ...cluster.facts.replicas.limits(cluster.strictness.apart),
  ];
}

/** Such as the rules of a single replica about its own kind. Each rule that stays makes its pods a type of their own. */
function cannotBind(bound: Bound, arriving: readonly Pod[], counted: readonly Pod[]): boolean {
  if (bound.kind === 'spread') return counted.length <= bound.maxSkew;
  return bound.kind === 'antiAffinity' && counted.every((rival) => arriving.every((pod) => pod === rival));
}

/** The limits that the scheduling rules state, in the solver's terms. `free` are the pods of the problem. */
export function domainRules(
  cluster: Cluster,
  { servers, view }: Targets,
  free: ReadonlySet<Pod>,
): { rules: PodLevelRule[]; topologies: Topology[] } {
  const topologies: Topology[] = [];
  const topologyIds = new Map<Domains, number>();
  const topologyOf = (domains: Domains) =>
    cached(topologyIds, domains, () => {
      const domainOf = servers.map(({ index }) => domains.domainOf[index]);
      return topologies.push({ domainOf, domains: domains.sizes.length, perServer: isByNode(domains) }) - 1;
    });
  // With this, no lot stands in for one in another zone, and polishing has zones to spread replicas over.
  if (servers.at(-1)?.isLot) topologyOf(cluster.index.topologies.byLabel(ZONE_LABEL));
  const rules = limitsOf(cluster, view, free).flatMap(({ bound, domains, ...pods }) => {
    const arriving = pods.arriving.filter((pod) => free.has(pod));
    if (arriving.length === 0 || cannotBind(bound, arriving, pods.counted)) return [];
    // The daemons of a node for sale count only if it is bought, which a fixed count cannot say. Leaving them out
    // weakens an anti-affinity. Any other rule is left to the verifier, unless the node is a domain of its own.
    // Even then, such a daemon would take from the only pod of an affinity its right to go first.
    const isRunning = (pod: Pod) => pod.nodeName !== undefined && !view.nodes[view.homeOf(pod)]?.forSale;
    const isLocal = bound.kind === 'affinity' ? pods.counted.filter(isRunning).length > 1 : bound.kind !== 'spread';
    const isUncertain = (pod: Pod) => {
      const home = view.homeOf(pod);
      const isAlone = isLocal && domains.sizes[domains.domainOf[home]] === 1;
      return view.nodes[home]?.forSale && !isAlone;
    };
    const certain = view.nodes.at(-1)?.forSale ? pods.counted.filter((pod) => !isUncertain(pod)) : pods.counted;
    if (certain.length < pods.counted.length && bound.kind !== 'antiAffinity') return [];
    const fixed = new Map<number, number>();
    for (const pod of certain) {
      const domain = free.has(pod) ? -1 : (domains.domainOf[view.homeOf(pod)] ?? -1);
      if (domain >= 0) fixed.set(domain, (fixed.get(domain) ?? 0) + 1);
    }
    const rule = { ...bound, topology: topologyOf(domains), arriving: [], counted: [], fixed: [...fixed] };
    return { rule, arriving, counted: pods.counted.filter((pod) => free.has(pod)) };
  });
  return { rules, topologies };
}
