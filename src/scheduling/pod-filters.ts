import type { Cause } from '../api/reasons.js';
import type { Pod, Resources, Scheduling } from '../snapshot/types.js';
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
  requests: Resources;
  /** For a replacement: its template's rules for nodes, where they differ from the pod's. */
  template?: Scheduling;
  /** For a replacement: the old pod as it will be, if it is still on its node by then. */
  predecessor?: Pod;
  /** Treat soft rules as hard. */
  preferences: boolean;
}

const REASON_OF = { affinity: 'PodAffinity', antiAffinity: 'PodAntiAffinity', spread: 'TopologySpread' } as const;

export function ruleCause(rule: PodRule, owner: Pod, predicate: string): Cause {
  if (!rule.soft) return podCause(REASON_OF[rule.kind], owner, predicate);
  return podCause('Preference', owner, `${predicate} It is a preference, which the policy makes Required.`);
}

/** The counted pods in a node's domain. The old pod is among them if `predecessor` is given. */
function countedAround(
  placement: Placement,
  tally: Tally,
  pod: Pod,
  predecessor: Pod | undefined,
): (site: Site) => Pod | undefined {
  const home = predecessor && placement.siteOf(pod);
  const homeDomain = home ? tally.domains.of(home) : -1;
  return (site) =>
    tally.around(site).find((other) => other.uid !== pod.uid) ??
    (homeDomain >= 0 && tally.domains.of(site) === homeDomain ? predecessor : undefined);
}

/** The old pod, if it is still there and the rule selects it. */
function selectedPredecessor({ predecessor }: Arrival, rule: PodRule): Pod | undefined {
  return predecessor && matches(rule.matcher, predecessor) ? predecessor : undefined;
}

function antiAffinityFilter(placement: Placement, arrival: Arrival, rule: PodRule): Filter {
  const { pod } = arrival;
  const rivalAt = countedAround(
    placement,
    placement.tallyFor(rule, 'matched'),
    pod,
    selectedPredecessor(arrival, rule),
  );
  return (site) => {
    const rival = rivalAt(site);
    if (!rival) return undefined;
    const itself = rival.terminating ? 'itself while it terminates' : 'itself while both copies run';
    const whom = rival.uid === pod.uid ? itself : `pod ${nameOf(rival)}`;
    const fault = `has anti-affinity on ${rule.domains.topologyKey} to ${whom}, which rules out node ${site.node.name}.`;
    return ruleCause(rule, pod, rule.soft ? fault : `${fault} Make it preferred, or run fewer replicas.`);
  };
}

/** The old pod's own selectors were fixed when it was created, so detaching it does not change whom it repels. */
function repelledFilter(placement: Placement, { pod, predecessor }: Arrival, rule: PodRule): Filter {
  const carrier = placement.rulebook.rulesOf(pod).includes(rule) ? predecessor : undefined;
  const ownerAt = countedAround(placement, placement.tallyFor(rule, 'owners'), pod, carrier);
  return (site) => {
    const owner = ownerAt(site);
    if (!owner) return undefined;
    const fault = `has anti-affinity on ${rule.domains.topologyKey} that keeps pod ${nameOf(pod)} off node ${site.node.name}.`;
    return ruleCause(rule, owner, rule.soft ? fault : `${fault} Make it preferred, or narrow its selector.`);
  };
}

/** A terminating partner may vanish at any moment, so the rule has to hold both with and without those. */
function affinityFilter(placement: Placement, arrival: Arrival, rule: PodRule): Filter {
  const { pod } = arrival;
  const lasting = placement.tallyFor(rule, 'lasting');
  const all = placement.tallyFor(rule, 'matched');
  const predecessor = selectedPredecessor(arrival, rule);
  const partnerAt = countedAround(placement, all, pod, predecessor);
  const first = matches(rule.matcher, pod) && lasting.total === (placement.countedAt(pod, rule, 'lasting') ? 1 : 0);
  const alone = first && !predecessor && all.total === (placement.countedAt(pod, rule, 'matched') ? 1 : 0);
  return (site) => {
    if (lasting.around(site).some((partner) => partner.uid !== pod.uid)) return undefined;
    if (first && all.domains.of(site) >= 0 && (alone || partnerAt(site))) return undefined;
    const fault = `has pod affinity on ${rule.domains.topologyKey}, and no matching pod shares that with node ${site.node.name}.`;
    return ruleCause(rule, pod, rule.soft ? fault : `${fault} Make it preferred, or widen its topology key.`);
  };
}

function spreadFilter(placement: Placement, arrival: Arrival, rule: PodRule, tally: Tally): Filter {
  const { pod } = arrival;
  const { maxSkew, minDomains, domains, newcomers = rule.matcher } = rule;
  const home = placement.siteOf(pod);
  const homeDomain = home ? tally.domains.of(home) : -1;
  // Spread does not count a terminating pod, but does count one that waits for its replacement.
  const stays = selectedPredecessor(arrival, rule)?.terminating === false;
  const change = Number(stays) - Number(placement.countedAt(pod, rule, 'lasting') !== undefined);
  let minimum = tally.domains.size < minDomains ? 0 : tally.minimum();
  if (home && homeDomain >= 0) minimum = Math.min(minimum, tally.around(home).length + change);
  const self = matches(newcomers, pod) ? 1 : 0;
  const holdsRoom = (other: Pod) => other.uid !== pod.uid && matches(newcomers, other);
  return (site) => {
    const domain = tally.domains.of(site);
    if (domain < 0) {
      return ruleCause(rule, pod, `spreads over ${domains.topologyKey}, and node ${site.node.name} is in no domain.`);
    }
    const others =
      tally.around(site).length + (domain === homeDomain ? change : 0) + site.nominees.filter(holdsRoom).length;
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
