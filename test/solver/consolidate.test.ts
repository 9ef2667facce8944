import { describe, expect, test } from 'vitest';
import { type Assignment, consolidate, type Problem } from '../../src/solver/consolidate.js';
import { fitsInOrder, judge } from './checker.js';
import { fleet, problemOf, range, server, tickingClock, unchanged, vmType } from './problems.js';

async function solve(problem: Problem, starts: Assignment[] = [unchanged(problem)], readings = Infinity) {
  const answer = await consolidate(problem, { timeLimitSeconds: 1000, clock: tickingClock(1e6 / readings), starts });
  const verdict = judge(problem, answer);
  expect(verdict.fault).toBeUndefined();
  expect(fitsInOrder(problem, answer)).toBe(true);
  expect(answer.objective).toBeCloseTo(verdict.objective, 6);
  expect(answer.lowerBound).toBeLessThanOrEqual(answer.objective);
  return { ...answer, ...verdict };
}

const move = (type: number, from: number, to: number, count = 1) => ({ type, from, to, count });
const twins = problemOf([vmType([2])], [server([8], 1, [0]), server([8], 1, [0])]);

describe('starts', () => {
  test.each([
    { active: [true, false], transfers: [move(0, 1, 0)] },
    { active: [false, true], transfers: [move(0, 0, 1)] },
  ])('one that nothing beats comes back unchanged', async (start) => {
    expect(await solve(twins, [unchanged(twins), start])).toMatchObject({ ...start, status: 'optimal' });
  });

  test.each([
    { active: [true], transfers: [] },
    { active: [false, false], transfers: [] },
    { active: [true, false], transfers: [move(0, 1, 0, 5), move(7, 1, 0), move(0, 9, 0), move(0, 0, 1)] },
  ])('a stale one is not trusted', async (start) => {
    expect(await solve(twins, [start])).toMatchObject({ objective: 1, migrations: 1 });
  });

  test('with no time, what is still good of a stale one is kept', async () => {
    const problem = problemOf(
      [vmType([2])],
      range(3).map(() => server([4], 1, [0])),
    );
    const starts = [{ active: [true, false, false], transfers: [move(0, 1, 0), move(0, 2, 0)] }];
    const answer = await consolidate(problem, { timeLimitSeconds: 0, clock: () => 0, starts });
    expect(answer).toMatchObject({ active: [true, false, true], transfers: [move(0, 1, 0)] });
  });
});

test('a problem without servers has the empty plan', async () => {
  expect(await solve(problemOf([], []))).toMatchObject({ status: 'optimal', objective: 0, transfers: [] });
});

test('VMs that share a spread rule do not trade zones', async () => {
  const [dear, cheap] = [server([4], 2, [0]), server([4], 1, [], { mustStayOn: true })];
  const problem = problemOf([vmType([3])], [dear, dear, cheap, cheap], {
    topologies: [{ domainOf: [0, 1, 1, 0], domains: 2 }],
    rules: [{ kind: 'spread', topology: 0, arriving: [0], counted: [0], fixed: [], maxSkew: 1, minDomains: 1 }],
  });
  expect((await solve(problem)).transfers).toEqual([move(0, 0, 3), move(0, 1, 2)]);
});

describe('when residents may move', () => {
  test('one makes room for another first', async () => {
    const servers = [server([6], 1, [0, 1]), server([6], 1, [2]), server([3], 5, [0])];
    const problem = problemOf([vmType([3]), vmType([2]), vmType([4])], servers);
    expect((await solve(problem)).objective).toBe(7);
    const answer = await solve({ ...problem, residentsStay: false });
    expect(answer).toMatchObject({ status: 'optimal', objective: 2, transfers: [move(1, 0, 1), move(0, 2, 0)] });
    expect(answer.staying).toMatchObject({ objective: 7, transfers: [] });
  });

  test('an exchange between two full servers is not offered, and is not called impossible', async () => {
    const priced = (unitCost: number[], type: number) => server([1, 2], 0, [type], { unitCost });
    const problem = problemOf([vmType([1, 2]), vmType([1, 1])], [priced([0, 2], 0), priced([0, 1], 1)]);
    const answer = await solve({ ...problem, residentsStay: false });
    expect(answer).toMatchObject({ status: 'feasible', objective: 5, transfers: [] });
    expect(answer.lowerBound).toBeCloseTo(4, 4);
  });
});

describe('on fleets too large for the MILP', () => {
  const ruled = fleet(1, { servers: 70, types: 50, density: 8, ruled: 0.5 });
  const present = judge(ruled, unchanged(ruled)).objective;

  test.each([
    ['as they are', {}],
    ['with a limit on migrations', { maxMigrations: 60, migrationCost: 0.001 }],
    ['with a quota', { quotas: [{ servers: range(30), weights: range(30).map(() => 1), least: 25 }] }],
    ['with residents that may move', { residentsStay: false }],
  ])('plans save and keep every rule %s', async (_, changes) => {
    const answer = await solve({ ...ruled, ...changes }, undefined, 500);
    expect(answer.objective).toBeLessThan(0.85 * present);
  });

  test('the same work gives the same plan, and a plan as a start is never lost', async () => {
    const first = await solve(ruled, undefined, 300);
    expect(await solve(ruled, undefined, 300)).toEqual(first);
    expect((await solve(ruled, [unchanged(ruled), first], 5)).objective).toBeLessThanOrEqual(first.objective);
  });

  test.each(['cut-and-solve', 'milp'])('%s is stopped with a sound plan and a bound', async (algorithm) => {
    const problem = fleet(4, { servers: 24, types: 14, density: 5, ruled: 0.5 });
    const options = { timeLimitSeconds: 1000, clock: tickingClock(1000), starts: [unchanged(problem)], algorithm };
    const answer = await consolidate(problem, options);
    expect(judge(problem, answer).fault).toBeUndefined();
    expect(answer.algorithm).toBe(algorithm);
    expect(answer.statistics.cuts > 0).toBe(algorithm === 'cut-and-solve');
    expect(answer.lowerBound).toBeLessThanOrEqual(
      Math.min(answer.objective, (await solve(problem, undefined, 500)).objective),
    );
  });

  test('an earlier plan that is near the bound of a large problem ends the search', async () => {
    const problem = fleet(5, { servers: 2100, types: 30, density: 6, ruled: 0 });
    const first = await solve(problem, undefined, 4000);
    expect(first.status).toBe('feasible');
    expect(first.lowerBound).toBeGreaterThan(0.98 * first.objective);
    // The clock stands still, so nothing else could end this one.
    expect((await solve(problem, [first])).objective).toBeLessThanOrEqual(first.objective);
  });

  test('the bound sees room that no VM can use', async () => {
    // Pooled capacity asks for 180 servers, but none can hold two of these VMs.
    const types = range(20).map((type) => vmType([600 + type]));
    const problem = problemOf(
      types,
      range(300).map((s) => server([1000], 1, [s % 20])),
    );
    expect(await solve(problem)).toMatchObject({ status: 'optimal', objective: 300 });
  });

  test('among plans of equal cost, the emptiest servers go', async () => {
    const types = range(20).map(() => vmType([1]));
    const servers = range(200).map((s) =>
      server(
        [10],
        1,
        range(s % 2 === 0 ? 2 : 8).map((i) => (s + i) % 20),
      ),
    );
    expect(await solve(problemOf(types, servers))).toMatchObject({
      status: 'optimal',
      objective: 100,
      migrations: 200,
    });
  });

  test('preferences are met where they cost nothing', async () => {
    const types = range(20).map((type) => vmType([1], { preferred: 1 + (type % 2) }));
    const servers = range(200).map((s) => server([2], 1, [s % 20], { mustStayOn: s < 100 }));
    const serverSets = [-1, 1, 0].map((parity) => Uint8Array.from(servers, (_, s) => Number(s % 2 !== parity)));
    expect(await solve(problemOf(types, servers, { serverSets }))).toMatchObject({ objective: 100, unpreferred: 0 });
  });

  test('thousands of servers and types, with sparse rule counts, give a valid plan', async () => {
    const problem = fleet(2, { servers: 2100, types: 4000, density: 5, ruled: 0.5 });
    let readings = 0;
    const clock = () => (readings++ < 1500 ? 0 : 1000);
    const verdict = judge(
      problem,
      await consolidate(problem, { timeLimitSeconds: 1, clock, starts: [unchanged(problem)] }),
    );
    expect(verdict.fault).toBeUndefined();
    expect(verdict.objective).toBeLessThan(0.8 * judge(problem, unchanged(problem)).objective);
  });
});
