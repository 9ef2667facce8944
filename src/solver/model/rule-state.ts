import type { Problem, Rule } from '../problem.js';
import { type Conflicts, Neighbours } from './conflicts.js';
import {
  AffinityCounts,
  AntiAffinityCounts,
  ARRIVING,
  BOTH,
  COUNTED,
  type DomainCounts,
  SpreadCounts,
} from './domain-counts.js';
import { type Model, NOWHERE } from './model.js';

/** Beyond this many domains over all rules, the counts of large topologies are kept sparse. */
const DENSE_DOMAINS = 2_000_000;
const SMALL_TOPOLOGY = 32;

/** For each type, the rules that name it, and its role in each. */
export function rolesByType({ types, rules }: Pick<Problem, 'types' | 'rules'>): { rule: number; role: number }[][] {
  const roles = types.map((): { rule: number; role: number }[] => []);
  const mark = (type: number, rule: number, role: number): void => {
    const last = roles[type].at(-1);
    if (last?.rule === rule) last.role |= role;
    else roles[type].push({ rule, role });
  };
  for (const [rule, { counted, arriving }] of rules.entries()) {
    for (const type of counted) mark(type, rule, COUNTED);
    for (const type of arriving) mark(type, rule, ARRIVING);
  }
  return roles;
}

/** The counted VMs of each domain that has any before anything moves. */
export function countsAtStart(model: Model, rule: Rule): Map<number, number> {
  const { domainOf } = model.problem.topologies[rule.topology];
  const counts = new Map<number, number>();
  const add = (domain: number, count: number): void => {
    if (domain >= 0 && count > 0) counts.set(domain, (counts.get(domain) ?? 0) + count);
  };
  for (const [domain, count] of rule.fixed) add(domain, count);
  for (const type of new Set(rule.counted)) {
    for (const vm of model.vmsOf[type]) if (model.homeOf[vm] !== NOWHERE) add(domainOf[model.homeOf[vm]], 1);
  }
  return counts;
}

/** A domain in which a rule is against one of its arrivals. */
export interface Breach {
  rule: Rule;
  domain: number;
}

/** A topology whose domains come and go with their servers, and the spread rules that mind. */
interface LiveDomains {
  domainOf: readonly number[];
  serversOn: Int32Array;
  ruleCounts: DomainCounts[];
}

/** Follows a changing placement and says what the rules allow. */
export class RuleState {
  private readonly neighbours: Neighbours;
  private readonly conflicts: Conflicts;
  private readonly entries: { counts: DomainCounts; role: number }[][];
  private readonly liveDomains = new Map<number, LiveDomains>();
  private readonly suspects: DomainCounts[] = [];

  constructor(model: Model) {
    const { types, topologies } = model.problem;
    this.conflicts = model.conflicts;
    this.neighbours = new Neighbours(this.conflicts, model.servers);
    const rules = model.problem.rules.filter((rule) => !this.conflicts.rules.has(rule));
    const dense = rules.reduce((sum, rule) => sum + topologies[rule.topology].domains, 0) <= DENSE_DOMAINS;
    const ruleCounts = rules.map((rule) =>
      this.createCounts(model, rule, dense || topologies[rule.topology].domains <= SMALL_TOPOLOGY),
    );
    this.entries = rolesByType({ types, rules }).map((roles) =>
      roles.map(({ rule, role }) => ({ counts: ruleCounts[rule], role })),
    );
  }

  private createCounts(model: Model, rule: Rule, dense: boolean): DomainCounts {
    const topology = model.problem.topologies[rule.topology];
    if (rule.kind === 'antiAffinity') return new AntiAffinityCounts(rule, topology, dense);
    if (rule.kind === 'affinity') return new AffinityCounts(rule, topology, dense, countsAtStart(model, rule));
    if (!rule.lastingDomains) return new SpreadCounts(rule, topology, dense, new Int32Array(0));
    const live = this.liveDomains.get(rule.topology) ?? {
      domainOf: topology.domainOf,
      serversOn: new Int32Array(topology.domains),
      ruleCounts: [],
    };
    this.liveDomains.set(rule.topology, live);
    const counts = new SpreadCounts(rule, topology, dense, live.serversOn);
    live.ruleCounts.push(counts);
    return counts;
  }

  /** Whether a VM may be put on a server as the next step. */
  admits(type: number, server: number, arrives: boolean): boolean {
    for (const { counts, role } of this.entries[type]) {
      if (!counts.admits(arrives ? role : role & COUNTED, server)) return false;
    }
    return this.neighbours.admits(type, server, arrives);
  }

  /** What keeps a resident from returning to its server, which has no guests. */
  obstacle(type: number, server: number): Breach | undefined {
    const counts = this.entries[type].find(({ counts, role }) => !counts.admits(role & COUNTED, server))?.counts;
    return counts && { rule: counts.rule, domain: counts.domainOf[server] };
  }

  /** Whether at most one VM of the type can arrive on the server. */
  isSolitary(type: number, server: number): boolean {
    for (const { counts, role } of this.entries[type]) {
      if (role === BOTH && counts instanceof AntiAffinityCounts && counts.domainOf[server] >= 0) return true;
    }
    return this.conflicts.avoids(type, type);
  }

  /** Whether the anti-affinity rules alone let a VM arrive. */
  passesAntiAffinity(type: number, server: number): boolean {
    return (
      this.neighbours.admits(type, server, true) &&
      this.entries[type].every(
        ({ counts, role }) => !(counts instanceof AntiAffinityCounts) || counts.admits(role, server),
      )
    );
  }

  /** Like `admits`, for a VM of a finished plan, whose order of arrival is unknown. `breach` checks the rest. */
  tolerates(type: number, server: number): boolean {
    return (
      this.neighbours.admits(type, server, true) &&
      this.entries[type].every(({ counts, role }) => counts.tolerates(role, server))
    );
  }

  add(type: number, server: number, arrives: boolean, change: number): void {
    this.neighbours.add(type, server, arrives, change);
    for (const { counts, role } of this.entries[type]) {
      counts.add(arrives ? role : role & COUNTED, server, change);
      this.suspect(counts);
    }
  }

  switchServer(server: number, change: number): void {
    if (this.liveDomains.size === 0) return;
    for (const { domainOf, serversOn, ruleCounts } of this.liveDomains.values()) {
      const domain = domainOf[server];
      if (domain < 0) continue;
      serversOn[domain] += change;
      if (serversOn[domain] === Math.max(0, change)) for (const counts of ruleCounts) this.suspect(counts);
    }
  }

  /** A rule that the placement breaks as it stands, and where. */
  breach(): Breach | undefined {
    for (let counts = this.suspects.at(-1); counts; counts = this.suspects.at(-1)) {
      const domain = counts.breach();
      if (domain !== undefined) return { rule: counts.rule, domain };
      counts.suspect = false;
      this.suspects.pop();
    }
    return undefined;
  }

  private suspect(counts: DomainCounts): void {
    if (counts.suspect) return;
    counts.suspect = true;
    this.suspects.push(counts);
  }
}
