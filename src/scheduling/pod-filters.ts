import type { Cause } from '../api/reasons.js';
import type { Pod } from '../snapshot/types.js';
import { nameOf, podCause } from './causes.js';
import type { Placement } from './placement.js';
import type { PodRule } from './rulebook.js';
import { matches } from './selection.js';
import type { Site, Tally } from './tally.js';

/** Says why a node refuses one pod. Valid until the placement changes. */
export type Filter = (site: Site) => Cause | undefined;

/** A pod about to be scheduled. */
export interface Arrival {
  pod: Pod;
  /** The pod is seated, and will still be there, terminating, when its replacement is scheduled. */
  lingers: boolean;
  /** Treat soft rules as hard. */
  preferences: boolean;
}

const REASON_OF = { affinity: 'PodAffinity', antiAffinity: 'PodAntiAffinity', spread: 'TopologySpread' } as const;

export function ruleCause(rule: PodRule, owner: Pod, predicate: string): Cause {
  if (!rule.soft) return podCause(REASON_OF[rule.kind], owner, predicate);
  return podCause('Preference', owner, `${predicate} It is a preference, which the policy makes Required.`);
}

function rivalIn(tally: Tally, site: Site, { pod, lingers }: Arrival): Pod | undefined {
  return tally.around(site).find((other) => lingers || other.uid !== pod.uid);
}

function antiAffinityFilter(placement: Placement, arrival: Arrival, rule: PodRule): Filter {
  const tally = placement.tallyFor(rule, 'matched');
  const { pod } = arrival;
  return (site) => {
    const rival = rivalIn(tally, site, arrival);
    if (!rival) return undefined;
    const whom = rival.uid === pod.uid ? 'itself while it terminates' : `pod ${nameOf(rival)}`;
    const fault = `has anti-affinity on ${rule.domains.topologyKey} to ${whom}, which rules out node ${site.node.name}.`;
    return ruleCause(rule, pod, rule.soft ? fault : `${fault} Make it preferred, or run fewer replicas.`);
  };
}

function repelledFilter(placement: Placement, arrival: Arrival, rule: PodRule): Filter {
  const owners = placement.tallyFor(rule, 'owners');
  return (site) => {
    const owner = rivalIn(owners, site, arrival);
    if (!owner) return undefined;
    const fault = `has anti-affinity on ${rule.domains.topologyKey} that keeps pod ${nameOf(arrival.pod)} off node ${site.node.name}.`;
    return ruleCause(rule, owner, rule.soft ? fault : `${fault} Make it preferred, or narrow its selector.`);
  };
}

/** A terminating partner may vanish at any moment, so the rule has to hold both with and without those. */
function affinityFilter(placement: Placement, arrival: Arrival, rule: PodRule): Filter {
  const { pod, lingers } = arrival;
  const lasting = placement.tallyFor(rule, 'lasting');
  const all = placement.tallyFor(rule, 'matched');
  const first = matches(rule.matcher, pod) && lasting.total === (placement.countedAt(pod, rule, 'lasting') ? 1 : 0);
  const alone = first && all.total === (!lingers && placement.countedAt(pod, rule, 'matched') ? 1 : 0);
  return (site) => {
    if (lasting.around(site).some((partner) => partner.uid !== pod.uid)) return undefined;
    if (first && all.domains.of(site) >= 0 && (alone || rivalIn(all, site, arrival))) return undefined;
    const fault = `has pod affinity on ${rule.domains.topologyKey}, and no matching pod shares that with node ${site.node.name}.`;
    return ruleCause(rule, pod, rule.soft ? fault : `${fault} Make it preferred, or widen its topology key.`);
  };
}

function spreadFilter(placement: Placement, { pod }: Arrival, rule: PodRule, tally: Tally): Filter {
  const { maxSkew, minDomains, domains, newcomers = rule.matcher } = rule;
  const home = placement.countedAt(pod, rule, 'lasting');
  const homeDomain = home ? tally.domains.of(home) : -1;
  let minimum = tally.domains.size < minDomains ? 0 : tally.minimum();
  if (home && homeDomain >= 0) minimum = Math.min(minimum, tally.around(home).length - 1);
  const self = matches(newcomers, pod) ? 1 : 0;
  const holdsRoom = (other: Pod) => other.uid !== pod.uid && matches(newcomers, other);
  return (site) => {
    const domain = tally.domains.of(site);
    if (domain < 0) {
      return ruleCause(rule, pod, `spreads over ${domains.topologyKey}, and node ${site.node.name} is in no domain.`);
    }
    const others = tally.around(site).length - Number(domain === homeDomain) + site.nominees.filter(holdsRoom).length;
    if (others + self - minimum <= maxSkew) return undefined;
    const fault = `would break its topology spread over ${domains.topologyKey} (maxSkew ${maxSkew}) on node ${site.node.name}.`;
    const remedy = domains.dropsCordoned
      ? 'Raise maxSkew or lower minDomains.'
      : 'Raise maxSkew, or set nodeTaintsPolicy: Honor so that cordoned nodes stop counting as domains.';
    return ruleCause(rule, pod, rule.soft ? fault : `${fault} ${remedy}`);
  };
}

/** The filters of one of the pod's own rules. */
export function ruleFilters(placement: Placement, arrival: Arrival, rule: PodRule): Filter[] {
  if (rule.kind === 'affinity') return [affinityFilter(placement, arrival, rule)];
  if (rule.kind === 'antiAffinity') return [antiAffinityFilter(placement, arrival, rule)];
  return placement.spreadTallies(rule).map((tally) => spreadFilter(placement, arrival, rule, tally));
}

/** Pod affinity, anti-affinity in both directions, and topology spread. */
export function podFilters(placement: Placement, arrival: Arrival): Filter[] {
  const filters: Filter[] = [];
  for (const rule of placement.rulebook.rulesOf(arrival.pod)) {
    if (arrival.preferences || !rule.soft) filters.push(...ruleFilters(placement, arrival, rule));
  }
  for (const rule of placement.rulesAgainst(arrival.pod)) {
    if (arrival.preferences || !rule.soft) filters.push(repelledFilter(placement, arrival, rule));
  }
  return filters;
}
