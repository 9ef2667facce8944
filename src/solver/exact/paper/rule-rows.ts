import { domainCaps } from '../../bounds/domain-caps.js';
import { countsAtStart } from '../../model/rule-state.js';
import type { Affinity, Rule, Spread } from '../../problem.js';
import { type Formulation, type Sum, sumOf, type Term } from './formulation.js';

/** What a rule sees in one domain. */
interface Domain {
  fixed: number;
  counted: Term[];
  /** Arrivals that the rule restricts. */
  arrivals: Term[];
}

/** Adds the rules to the MILP, with the same meaning as their domain counts give them in the search. */
export function addRules(formulation: Formulation): void {
  for (const rule of formulation.model.problem.rules) {
    const domains = survey(formulation, rule);
    if (rule.kind === 'antiAffinity')
      for (const domain of domains.filter(({ arrivals }) => arrivals.length > 0)) addAntiAffinity(formulation, domain);
    else if (domains.every(({ arrivals }) => arrivals.length === 0)) continue;
    else if (rule.kind === 'affinity') addAffinity(formulation, rule, domains);
    else addSpread(formulation, rule, domains);
  }
  // The rows above imply these for whole numbers, but say next to nothing about fractions.
  for (const { types, most, weight } of domainCaps(formulation.model)) {
    const terms = types.flatMap((type) => formulation.termsOfType[type]);
    const load: Sum = terms.map(({ column, server, each, arrives }) => [column, each * weight(server, !arrives)]);
    formulation.constrain(load, -Infinity, most);
  }
}

function survey({ model, termsOfType, program }: Formulation, rule: Rule): Domain[] {
  const { domainOf, domains: length } = model.problem.topologies[rule.topology];
  const domains = Array.from({ length }, (): Domain => ({ fixed: 0, counted: [], arrivals: [] }));
  const termsOf = (types: readonly number[]): Term[] => [...new Set(types)].flatMap((type) => termsOfType[type]);
  for (const [domain, count] of rule.fixed) domains[domain].fixed += count;
  for (const term of termsOf(rule.counted)) domains[domainOf[term.server]]?.counted.push(term);
  for (const term of termsOf(rule.arriving).filter(({ arrives }) => arrives)) {
    if (domainOf[term.server] >= 0) domains[domainOf[term.server]].arrivals.push(term);
    else if (rule.kind !== 'antiAffinity') program.columnUpper[term.column] = 0;
  }
  return domains;
}

/** A flag that is set if any of the arrivals happens. */
function entered(formulation: Formulation, arrivals: readonly Term[]): number {
  const { columnUpper } = formulation.program;
  if (arrivals.length === 1 && columnUpper[arrivals[0].column] <= 1) return arrivals[0].column;
  const flag = formulation.addFlag();
  for (const { column } of arrivals)
    formulation.constrain(
      [
        [column, 1],
        [flag, -columnUpper[column]],
      ],
      -Infinity,
      0,
    );
  return flag;
}

/** While the flag is set, the sum is at most `limit`. Unset, the sum may reach `highest`. */
function limitIf(
  formulation: Formulation,
  flag: number,
  sum: Sum,
  limit: number,
  highest = formulation.highest(sum),
): void {
  if (highest > limit) formulation.constrain([...sum, [flag, highest - limit]], -Infinity, highest);
}

function negated(sum: Sum): Sum {
  return sum.map(([column, weight]) => [column, -weight]);
}

function addAntiAffinity(formulation: Formulation, { fixed, counted, arrivals }: Domain): void {
  const count = sumOf(counted);
  const own = arrivals.filter((term) => counted.includes(term));
  const others = arrivals.filter((term) => !counted.includes(term));
  if (own.length > 1) formulation.constrain(sumOf(own), -Infinity, 1);
  if (own.length > 0 && formulation.highest(count) > 1 - fixed) {
    limitIf(formulation, entered(formulation, own), count, 1 - fixed);
  }
  if (others.length > 0) limitIf(formulation, entered(formulation, others), count, -fixed);
}

function addAffinity(formulation: Formulation, rule: Affinity, domains: Domain[]): void {
  const atStart = countsAtStart(formulation.model, rule);
  const totalAtStart = [...atStart.values()].reduce((sum, count) => sum + count, 0);
  for (const [index, domain] of domains.entries()) {
    if (domain.arrivals.length === 0 || domain.fixed > 0) continue;
    const count = sumOf(domain.counted);
    const flag = entered(formulation, domain.arrivals);
    const reasons = sumOf(domain.counted.filter((term) => !domain.arrivals.includes(term)));
    if (atStart.has(index)) {
      const together = formulation.addFlag();
      formulation.constrain([...count, [together, -2]], 0, Infinity);
      reasons.push([together, 1]);
    }
    if (domains.every(({ fixed }) => fixed === 0)) {
      const founded = formulation.addFlag();
      limitIf(formulation, founded, sumOf(domains.flatMap((other) => (other === domain ? [] : other.counted))), 0);
      if (totalAtStart > 1) limitIf(formulation, founded, count, 1);
      reasons.push([founded, 1]);
    }
    formulation.constrain([...count, [flag, -1]], 0, Infinity);
    formulation.constrain([...reasons, [flag, -1]], 0, Infinity);
  }
}

function addSpread(formulation: Formulation, rule: Spread, domains: Domain[]): void {
  const { program, model } = formulation;
  const { domainOf } = model.problem.topologies[rule.topology];
  const population = rule.counted.reduce((sum, type) => sum + model.vmsOf[type].length, 0);
  const most = population + domains.reduce((high, { fixed }) => Math.max(high, fixed), 0);
  const emptiest = program.addColumn({ cost: 0, upper: most });
  const live: Sum = [];
  const lastingDomains = rule.lastingDomains && new Set(rule.lastingDomains);
  const withServers = new Set(domainOf);
  let lasting = 0;
  for (const [index, { fixed, counted, arrivals }] of domains.entries()) {
    const excess: Sum = [...sumOf(counted), [emptiest, -1]];
    if (lastingDomains?.has(index) ?? true) {
      lasting++;
      if (counted.length > 0) formulation.constrain(excess, -fixed, Infinity);
      else program.columnUpper[emptiest] = Math.min(program.columnUpper[emptiest], fixed);
    } else if (withServers.has(index)) {
      const flag = anyOn(
        formulation,
        [...domainOf.keys()].filter((server) => domainOf[server] === index),
      );
      live.push([flag, 1]);
      limitIf(formulation, flag, negated(excess), fixed, most);
    }
    if (arrivals.length === 0) continue;
    const highest = Math.min(population, formulation.highest(sumOf(counted)));
    limitIf(formulation, entered(formulation, arrivals), excess, rule.maxSkew - fixed, highest);
  }
  if (lasting >= rule.minDomains) return;
  const enough = formulation.addFlag();
  formulation.constrain([...live, [enough, lasting - rule.minDomains]], 0, Infinity);
  formulation.constrain(
    [
      [emptiest, 1],
      [enough, -most],
    ],
    -Infinity,
    0,
  );
}

/** A flag that is set exactly if one of the servers is on. */
function anyOn(formulation: Formulation, servers: number[]): number {
  if (servers.length === 1) return servers[0];
  const flag = formulation.addFlag();
  for (const server of servers)
    formulation.constrain(
      [
        [server, 1],
        [flag, -1],
      ],
      -Infinity,
      0,
    );
  formulation.constrain([...servers.map((server): Sum[number] => [server, 1]), [flag, -1]], 0, Infinity);
  return flag;
}
