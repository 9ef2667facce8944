// A plain reading of problem.ts that shares no code with the search.
import type { Assignment, Problem, Rule } from '../../src/solver/consolidate.js';

export interface Verdict {
  fault?: string;
  objective: number;
  woken: number;
  migrations: number;
  unpreferred: number;
}

type Table = Map<number, number>[];
const sum = (values: Iterable<number>) => [...values].reduce((total, value) => total + value, 0);
const bump = (table: Table, server: number, type: number, count: number) =>
  table[server].set(type, (table[server].get(type) ?? 0) + count);

function residentsOf({ servers }: Problem): Table {
  const table: Table = servers.map(() => new Map());
  for (const [s, { residents }] of servers.entries())
    for (const { type, count } of residents) bump(table, s, type, count);
  return table;
}

const useOf = ({ types }: Problem, held: Map<number, number>, q: number) =>
  sum([...held].map(([type, count]) => count * types[type].demand[q]));

function overflows(problem: Problem, held: Table, server: number, type: number) {
  const { capacity, reserved } = problem.servers[server];
  return problem.types[type].demand.some(
    (amount, q) => amount > 0 && useOf(problem, held[server], q) + reserved[q] > capacity[q],
  );
}

export function judge(problem: Problem, assignment: Assignment): Verdict {
  const { servers, types, serverSets } = problem;
  const { active, transfers } = assignment;
  const held = residentsOf(problem);
  const arrived: Table = servers.map(() => new Map());
  const waiting = types.map(({ incoming }) => incoming);
  const faults: string[] = [];
  const need = (condition: unknown, fault: string) => condition || faults.push(fault);

  for (const { type, from, count } of transfers) {
    if (from < 0) waiting[type] -= count;
    else bump(held, from, type, -count);
  }
  need(
    waiting.every((count) => count === 0),
    'incoming VMs are not placed once each',
  );
  need(
    held.every((counts) => [...counts.values()].every((count) => count >= 0)),
    'more VMs leave than there are',
  );
  for (const { type, from, to, count } of transfers) {
    bump(held, to, type, count);
    bump(arrived, to, type, count);
    need(count > 0 && from !== to, 'a transfer does nothing');
    need(serverSets[types[type].allowed][to], 'a VM arrives where it is not allowed');
    need(!problem.residentsStay || from < 0 || !active[from], 'a VM leaves a server that stays on');
  }
  for (const { type, to } of transfers) need(!overflows(problem, held, to, type), 'a VM arrives without room');
  for (const [s, { mustStayOn }] of servers.entries()) {
    for (const type of problem.finalOnly ? held[s].keys() : []) need(!overflows(problem, held, s, type), 'no room');
    need(active[s] || (!mustStayOn && sum(held[s].values()) === 0), 'a server is off that has to be on');
  }
  const shortfalls = problem.quotas.map(({ servers: members, weights, least, shortfallCost }) => {
    const short = Math.max(0, least - sum(members.map((s, at) => (active[s] ? weights[at] : 0))));
    need(short === 0 || shortfallCost !== undefined, 'a quota is missed');
    return short * (shortfallCost ?? 0);
  });
  const migrations = sum(transfers.map(({ from, count }) => (from < 0 ? 0 : count)));
  need(migrations <= (problem.maxMigrations ?? Infinity), 'too many migrations');
  if (faults.length === 0 && problem.rules.length > 0) {
    const tables = {
      before: byType(problem, residentsOf(problem)),
      held: byType(problem, held),
      arrived: byType(problem, arrived),
    };
    for (const rule of problem.rules) need(obeys(problem, rule, active, tables), `a ${rule.kind} rule is broken`);
  }

  const costs = servers.map(({ runCost, unitCost = [] }, s) =>
    sum([active[s] ? runCost : 0, ...unitCost.map((cost, q) => cost * useOf(problem, held[s], q))]),
  );
  const shunned = transfers.filter(({ type, to }) => serverSets[types[type].preferred ?? -1]?.[to] === 0);
  return {
    fault: faults[0],
    objective:
      sum(costs) +
      sum(shortfalls) +
      sum(transfers.map(({ type, to, count }) => count * (servers[to].arrivalCost?.[type] ?? 0))) +
      migrations * problem.migrationCost,
    woken: servers.filter(({ off }, s) => off && active[s]).length,
    migrations,
    unpreferred: sum(shunned.map(({ count }) => count)),
  };
}

function byType({ types }: Problem, table: Table): Table {
  const turned: Table = types.map(() => new Map());
  for (const [server, counts] of table.entries()) for (const [type, count] of counts) bump(turned, type, server, count);
  return turned;
}

function obeys(problem: Problem, rule: Rule, active: readonly boolean[], tables: Record<string, Table>) {
  const { domainOf, domains } = problem.topologies[rule.topology];
  const tally = (table: Table, types: readonly number[], fixed = rule.fixed) => {
    const counts = new Array<number>(domains).fill(0);
    for (const [domain, count] of fixed) counts[domain] += count;
    for (const type of types) for (const [s, count] of table[type]) if (domainOf[s] >= 0) counts[domainOf[s]] += count;
    return counts;
  };
  const counts = tally(tables.held, rule.counted);
  const arrivals = rule.arriving.flatMap((type) =>
    [...tables.arrived[type].keys()].map((s) => ({ domain: domainOf[s], self: Number(rule.counted.includes(type)) })),
  );
  if (rule.kind === 'antiAffinity') return arrivals.every(({ domain, self }) => domain < 0 || counts[domain] === self);
  if (arrivals.some(({ domain }) => domain < 0)) return false;
  if (rule.kind === 'affinity') {
    const before = tally(tables.before, rule.counted);
    const newcomers = tally(
      tables.arrived,
      rule.counted.filter((type) => rule.arriving.includes(type)),
      [],
    );
    return arrivals.every(({ domain }) => {
      const count = counts[domain];
      const alone = count > 0 && count === sum(counts) && (count === 1 || sum(before) <= 1);
      return count > newcomers[domain] || alone || (count > 1 && before[domain] > 0);
    });
  }
  const lit = new Set([...domainOf.filter((_, s) => active[s]), ...(rule.lastingDomains ?? counts.keys())]);
  const live = counts.filter((_, domain) => lit.has(domain));
  const emptiest = live.length < rule.minDomains ? 0 : Math.min(...live);
  return arrivals.every(({ domain }) => counts[domain] - emptiest <= rule.maxSkew);
}

/** Whether each transfer finds room once those before it are done. */
export function fitsInOrder(problem: Problem, { transfers }: Assignment): boolean {
  const held = residentsOf(problem);
  return transfers.every(({ type, from, to, count }) => {
    bump(held, to, type, count);
    if (from >= 0) bump(held, from, type, -count);
    return !overflows(problem, held, to, type);
  });
}

/** Every feasible assignment, best first. */
export function enumerate(problem: Problem): (Verdict & Assignment)[] {
  const { servers, types } = problem;
  const vms = [
    ...servers.flatMap(({ residents }, from) =>
      residents.flatMap(({ type, count }) => Array(count).fill({ type, from })),
    ),
    ...types.flatMap(({ incoming }, type) => Array(incoming).fill({ type, from: -1 })),
  ];
  const plans: (Verdict & Assignment)[] = [];
  for (let mask = 0; mask < 2 ** servers.length; mask++) {
    const active = servers.map((_, s) => Boolean((mask >> s) & 1));
    const on = [...servers.keys()].filter((s) => active[s]);
    const extend = (targets: number[]) => {
      const vm = vms[targets.length];
      if (vm) {
        // VMs that are alike take their servers in order, which spares their permutations.
        const first = vm === vms[targets.length - 1] ? targets[targets.length - 1] : 0;
        const choices = problem.residentsStay && active[vm.from] ? [vm.from] : on.filter((s) => s >= first);
        for (const to of choices) extend([...targets, to]);
        return;
      }
      const transfers = vms
        .map((each, i) => ({ ...each, to: targets[i], count: 1 }))
        .filter(({ from, to }) => from !== to);
      const verdict = judge(problem, { active, transfers });
      if (!verdict.fault) plans.push({ ...verdict, active, transfers });
    };
    extend([]);
  }
  const cost = ({ objective }: Verdict) => Math.round(objective * 1e6);
  return plans.sort(
    (a, b) => cost(a) - cost(b) || a.woken - b.woken || a.migrations - b.migrations || a.unpreferred - b.unpreferred,
  );
}
