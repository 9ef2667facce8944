import { append, groupBy, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, isCheaper, type Migration, NO_CHANGE } from '../state/draft.js';
import { type HostQuota, surplusOf } from '../state/quotas.js';
import { type Host, isOn } from '../state/scope.js';

/** Released nodes with all their moves, in order, and any moves off nodes that stay that are made among those. */
export interface Part {
  release: readonly Host[];
  moves: readonly Migration[];
}

/** What the parts of a draft save and cost by the hour. */
export class Costs {
  /** The released nodes, each with its moves. */
  readonly sources: ReadonlyMap<Host, Part>;
  /** Pending pods or a quota need these whatever is released, so no command pays for them. */
  private readonly given: Set<Host>;
  /** The parked nodes and purchases that take a released node's place in a quota. */
  private readonly standIns = new Map<Host, Host[]>();
  /** The share of a node's price that a commitment covers, so that switching the node does not change the bill by it. */
  private readonly covered = new Map<Host, number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly draft: Draft,
    baseline: Draft,
  ) {
    const bySource = groupBy(draft.moves, ({ from }) => from);
    const released = cluster.hosts.filter((host) => draft.release.has(host));
    this.sources = new Map(released.map((host) => [host, { release: [host], moves: bySource.get(host) ?? [] }]));
    this.given = new Set(baseline.activate);
    // The draft may wake other nodes for the Pending pods than the baseline does.
    let credit = this.priceOf([...baseline.activate].filter((host) => !draft.activate.has(host)));
    for (const { to } of draft.placements) {
      if (!this.isPaidFor(to) || credit <= 0) continue;
      this.given.add(to);
      credit -= cluster.costNow(to);
    }
    for (const quota of cluster.quotas) this.findStandIns(quota);
    for (const commitment of cluster.survey.commitments) this.shareOut(commitment);
  }

  /** What the draft leaves unused falls on the nodes that it releases, and what it puts to use on those that it adds. */
  private shareOut(commitment: HostQuota): void {
    const [before, after] = [NO_CHANGE, this.draft].map((draft) => Math.max(0, -surplusOf(commitment, draft)));
    const switched = [...this.draft[after > before ? 'release' : 'activate']].filter((host) =>
      commitment.weights.has(host),
    );
    const total = sumOf(switched, ({ price }) => price.hourly);
    for (const host of switched) this.covered.set(host, total && Math.abs(after - before) / total);
  }

  /** Backs each release with a part of the quota that no other has, so that it holds whichever commands run. */
  private findStandIns({ weights, least }: HostQuota): void {
    const unused = new Map([...weights].filter(([host, weight]) => weight > 0 && this.isPaidFor(host)));
    if (unused.size === 0) return;
    const isThere = (host: Host) => (isOn(host) || this.draft.activate.has(host)) && !unused.has(host);
    let surplus = sumOf(weights, ([host, weight]) => (isThere(host) ? weight : 0)) - least;
    /** Returns what is still wanted. */
    const draw = (wanted: number, from: Iterable<Host>, use: (host: Host) => void): number => {
      let left = wanted;
      for (const host of from) {
        const amount = Math.min(left, unused.get(host) ?? 0);
        if (amount <= 0) continue;
        unused.set(host, (unused.get(host) as number) - amount);
        left -= amount;
        use(host);
      }
      return left;
    };
    draw(-surplus, unused.keys(), (host) => this.given.add(host));
    // A node needs the targets of its own pods anyway.
    const leaving = [...this.sources].map(([host, { moves }]) => ({
      host,
      wanted: draw(
        weights.get(host) ?? 0,
        moves.map(({ to }) => to),
        () => {},
      ),
    }));
    for (const { host, wanted } of leaving.sort((a, b) => a.host.price.hourly - b.host.price.hourly)) {
      const free = Math.max(0, Math.min(wanted, surplus));
      surplus -= free;
      draw(wanted - free, unused.keys(), (standIn) => this.isPaidFor(standIn) && append(this.standIns, host, standIn));
    }
  }

  /** The purchases and parked nodes that have to be there for a part. */
  needsOf({ release, moves }: Part): Host[] {
    const targets = moves.map(({ to }) => to).filter((host) => this.isPaidFor(host));
    return [...new Set([...targets, ...release.flatMap((host) => this.standIns.get(host) ?? [])])];
  }

  /** What a part saves before it pays for its needs. Under the Power model, a pod's load costs on its target too. */
  gainOf({ release, moves }: Part): number {
    const rate = (host: Host) => (this.draft.release.has(host) ? 0 : host.price.perMillicore);
    const load = sumOf(moves, ({ pod, from, to }) => (rate(to) - rate(from)) * (pod.requests.cpu ?? 0));
    return this.priceOf(release) - load;
  }

  priceOf(hosts: readonly Host[]): number {
    return sumOf(hosts, (host) => this.cluster.costNow(host) - host.price.hourly * (this.covered.get(host) ?? 0));
  }

  private isPaidFor(host: Host): boolean {
    return this.draft.activate.has(host) && !this.given.has(host);
  }
}

/** Releasing a node that costs nothing is no loss, and so counts too. */
export function pays(gain: number, outlay: number): boolean {
  return isCheaper(outlay, gain) || (gain === 0 && outlay === 0);
}

export function joined(parts: readonly Part[]): Part {
  return { release: parts.flatMap(({ release }) => release), moves: parts.flatMap(({ moves }) => moves) };
}
