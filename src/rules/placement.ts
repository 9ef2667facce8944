import type { Pod, Resources } from '../snapshot/types.js';
import { cached, removeFrom } from './collections.js';
import { isCordonTaint } from './node-match.js';
import type { Domains, PodRule, Rulebook } from './rulebook.js';
import { MatcherIndex, matches, type PodMatcher } from './selection.js';
import { LiveDomains, type Site, Tally } from './tally.js';

export interface Seat {
  pod: Pod;
  site: Site;
  /** Not bound yet: the pod only holds room. */
  nominated: boolean;
}

/** `lasting` leaves out terminating and nominated pods. */
export type Population = 'all' | 'lasting';

interface Census {
  matcher: PodMatcher;
  population: Population;
  tally: Tally;
}

/** The pods that carry one anti-affinity rule. */
export interface Repellers {
  matcher: PodMatcher;
  rule: PodRule;
  tally: Tally;
}

export function belongs({ pod, nominated }: Seat, population: Population): boolean {
  return population === 'all' || !(nominated || pod.terminating);
}

export function totalRequests(pods: Iterable<Pod>): Record<string, number> {
  const total: Record<string, number> = Object.create(null);
  for (const { requests } of pods) for (const name in requests) total[name] = (total[name] ?? 0) + requests[name];
  return total;
}

/** Which pod is where, with the counts that the filters have asked for kept up to date. */
export class Placement {
  readonly sites = new Map<string, Site>();
  private readonly seats = new Map<string, Seat>();
  /** Pods that were added, and that the snapshot's index cannot find. */
  private readonly strangers = new Set<Pod>();
  private readonly requested = new Map<Site, Record<string, number>>();
  private readonly liveDomains = new Map<string, LiveDomains>();
  private readonly tallies = new Map<PodMatcher, Map<string, Tally>>();
  private readonly censuses = new MatcherIndex<Census>();
  private readonly repellers = new Map<PodRule, Repellers>();
  private repellerIndex?: MatcherIndex<Repellers>;
  /** Nodes whose cordon flag and cordon taint disagree. */
  private readonly unsettled = new Set<Site>();

  constructor(readonly rulebook: Rulebook) {
    const { nodes, pods } = rulebook.snapshot;
    for (const [index, node] of nodes.entries()) {
      const site = { node, index, pods: [], cordoned: node.cordoned, tainted: node.taints.some(isCordonTaint) };
      this.sites.set(node.name, site);
      if (site.cordoned !== site.tainted) this.unsettled.add(site);
    }
    for (const pod of pods) {
      const site = this.sites.get(pod.nodeName ?? pod.nominatedNodeName ?? '');
      if (!site) continue;
      site.pods.push(pod);
      this.seats.set(pod.uid, { pod, site, nominated: pod.nodeName === undefined });
    }
  }

  seatOf(pod: Pod): Seat | undefined {
    return this.seats.get(pod.uid);
  }

  /** Binds the pod to the node, taking it from wherever it was. */
  seat(pod: Pod, site: Site): void {
    const known = this.seatOf(pod)?.pod === pod || this.rulebook.contains(pod);
    this.unseat(pod);
    if (!known) this.strangers.add(pod);
    const seat = { pod, site, nominated: false };
    this.seats.set(pod.uid, seat);
    site.pods.push(pod);
    this.charge(seat, 1);
    this.count(seat, 1);
  }

  unseat(pod: Pod): void {
    const seat = this.seatOf(pod);
    if (!seat) return;
    this.seats.delete(pod.uid);
    removeFrom(seat.site.pods, seat.pod);
    this.charge(seat, -1);
    this.count(seat, -1);
  }

  setCordon(site: Site, cordoned: boolean): void {
    if (site.cordoned === cordoned && site.tainted === cordoned) return;
    const recount = (change: 1 | -1) => {
      for (const domains of this.liveDomains.values()) domains.count(site, change);
      if (this.tallies.size === 0) return;
      for (const pod of site.pods) this.countMatches(this.seatOf(pod) as Seat, change);
    };
    recount(-1);
    site.cordoned = site.tainted = cordoned;
    this.unsettled.delete(site);
    recount(1);
  }

  requestedOn(site: Site): Resources {
    return cached(this.requested, site, () => totalRequests(site.pods));
  }

  /**
   * The pods that a rule matches. While a cordon's taint lags behind its flag, the scheduler may see either state,
   * so a rule that depends on cordons gets a tally for each.
   */
  talliesFor({ matcher, domains }: PodRule, population: Population): Tally[] {
    if (!domains.dropsCordoned) return [this.tally(matcher, population, domains)];
    const views = this.unsettled.size > 0 ? (['tainted', 'cordoned'] as const) : (['tainted'] as const);
    return views.map((closedBy) => this.tally(matcher, population, domains, closedBy));
  }

  /** The anti-affinity rules of seated pods that match this pod. */
  repellersOf(pod: Pod): Repellers[] {
    if (!this.repellerIndex) {
      this.repellerIndex = new MatcherIndex();
      for (const seat of this.seats.values()) this.countRepeller(seat, 1);
    }
    return this.repellerIndex.matching(pod);
  }

  private live(domains: Domains, closedBy?: 'cordoned' | 'tainted'): LiveDomains {
    const key = `${domains.id} ${closedBy}`;
    return cached(this.liveDomains, key, () => new LiveDomains(domains, this.sites.values(), closedBy));
  }

  private tally(matcher: PodMatcher, population: Population, domains: Domains, closedBy?: 'cordoned' | 'tainted') {
    const ofMatcher = cached(this.tallies, matcher, () => new Map<string, Tally>());
    return cached(ofMatcher, `${population} ${domains.id} ${closedBy}`, () => {
      const tally = new Tally(this.live(domains, closedBy));
      const strangers = [...this.strangers].filter((pod) => matches(matcher, pod));
      for (const pod of [...this.rulebook.pods.select(matcher), ...strangers]) {
        const seat = this.seatOf(pod);
        if (seat?.pod === pod && belongs(seat, population)) tally.count(pod, seat.site, 1);
      }
      this.censuses.add({ matcher, population, tally });
      return tally;
    });
  }

  private charge({ pod: { requests }, site }: Seat, change: 1 | -1): void {
    const total = this.requested.get(site);
    if (!total) return;
    for (const name in requests) {
      total[name] = (total[name] ?? 0) + change * requests[name];
      if (total[name] === 0) delete total[name];
    }
  }

  private count(seat: Seat, change: 1 | -1): void {
    this.countMatches(seat, change);
    this.countRepeller(seat, change);
  }

  private countMatches(seat: Seat, change: 1 | -1): void {
    for (const { population, tally } of this.censuses.matching(seat.pod)) {
      if (belongs(seat, population)) tally.count(seat.pod, seat.site, change);
    }
  }

  private countRepeller({ pod, site }: Seat, change: 1 | -1): void {
    const index = this.repellerIndex;
    const { podAntiAffinity, preferredPodAntiAffinity } = pod.scheduling;
    if (!index || podAntiAffinity.length + preferredPodAntiAffinity.length === 0) return;
    for (const rule of this.rulebook.rulesOf(pod)) {
      if (rule.kind !== 'antiAffinity') continue;
      const { tally } = cached(this.repellers, rule, () => {
        const repellers = { matcher: rule.matcher, rule, tally: new Tally(this.live(rule.domains)) };
        index.add(repellers);
        return repellers;
      });
      tally.count(pod, site, change);
    }
  }
}
