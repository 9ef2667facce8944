import type { Affinity, Rule, Spread, Topology } from '../problem.js';

/** How a rule sees a VM type: a sum of these flags. */
export const COUNTED = 1;
export const ARRIVING = 2;
export const BOTH = COUNTED | ARRIVING;

/** A count for each domain. It is sparse on request, since rules times servers is too much to store. */
class Counts {
  private readonly dense: Int32Array | undefined;
  private readonly sparse: Map<number, number> | undefined;

  constructor(domains: number, dense: boolean) {
    this.dense = dense ? new Int32Array(domains) : undefined;
    this.sparse = dense ? undefined : new Map();
  }

  get(domain: number): number {
    return this.dense ? this.dense[domain] : (this.sparse?.get(domain) ?? 0);
  }

  add(domain: number, change: number): void {
    const count = this.get(domain) + change;
    if (this.dense) this.dense[domain] = count;
    else if (count === 0) this.sparse?.delete(domain);
    else this.sparse?.set(domain, count);
  }
}

/** The running counts of one rule. */
export abstract class DomainCounts {
  /** Whether a change since the last check may have broken the rule. */
  suspect = false;
  readonly rule: Rule;
  readonly domainOf: readonly number[];
  protected readonly counted: Counts;
  /** Arrivals that the rule restricts, apart by whether it counts them too. */
  protected readonly countedArrivals: Counts;
  protected readonly otherArrivals: Counts;

  constructor(rule: Rule, topology: Topology, dense: boolean) {
    this.rule = rule;
    this.domainOf = topology.domainOf;
    this.counted = new Counts(topology.domains, dense);
    this.countedArrivals = new Counts(topology.domains, dense);
    this.otherArrivals = new Counts(topology.domains, dense);
    for (const [domain, count] of rule.fixed) this.counted.add(domain, count);
  }

  /** Whether one more VM may be put on the server now. A resident at home lacks the ARRIVING flag. */
  abstract admits(role: number, server: number): boolean;

  /** The part of `admits` that `breach` does not check again. */
  tolerates(role: number, server: number): boolean {
    return this.admits(role, server);
  }

  /** A domain with an arrival that is no longer in order. */
  abstract breach(): number | undefined;

  add(role: number, server: number, change: number): void {
    const domain = this.domainOf[server];
    if (domain < 0) return;
    if (role & COUNTED) this.counted.add(domain, change);
    if (role & ARRIVING) (role & COUNTED ? this.countedArrivals : this.otherArrivals).add(domain, change);
  }
}

export class AntiAffinityCounts extends DomainCounts {
  admits(role: number, server: number): boolean {
    const domain = this.domainOf[server];
    if (domain < 0) return true;
    if (this.counted.get(domain) > 0) {
      if (role & ARRIVING || this.countedArrivals.get(domain) > 0) return false;
    }
    return !(role & COUNTED) || this.otherArrivals.get(domain) === 0;
  }

  /** No departure breaks the rule, and `admits` has seen every arrival. */
  breach(): undefined {
    return undefined;
  }
}

/** A rule that a departure can break, so that its arrivals have to be checked again. */
abstract class FragileCounts extends DomainCounts {
  private readonly entered = new Set<number>();

  protected abstract breachIn(domains: ReadonlySet<number>): number | undefined;

  override add(role: number, server: number, change: number): void {
    super.add(role, server, change);
    const domain = this.domainOf[server];
    if (domain < 0 || !(role & ARRIVING)) return;
    if (this.countedArrivals.get(domain) + this.otherArrivals.get(domain) > 0) this.entered.add(domain);
    else this.entered.delete(domain);
  }

  override tolerates(role: number, server: number): boolean {
    return !(role & ARRIVING) || this.domainOf[server] >= 0;
  }

  breach(): number | undefined {
    return this.entered.size === 0 ? undefined : this.breachIn(this.entered);
  }
}

export class AffinityCounts extends FragileCounts {
  private readonly atStart: ReadonlyMap<number, number>;
  private readonly totalAtStart: number;
  /** Counted VMs in any domain. */
  private total: number;

  constructor(rule: Affinity, topology: Topology, dense: boolean, atStart: ReadonlyMap<number, number>) {
    super(rule, topology, dense);
    this.atStart = atStart;
    this.totalAtStart = [...atStart.values()].reduce((sum, count) => sum + count, 0);
    this.total = rule.fixed.reduce((sum, [, count]) => sum + count, 0);
  }

  override add(role: number, server: number, change: number): void {
    super.add(role, server, change);
    if (role & COUNTED && this.domainOf[server] >= 0) this.total += change;
  }

  admits(role: number, server: number): boolean {
    if (!(role & ARRIVING)) return true;
    const domain = this.domainOf[server];
    if (domain < 0) return false;
    if (this.counted.get(domain) > 0) return true;
    return role === BOTH && (this.total === 0 || this.atStart.has(domain));
  }

  protected breachIn(domains: ReadonlySet<number>): number | undefined {
    for (const domain of domains) {
      const count = this.counted.get(domain);
      if (count === 0) return domain;
      if (count > this.countedArrivals.get(domain)) continue;
      // Only newcomers are here, so the first of them needed either company or to be alone in the world.
      const founded = count === this.total && (count === 1 || this.totalAtStart <= 1);
      if (!founded && !(count > 1 && this.atStart.has(domain))) return domain;
    }
    return undefined;
  }
}

export class SpreadCounts extends FragileCounts {
  declare readonly rule: Spread;
  private readonly domains: number;
  private readonly lasting: ReadonlySet<number> | undefined;
  private readonly serversOn: Int32Array;

  /** `serversOn` is the live number of active servers in each domain. */
  constructor(rule: Spread, topology: Topology, dense: boolean, serversOn: Int32Array) {
    super(rule, topology, dense);
    this.domains = topology.domains;
    this.lasting = rule.lastingDomains && new Set(rule.lastingDomains);
    this.serversOn = serversOn;
  }

  admits(role: number, server: number): boolean {
    if (!(role & ARRIVING)) return true;
    const domain = this.domainOf[server];
    return domain >= 0 && this.allowsCount(this.counted.get(domain) + (role & COUNTED));
  }

  protected breachIn(domains: ReadonlySet<number>): number | undefined {
    const fullest = [...domains].reduce((a, b) => (this.counted.get(b) > this.counted.get(a) ? b : a));
    return this.allowsCount(this.counted.get(fullest)) ? undefined : fullest;
  }

  private allowsCount(count: number): boolean {
    const floor = count - this.rule.maxSkew;
    if (floor <= 0) return true;
    let live = 0;
    for (let domain = 0; domain < this.domains; domain++) {
      if (this.lasting && this.serversOn[domain] === 0 && !this.lasting.has(domain)) continue;
      if (this.counted.get(domain) < floor) return false;
      live++;
    }
    return live >= this.rule.minDomains;
  }
}
