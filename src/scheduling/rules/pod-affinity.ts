import type { Pod, PodAffinityTerm, Scheduling } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import { intersection, matches } from '../selection.js';
import { inSomeDomain, otherPodNear, ruleCause, selectedPredecessor } from './helpers.js';
import type { NodeSet, PlanView, PodRule, PodRuleKind } from './rule.js';

const reachByPlan = new WeakMap<PlanView, Map<PodRule, NodeSet[]>>();

function termsIn(scheduling: Scheduling): Record<'hard' | 'soft', readonly PodAffinityTerm[]> {
  return { hard: scheduling.podAffinity, soft: scheduling.preferredPodAffinity.map(({ term }) => term) };
}

/** Partners that only follow each other never open a new domain, because none of them can go first. */
function withinReach(plan: PlanView, rule: PodRule): NodeSet[] {
  const { id, domainOf } = rule.domains;
  const partners = plan.index.pods.select(rule.matcher).filter((pod) => plan.homeOf(pod) >= 0);
  const existing = partners.filter((pod) => !plan.nodes[plan.homeOf(pod)].forSale);
  const canLead = (pod: Pod) => {
    const arrival = pod.nodeName === undefined ? undefined : plan.arrivalOf(pod);
    if (!arrival) return false;
    return !plan.index.rulesOf(pod).includes(rule) || (existing.length === 1 && !selectedPredecessor(arrival, rule));
  };
  if (partners.some(canLead)) return [];
  const occupied = new Set(partners.map((pod) => domainOf[plan.homeOf(pod)]));
  return [{ key: `among ${id} ${[...occupied].sort()}`, has: (position) => occupied.has(domainOf[position]) }];
}

/** A pod shares a domain with one that it selects, unless it selects itself and is the first. */
export const podAffinity: PodRuleKind = {
  name: 'a pod affinity',
  reason: 'PodAffinity',
  breaksLater: true,
  termsIn,

  compile(pod, { termMatchers, topologies }) {
    const { hard, soft } = termsIn(pod.scheduling);
    const matcherOf = (term: PodAffinityTerm) => termMatchers.of(pod, term, false);
    // The scheduler counts only the pods that match all required terms at once.
    const partners = intersection(hard.map(matcherOf));
    return [
      ...hard.map((term) => ({ soft: false, matcher: partners, domains: topologies.byLabel(term.topologyKey) })),
      ...soft.map((term) => ({ soft: true, matcher: matcherOf(term), domains: topologies.byLabel(term.topologyKey) })),
    ];
  },

  /** A terminating partner may vanish at any moment, so the rule has to hold both with and without those. */
  filters(state, arrival, rule) {
    const { pod } = arrival;
    const [lasting, all] = [state.countsFor(rule, 'lasting'), state.countsFor(rule, 'matched')];
    const predecessor = selectedPredecessor(arrival, rule);
    const partnerNear = otherPodNear(state, all, pod, predecessor);
    const isFirst = matches(rule.matcher, pod) && lasting.total === Number(state.isCounted(pod, rule, 'lasting'));
    const isAlone = isFirst && !predecessor && all.total === Number(state.isCounted(pod, rule, 'matched'));
    return [
      (info) => {
        if (lasting.around(info).some((partner) => partner.uid !== pod.uid)) return undefined;
        if (isFirst && all.domains.of(info) >= 0 && (isAlone || partnerNear(info))) return undefined;
        const fault = `has pod affinity on ${rule.domains.topologyKey}, and no matching pod shares that with node ${info.node.name}.`;
        return ruleCause(rule, pod, fault, 'Make it preferred, or widen its topology key.');
      },
    ];
  },

  targets(plan, { pod }, rule) {
    if (pod.nodeName === undefined) return [inSomeDomain(rule.domains)];
    const known = cached(reachByPlan, plan, () => new Map<PodRule, NodeSet[]>());
    return [inSomeDomain(rule.domains), ...cached(known, rule, () => withinReach(plan, rule))];
  },

  limits({ index }, free, { matcher, domains }, owners) {
    if (!owners.some((pod) => free.has(pod))) return [];
    const counted = index.pods.select(matcher).filter((pod) => !pod.terminating);
    return [{ bound: { kind: 'affinity' }, domains, arriving: owners, counted }];
  },
};
