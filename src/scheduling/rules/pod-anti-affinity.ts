import type { Pod, PodAffinityTerm, Scheduling } from '../../snapshot/types.js';
import { nameOf } from '../causes.js';
import type { NodeInfo } from '../domain-counts.js';
import { matches } from '../selection.js';
import { otherPodNear, outsideDomain, ruleCause, selectedPredecessor } from './helpers.js';
import type { Arrival, DomainLimit, PodRule, PodRuleKind, StateView } from './rule.js';

function termsIn(scheduling: Scheduling): Record<'hard' | 'soft', readonly PodAffinityTerm[]> {
  return { hard: scheduling.podAntiAffinity, soft: scheduling.preferredPodAntiAffinity.map(({ term }) => term) };
}

/** Hundreds of rules may select one pod. Within single nodes, a look at the neighbours costs less than a count for each. */
function rivalsOf(state: StateView, arrival: Arrival, rule: PodRule): (info: NodeInfo) => Pod | undefined {
  const { pod } = arrival;
  const { matcher, domains } = rule;
  const predecessor = selectedPredecessor(arrival, rule);
  if (!domains.isLocal) return otherPodNear(state, state.countsFor(rule, 'matched'), pod, predecessor);
  return (info) => {
    if (domains.domainOf[info.index] < 0) return undefined;
    const rival = info.pods.find((other) => matches(matcher, other) && other.uid !== pod.uid);
    return rival ?? (predecessor && state.nodeOf(pod) === info ? predecessor : undefined);
  };
}

/** A pod shares no domain with the pods that it selects, whichever of them comes first. */
export const podAntiAffinity: PodRuleKind = {
  name: 'a pod anti-affinity',
  reason: 'PodAntiAffinity',
  // Each arrival is checked in both directions.
  breaksLater: false,
  termsIn,

  compile(pod, { termMatchers, topologies }) {
    const { hard, soft } = termsIn(pod.scheduling);
    return [...hard, ...soft].map((term, position) => ({
      soft: position >= hard.length,
      matcher: termMatchers.of(pod, term, true),
      domains: topologies.byLabel(term.topologyKey),
    }));
  },

  filters(state, arrival, rule) {
    const { pod } = arrival;
    const rivalNear = rivalsOf(state, arrival, rule);
    return [
      (info) => {
        const rival = rivalNear(info);
        if (!rival) return undefined;
        const itself = rival.terminating ? 'itself while it terminates' : 'itself while both copies run';
        const whom = rival.uid === pod.uid ? itself : `pod ${nameOf(rival)}`;
        const fault = `has anti-affinity on ${rule.domains.topologyKey} to ${whom}, which rules out node ${info.node.name}.`;
        return ruleCause(rule, pod, fault, 'Make it preferred, or run fewer replicas.');
      },
    ];
  },

  /** The old pod's selectors were fixed when it was created, so detaching it does not change whom it repels. */
  reverseFilter(state, { pod, predecessor }, rule) {
    const carrier = state.index.rulesOf(pod).includes(rule) ? predecessor : undefined;
    const ownerNear = otherPodNear(state, state.countsFor(rule, 'owners'), pod, carrier);
    return (info) => {
      const owner = ownerNear(info);
      if (!owner) return undefined;
      const fault = `has anti-affinity on ${rule.domains.topologyKey} that keeps pod ${nameOf(pod)} off node ${info.node.name}.`;
      return ruleCause(rule, owner, fault, 'Make it preferred, or narrow its selector.');
    };
  },

  /** The old pod keeps its own replacement out of its domain. */
  targets(plan, { pod, predecessor }, { matcher, domains }) {
    const home = predecessor ? domains.domainOf[plan.homeOf(pod)] : -1;
    if (home < 0 || domains.sizes[home] === 1 || !matches(matcher, pod)) return [];
    return [outsideDomain(domains, home)];
  },

  limits({ index }, _, { matcher, domains }, owners) {
    const matched = index.pods.select(matcher);
    const forward: DomainLimit = { bound: { kind: 'antiAffinity' }, domains, arriving: owners, counted: matched };
    const owning = new Set(owners);
    const isMutual = matched.length === owners.length && matched.every((pod) => owning.has(pod));
    return isMutual ? [forward] : [forward, { ...forward, arriving: matched, counted: owners }];
  },
};
