import type { Pod, Resources } from '../snapshot/types.js';
import { cached, removeFrom } from '../util/collections.js';
import { isCordonTaint } from './node-match.js';
import type { Domains, PodRule, Rulebook } from './rulebook.js';
import { matches } from './selection.js';
import { type CordonSign, LiveDomains, type Site, Tally } from './tally.js';

/** What a tally counts for a rule: the pods that it matches, those of them that are bound and not terminating, or the pods that carry it. */
export type Population = 'matched' | 'lasting' | 'owners';

interface Census {
  rule: PodRule;
  population: Population;
  tally: Tally;
}

interface Seat {
  pod: Pod;
  site?: Site;
  /** Not bound yet: the pod only holds room. */
  nominated: boolean;
  /** The tallies that the pod belongs in. */
  censuses?: Census[];
}

/** Objects made from this inherit no keys, yet stay fast, unlike those with no prototype at all. */
const NO_KEYS = Object.create(null);

export function totalRequests(pods: Iterable<Pick<Pod, 'requests'>>): Record<string, number> {
  const total: Record<string, number> = Object.create(NO_KEYS);
  for (const { requests } of pods) for (const name in requests) total[name] = (total[name] ?? 0) + requests[name];
  return total;
}

function counts({ pod, nominated }: Seat, population: Population): boolean {
  return population !== 'lasting' || !(nominated || pod.terminating);
}

/** Which pod is where, with the counts that the filters have asked for kept up to date. */
export class Placement {
  readonly sites = new Map<string, Site>();
  /** By the pod's position in the snapshot. */
  private readonly seats: Seat[];
  /** By UID, for pods that were added and that the snapshot's indexes cannot find. */
  private readonly strangers = new Map<string, Seat>();
  private readonly censuses: Census[] = [];
  private readonly tallies = new Map<PodRule, Record<string, Tally | undefined>>();
  private readonly liveDomains = new Map<Domains, Partial<Record<CordonSign | 'never', LiveDomains>>>();
  private readonly shrinkingDomains: LiveDomains[] = [];
  /** Nodes whose cordon flag and cordon taint disagree. */
  private readonly unsettled = new Set<Site>();

  constructor(readonly rulebook: Rulebook) {
    const { nodes, pods } = rulebook.snapshot;
    for (const [index, node] of nodes.entries()) {
      const tainted = node.taints.some(isCordonTaint);
      const site = { node, index, pods: [], nominees: [], requested: undefined, cordoned: node.cordoned, tainted };
      this.sites.set(node.name, site);
      if (site.cordoned !== site.tainted) this.unsettled.add(site);
    }
    this.seats = pods.map((pod) => {
      const site = this.sites.get(pod.nodeName ?? pod.nominatedNodeName ?? '');
      const nominated = site !== undefined && pod.nodeName === undefined;
      site?.pods.push(pod);
      if (nominated) site.nominees.push(pod);
      return { pod, site, nominated, censuses: undefined };
    });
  }

  siteOf(pod: Pod): Site | undefined {
    return this.seatOf(pod)?.site;
  }

  /** Where the tally of a rule counts the pod, if it does. */
  countedAt(pod: Pod, rule: PodRule, population: Population): Site | undefined {
    const seat = this.seatOf(pod);
    return seat && counts(seat, population) && this.belongs(seat.pod, rule, population) ? seat.site : undefined;
  }

  /** Binds the pod to the node, taking it from wherever it was. */
  seat(pod: Pod, site: Site): void {
    let seat = this.seatOf(pod);
    if (seat) this.vacate(seat);
    if (seat?.pod !== pod) {
      const censuses = this.censuses.filter(({ rule, population }) => this.belongs(pod, rule, population));
      seat = { pod, site, nominated: false, censuses };
      this.strangers.set(pod.uid, seat);
    }
    seat.site = site;
    site.pods.push(pod);
    this.charge(site, pod, 1);
    count(seat, 1);
  }

  unseat(pod: Pod): void {
    const seat = this.seatOf(pod);
    if (seat) this.vacate(seat);
  }

  setCordon(site: Site, cordoned: boolean): void {
    if (site.cordoned === cordoned && site.tainted === cordoned) return;
    const seats = this.shrinkingDomains.length > 0 ? site.pods.map((pod) => this.seatOf(pod) as Seat) : [];
    const recount = (change: 1 | -1) => {
      for (const domains of this.shrinkingDomains) domains.count(site, change);
      for (const seat of seats) count(seat, change);
    };
    recount(-1);
    site.cordoned = site.tainted = cordoned;
    this.unsettled.delete(site);
    recount(1);
  }

  requestedOn(site: Site): Resources {
    site.requested ??= this.sumRequests(site);
    return site.requested;
  }

  sumRequests(site: Site): Record<string, number> {
    return totalRequests(site.pods.map((pod) => ({ requests: this.requestsAt(site, pod) })));
  }

  /** Away from its own node, a pod stands for its replacement. */
  requestsAt({ node }: Site, pod: Pod): Resources {
    const hasMoved = pod.nodeName !== undefined && pod.nodeName !== node.name;
    return hasMoved ? this.rulebook.templates.replacementOf(pod).requests : pod.requests;
  }

  private charge(site: Site, pod: Pod, change: 1 | -1): void {
    const { requested } = site;
    if (!requested) return;
    const requests = this.requestsAt(site, pod);
    for (const name in requests) requested[name] = (requested[name] ?? 0) + change * requests[name];
  }

  tallyFor(rule: PodRule, population: Population): Tally {
    return this.tally(rule, population, rule.domains.dropsCordoned ? 'tainted' : undefined);
  }

  /** While a cordon's taint lags behind its flag, the scheduler may see either state, so each gets a tally. */
  spreadTallies(rule: PodRule): Tally[] {
    const tallies = [this.tallyFor(rule, 'lasting')];
    if (rule.domains.dropsCordoned && this.unsettled.size > 0) tallies.push(this.tally(rule, 'lasting', 'cordoned'));
    return tallies;
  }

  /** The anti-affinity rules of other pods that match this pod. */
  rulesAgainst(pod: Pod): Iterable<PodRule> {
    const known = this.rulebook.rulesAgainst(pod);
    if (this.strangers.size === 0) return known;
    const added = [...this.strangers.values()].flatMap((seat) => this.rulebook.rulesOf(seat.pod));
    return new Set([
      ...known,
      ...added.filter(({ kind, matcher }) => kind === 'antiAffinity' && matches(matcher, pod)),
    ]);
  }

  private seatOf({ uid }: Pod): Seat | undefined {
    const stranger = this.strangers.size > 0 ? this.strangers.get(uid) : undefined;
    return stranger ?? this.seats[this.rulebook.positionOf(uid)];
  }

  private belongs(pod: Pod, rule: PodRule, population: Population): boolean {
    return population === 'owners' ? this.rulebook.rulesOf(pod).includes(rule) : matches(rule.matcher, pod);
  }

  private vacate(seat: Seat): void {
    const { pod, site } = seat;
    if (!site) return;
    count(seat, -1);
    this.charge(site, pod, -1);
    removeFrom(site.pods, pod);
    if (seat.nominated) removeFrom(site.nominees, pod);
    seat.site = undefined;
    seat.nominated = false;
  }

  private live(domains: Domains, closedBy?: CordonSign): LiveDomains {
    const views = cached(this.liveDomains, domains, (): Partial<Record<string, LiveDomains>> => ({}));
    let live = views[closedBy ?? 'never'];
    if (!live) {
      live = views[closedBy ?? 'never'] = new LiveDomains(domains, this.sites.values(), closedBy);
      if (closedBy) this.shrinkingDomains.push(live);
    }
    return live;
  }

  private tally(rule: PodRule, population: Population, closedBy?: CordonSign): Tally {
    const tallies = cached(this.tallies, rule, (): Record<string, Tally | undefined> => ({}));
    const key = closedBy === 'cordoned' ? closedBy : population;
    tallies[key] ??= this.takeCensus({ rule, population, tally: new Tally(this.live(rule.domains, closedBy)) });
    return tallies[key];
  }

  private takeCensus(census: Census): Tally {
    const { rule, population, tally } = census;
    const { rulebook } = this;
    const members = population === 'owners' ? rulebook.ownersOf(rule) : rulebook.pods.select(rule.matcher);
    const seats = members.map(({ uid }) => this.seats[rulebook.positionOf(uid)]);
    for (const seat of this.strangers.values()) if (this.belongs(seat.pod, rule, population)) seats.push(seat);
    for (const seat of seats) {
      seat.censuses ??= [];
      seat.censuses.push(census);
      if (seat.site && counts(seat, population)) tally.count(seat.pod, seat.site, 1);
    }
    this.censuses.push(census);
    return tally;
  }
}

function count(seat: Seat, change: 1 | -1): void {
  if (!seat.site || !seat.censuses) return;
  for (const { population, tally } of seat.censuses)
    if (counts(seat, population)) tally.count(seat.pod, seat.site, change);
}
