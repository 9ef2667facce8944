import { append, groupBy, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, isCheaper, type Migration } from '../state/draft.js';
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
  /** Pending pods or a minimum of nodes need these whatever is released, so no command pays for them. */
  private readonly given: Set<Host>;
  /** The parked nodes that take a released node's place in a minimum of nodes. */
  private readonly standIns = new Map<Host, Host[]>();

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
    for (const { hosts, count } of cluster.minimums) {
      const spare = hosts.filter((host) => this.isPaidFor(host));
      const surplus = hosts.filter((host) => isOn(host) || draft.activate.has(host)).length - spare.length - count;
      for (const host of spare.splice(0, Math.max(0, -surplus))) this.given.add(host);
      const leaving = hosts.filter((host) => draft.release.has(host)).sort((a, b) => a.price.hourly - b.price.hourly);
      for (const [at, host] of leaving.slice(Math.max(0, surplus)).entries()) append(this.standIns, host, spare[at]);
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
    return sumOf(hosts, (host) => this.cluster.costNow(host));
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
