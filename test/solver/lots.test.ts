import { describe, expect, test } from 'vitest';
import { consolidate } from '../../src/solver/consolidate.js';
import { Random } from '../../src/solver/random.js';
import { enumerate, judge } from './checker.js';
import { problemOf, range, server, tickingClock, tinyProblem, unchanged, vmType } from './problems.js';

const SEEDS = Number(process.env.STOWAGE_TEST_SEEDS ?? 100);
const clock = () => 0;

/** A plain reading of what copies mean. */
function spelledOut(problem, copyOf) {
  const origins = [...range(problem.servers.length).filter((s) => !problem.servers[s].copies), ...copyOf];
  const domainAt = ({ domainOf, domains, perServer }, s) =>
    perServer && origins.indexOf(origins[s]) < s ? domains + s : domainOf[origins[s]];
  return {
    ...problem,
    servers: origins.map((origin) => problem.servers[origin]),
    serverSets: problem.serverSets.map((set) => origins.map((origin) => set[origin])),
    topologies: problem.topologies.map((topology) => ({
      domainOf: origins.map((_, s) => domainAt(topology, s)),
      domains: topology.domains + (topology.perServer ? origins.length : 0),
    })),
    rules: problem.rules.map((rule) => {
      const topology = problem.topologies[rule.topology];
      const homes = (domain) =>
        origins.flatMap((at, s) => (topology.domainOf[at] === domain ? domainAt(topology, s) : []));
      const fixed = rule.fixed.flatMap(([domain, count]) =>
        [...new Set([domain, ...homes(domain)])].map((d) => [d, count]),
      );
      return { ...rule, fixed };
    }),
    quotas: problem.quotas.map((quota) => ({
      ...quota,
      servers: range(origins.length),
      weights: origins.map((origin) => quota.weights[quota.servers.indexOf(origin)] ?? 0),
    })),
  };
}

/** A tiny problem whose last two servers are lots, perhaps under a limit. */
function withLots(seed) {
  const random = new Random(seed);
  const problem = tinyProblem(seed, true);
  const lots = range(problem.servers.length).slice(-2);
  const servers = problem.servers.map((each, s) =>
    lots.includes(s)
      ? { ...each, runCost: each.runCost / 8, residents: [], off: true, mustStayOn: false, copies: 1 + random.below(2) }
      : each,
  );
  const limit = { servers: lots, weights: lots.map(() => -1 - random.below(2)), least: -1 - random.below(3) };
  return {
    ...problem,
    servers,
    topologies: problem.topologies.map((topology, at) => ({ ...topology, perServer: at === 0 })),
    rules: problem.rules.map((rule) => (rule.kind === 'spread' ? { ...rule, lastingDomains: [] } : rule)),
    quotas: [...problem.quotas, ...(random.chance(0.5) ? [limit] : [])],
  };
}

describe('on tiny problems with lots', () => {
  const cases = range(SEEDS).flatMap((seed) => {
    const problem = withLots(seed);
    const all = problem.servers.flatMap(({ copies = 0 }, s) => range(copies).map(() => s));
    const [best] = enumerate(spelledOut(problem, all));
    const start = enumerate(spelledOut(problem, [])).at(-1);
    return best ? { seed: `seed ${seed}`, problem, best, starts: start ? [start] : [] } : [];
  });

  test('the answer is the cheapest plan, and is proven so', async () => {
    let twice = 0;
    for (const { seed, problem, best, starts } of cases) {
      const answer = await consolidate(problem, { timeLimitSeconds: 1000, clock, starts });
      const verdict = judge(spelledOut(problem, answer.copyOf), answer);
      expect(verdict.fault, seed).toBeUndefined();
      expect(verdict.objective, seed).toBeCloseTo(best.objective, 6);
      expect(answer, seed).toMatchObject({ status: 'optimal', objective: expect.closeTo(best.objective, 6) });
      const used = answer.copyOf.filter((_, at) => answer.active.at(at - answer.copyOf.length));
      twice += Number(new Set(used).size < used.length);
    }
    expect(twice).toBeGreaterThan(SEEDS / 50);
  });

  test('the bound holds wherever the search is stopped', async () => {
    for (const [index, { seed, problem, best, starts }] of cases.filter((each) => each.starts.length > 0).entries()) {
      const answer = await consolidate(problem, {
        timeLimitSeconds: 1,
        clock: tickingClock(1000 / (1 + index)),
        starts,
      });
      expect(judge(spelledOut(problem, answer.copyOf), answer).fault, seed).toBeUndefined();
      expect(answer.lowerBound, seed).toBeLessThanOrEqual(best.objective + 1e-6);
    }
  });
});

describe('forty dear servers, and a cheap lot without end', () => {
  const lot = server([4], 1, [], { off: true, copies: Infinity });
  const servers = [...range(40).map(() => server([4], 3, [0, 0])), lot];
  const solved = (quotas) => {
    const problem = problemOf([vmType([2])], servers, { quotas, migrationCost: 0.01 });
    return consolidate(problem, { timeLimitSeconds: 1000, clock, starts: [unchanged(problem)] });
  };

  test.each([
    ['are all replaced', [], 40 + 0.8],
    ['are replaced as far as a limit allows', [{ servers: [40], weights: [-1], least: -7 }], 33 * 3 + 7 + 0.14],
    [
      'stay as far as they are paid for anyway',
      [{ servers: range(40), weights: range(40).map(() => 3), least: 30, shortfallCost: 1 }],
      30 + 30 + 0.6,
    ],
  ])('%s', async (_, quotas, objective) => {
    expect(await solved(quotas)).toMatchObject({ status: 'optimal', objective: expect.closeTo(objective, 6) });
  });
});
