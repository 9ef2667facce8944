import type { Pod, Scheduling, SpreadConstraint } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import type { DomainCounts } from '../domain-counts.js';
import type { Domains, Eligibility } from '../domains.js';
import { CORDON_TAINT, matchesNodeAffinity, tolerates, untoleratedTaint } from '../node-match.js';
import { matches, NO_PODS, type PodMatcher, podMatcher, requirementsOf } from '../selection.js';
import { labelKeyRequirements } from '../term-matchers.js';
import { inSomeDomain, outsideDomain, ruleCause, selectedPredecessor } from './helpers.js';
import type { Arrival, Filter, PlanView, PodRule, PodRuleKind, StateView } from './rule.js';

interface SpreadRule extends PodRule {
  maxSkew: number;
  minDomains: number;
  /** In place of `matcher`: which pods count while they are being scheduled or are nominated. */
  newcomers: PodMatcher;
}

function isSoft({ whenUnsatisfiable }: SpreadConstraint): boolean {
  return whenUnsatisfiable === 'ScheduleAnyway';
}

function eligibility(scheduling: Scheduling, constraint: SpreadConstraint): Eligibility {
  const peers = scheduling.spread.filter((other) => other.whenUnsatisfiable === constraint.whenUnsatisfiable);
  const keys = peers.map((other) => other.topologyKey).sort();
  const byAffinity = constraint.nodeAffinityPolicy !== 'Ignore';
  const byTaints = constraint.nodeTaintsPolicy === 'Honor';
  const { nodeSelector, nodeAffinity, tolerations } = scheduling;
  return {
    signature: [keys, byAffinity && [nodeSelector, nodeAffinity], byTaints && tolerations],
    dropsCordoned: byTaints && !tolerates(scheduling, CORDON_TAINT),
    includes: (node) =>
      keys.every((key) => Object.hasOwn(node.labels, key)) &&
      (!byAffinity || matchesNodeAffinity(node, scheduling)) &&
      !(byTaints && untoleratedTaint(node, scheduling)),
  };
}

function skewFilter(state: StateView, arrival: Arrival, rule: SpreadRule, counts: DomainCounts): Filter {
  const { pod } = arrival;
  const { maxSkew, minDomains, domains, newcomers } = rule;
  const home = state.nodeOf(pod);
  const homeDomain = home ? counts.domains.of(home) : -1;
  // A terminating pod does not count, but one that waits for its replacement does.
  const stays = selectedPredecessor(arrival, rule)?.terminating === false;
  const change = Number(stays) - Number(state.isCounted(pod, rule, 'lasting'));
  let minimum = counts.domains.size < minDomains ? 0 : counts.minimum();
  if (home && homeDomain >= 0) minimum = Math.min(minimum, counts.around(home).length + change);
  const self = Number(matches(newcomers, pod));
  const holdsRoom = (other: Pod) => other.uid !== pod.uid && matches(newcomers, other);
  return (info) => {
    const domain = counts.domains.of(info);
    if (domain < 0) {
      const fault = `spreads over ${domains.topologyKey}, and node ${info.node.name} is in no domain.`;
      return ruleCause(rule, pod, fault, 'Give the node that label.');
    }
    const others =
      counts.around(info).length + (domain === homeDomain ? change : 0) + info.nominees.filter(holdsRoom).length;
    if (others + self - minimum <= maxSkew) return undefined;
    const fault = `would break its topology spread over ${domains.topologyKey} (maxSkew ${maxSkew}) on node ${info.node.name}.`;
    const remedy = domains.dropsCordoned
      ? 'Raise maxSkew or lower minDomains.'
      : 'Raise maxSkew, or set nodeTaintsPolicy: Honor so that cordoned nodes stop counting as domains.';
    return ruleCause(rule, pod, fault, remedy);
  };
}

/** The domains that open nodes out of scope keep in being, whatever a plan releases. */
function lastingDomains({ nodes }: PlanView, { domainOf }: Domains): number[] {
  const lasting = new Set<number>();
  for (const [position, { inScope, closed }] of nodes.entries()) {
    if (!inScope && !closed && domainOf[position] >= 0) lasting.add(domainOf[position]);
  }
  return [...lasting];
}

/** Every surging pod asks, and the answer takes a pass over the nodes. Which are for sale is fixed for an index. */
const existingOf = new WeakMap<Domains, number[]>();

/** Where some domain would come into being only with a purchase: the domains that exist whatever a plan buys. */
function existingDomains({ nodes }: PlanView, domains: Domains): { lastingDomains?: number[] } {
  if (!nodes.at(-1)?.forSale) return {};
  const existing = cached(existingOf, domains, () => [
    ...new Set(domains.domainOf.filter((domain, position) => domain >= 0 && !nodes[position].forSale)),
  ]);
  return existing.length < domains.sizes.length ? { lastingDomains: existing } : {};
}

/** In a surge both copies count, which is one too many for the old pod's domain while another domain is empty. */
function shutsOwnDomain(plan: PlanView, arrival: Arrival, rule: SpreadRule): boolean {
  const { domains, maxSkew, minDomains, matcher, newcomers } = rule;
  const bothCount = selectedPredecessor(arrival, rule)?.terminating === false && matches(newcomers, arrival.pod);
  if (!bothCount || maxSkew > 1 || domains.dropsCordoned) return false;
  const certain = existingDomains(plan, domains).lastingDomains?.length ?? domains.sizes.length;
  return domains.sizes.length < minDomains || plan.index.pods.select(matcher).length < certain;
}

/** No domain gets more than `maxSkew` selected pods above the emptiest one. */
export const topologySpread: PodRuleKind<SpreadRule> = {
  name: 'a topology spread constraint',
  reason: 'TopologySpread',
  breaksLater: true,
  termsIn: ({ spread }) => ({ hard: spread.filter((constraint) => !isSoft(constraint)), soft: spread.filter(isSoft) }),

  compile(pod, { topologies }) {
    // A DaemonSet pod's node affinity names its node, so it spreads over that alone, which no move can upset.
    if (pod.controller?.kind === 'DaemonSet' && pod.nodeName !== undefined) return [];
    return pod.scheduling.spread.map((constraint) => {
      const { labelSelector, matchLabelKeys, topologyKey, maxSkew, minDomains = 1 } = constraint;
      const requirements = labelSelector
        ? [...requirementsOf(labelSelector), ...labelKeyRequirements(pod, matchLabelKeys)]
        : [];
      const newcomers = labelSelector ? podMatcher([pod.namespace], requirements) : NO_PODS;
      return {
        soft: isSoft(constraint),
        // An empty selector counts no bound pod, yet every newcomer.
        matcher: requirements.length > 0 ? newcomers : NO_PODS,
        domains: topologies.byLabel(topologyKey, eligibility(pod.scheduling, constraint)),
        variant: `${maxSkew} ${minDomains} ${newcomers.key}`,
        maxSkew,
        minDomains,
        newcomers,
      };
    });
  },

  filters(state, arrival, rule) {
    const views = [state.countsFor(rule, 'lasting')];
    // While a cordon's taint lags behind its flag, the scheduler may see either state.
    if (rule.domains.dropsCordoned && state.hasLaggingCordons) views.push(state.countsFor(rule, 'lasting', 'cordoned'));
    return views.map((counts) => skewFilter(state, arrival, rule, counts));
  },

  targets(plan, arrival, rule) {
    const { domains } = rule;
    const home = domains.domainOf[plan.homeOf(arrival.pod)];
    const isShut = domains.sizes[home] > 1 && shutsOwnDomain(plan, arrival, rule);
    return isShut ? [inSomeDomain(domains), outsideDomain(domains, home)] : [inSomeDomain(domains)];
  },

  limits(plan, free, { matcher, domains, maxSkew, minDomains }, owners) {
    if (!owners.some((pod) => free.has(pod))) return [];
    const bound = { kind: 'spread', maxSkew, minDomains } as const;
    const live = plan.index.pods.select(matcher).filter((pod) => !pod.terminating);
    if (!domains.dropsCordoned)
      return [{ bound: { ...bound, ...existingDomains(plan, domains) }, domains, arriving: owners, counted: live }];
    const nodeOf = (pod: Pod) => plan.nodes[plan.homeOf(pod)];
    // A daemon stops counting when its node is cordoned, which a fixed count cannot say. That is left to the verifier.
    if (live.some((pod) => !free.has(pod) && nodeOf(pod)?.mayFlip)) return [];
    const counted = live.filter((pod) => !nodeOf(pod)?.closed);
    return [{ bound: { ...bound, lastingDomains: lastingDomains(plan, domains) }, domains, arriving: owners, counted }];
  },
};
