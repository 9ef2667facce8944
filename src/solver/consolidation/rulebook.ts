import type { Problem, Rule } from '../problem.js';
import { type Model, NOWHERE } from './model.js';
import { ARRIVING, AttractTally, BalanceTally, BOTH, COUNTED, RepelTally, type Tally } from './tallies.js';

/** Beyond this many domains over all rules, the counts of large topologies are kept sparse. */
const DENSE_DOMAINS = 2_000_000;
const SMALL_TOPOLOGY = 32;

/** For each type, the rules that name it, and its role in each. */
export function rolesByType({ types, rules }: Problem): { rule: number; role: number }[][] {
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

/** A topology whose domains come and go with their servers, and the balance rules that mind. */
interface Census {
  domainOf: readonly number[];
  serversOn: Int32Array;
  tallies: Tally[];
}

/** Follows a changing placement and says what the rules allow. */
export class Rulebook {
  private readonly entries: { tally: Tally; role: number }[][];
  private readonly censuses = new Map<number, Census>();
  private readonly suspects: Tally[] = [];

  constructor(model: Model) {
    const { rules, topologies } = model.problem;
    const dense = rules.reduce((sum, rule) => sum + topologies[rule.topology].domains, 0) <= DENSE_DOMAINS;
    const tallies = rules.map((rule) =>
      this.createTally(model, rule, dense || topologies[rule.topology].domains <= SMALL_TOPOLOGY),
    );
    this.entries = rolesByType(model.problem).map((roles) =>
      roles.map(({ rule, role }) => ({ tally: tallies[rule], role })),
    );
  }

  private createTally(model: Model, rule: Rule, dense: boolean): Tally {
    const topology = model.problem.topologies[rule.topology];
    if (rule.kind === 'antiAffinity') return new RepelTally(rule, topology, dense);
    if (rule.kind === 'affinity') return new AttractTally(rule, topology, dense, countsAtStart(model, rule));
    if (!rule.lastingDomains) return new BalanceTally(rule, topology, dense, new Int32Array(0));
    const census = this.censuses.get(rule.topology) ?? {
      domainOf: topology.domainOf,
      serversOn: new Int32Array(topology.domains),
      tallies: [],
    };
    this.censuses.set(rule.topology, census);
    const tally = new BalanceTally(rule, topology, dense, census.serversOn);
    census.tallies.push(tally);
    return tally;
  }

  /** Whether a VM may be put on a server as the next step. */
  admits(type: number, server: number, arrives: boolean): boolean {
    for (const { tally, role } of this.entries[type]) {
      if (!tally.admits(arrives ? role : role & COUNTED, server)) return false;
    }
    return true;
  }

  /** What keeps a resident from returning to its server. */
  obstacle(type: number, server: number): Breach | undefined {
    const tally = this.entries[type].find(({ tally, role }) => !tally.admits(role & COUNTED, server))?.tally;
    return tally && { rule: tally.rule, domain: tally.domainOf[server] };
  }

  /** Whether at most one VM of the type can arrive on the server. */
  isSolitary(type: number, server: number): boolean {
    for (const { tally, role } of this.entries[type]) {
      if (role === BOTH && tally instanceof RepelTally && tally.domainOf[server] >= 0) return true;
    }
    return false;
  }

  /** Whether the repel rules alone let a VM arrive. */
  isUnrepelled(type: number, server: number): boolean {
    return this.entries[type].every(({ tally, role }) => !(tally instanceof RepelTally) || tally.admits(role, server));
  }

  /** Like `admits`, for a VM of a finished plan, whose order of arrival is unknown. `breach` checks the rest. */
  tolerates(type: number, server: number): boolean {
    return this.entries[type].every(({ tally, role }) => tally.tolerates(role, server));
  }

  add(type: number, server: number, arrives: boolean, change: number): void {
    for (const { tally, role } of this.entries[type]) {
      tally.add(arrives ? role : role & COUNTED, server, change);
      this.suspect(tally);
    }
  }

  switchServer(server: number, change: number): void {
    if (this.censuses.size === 0) return;
    for (const { domainOf, serversOn, tallies } of this.censuses.values()) {
      const domain = domainOf[server];
      if (domain < 0) continue;
      serversOn[domain] += change;
      if (serversOn[domain] === Math.max(0, change)) for (const tally of tallies) this.suspect(tally);
    }
  }

  /** A rule that the placement breaks as it stands, and where. */
  breach(): Breach | undefined {
    for (let tally = this.suspects.at(-1); tally; tally = this.suspects.at(-1)) {
      const domain = tally.breach();
      if (domain !== undefined) return { rule: tally.rule, domain };
      tally.suspect = false;
      this.suspects.pop();
    }
    return undefined;
  }

  private suspect(tally: Tally): void {
    if (tally.suspect) return;
    tally.suspect = true;
    this.suspects.push(tally);
  }
}
