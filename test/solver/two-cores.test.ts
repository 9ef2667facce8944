import { expect, it } from 'vitest';
import { betterOf, consolidateOnTwoCores } from '../../dist/solver/two-cores.js';
import { judge } from './checker.js';
import { fleet, unchanged } from './problems.js';

const answer = (name, objective, lowerBound) => ({ name, objective, lowerBound, status: 'feasible' });

it.each([
  [answer('first', 10, 8), answer('second', 9, 7), { name: 'second', lowerBound: 8, status: 'feasible' }],
  [answer('first', 10, 8), answer('second', 10, 9), { name: 'first', lowerBound: 9, status: 'feasible' }],
  [answer('first', 10, 9), answer('second', 9, 7), { name: 'second', lowerBound: 9, status: 'optimal' }],
])('takes the cheaper plan and the higher bound of two: %#', (first, second, expected) => {
  expect(betterOf(first, second)).toMatchObject(expected);
});

it("returns the second thread's plan when the first has no time to find one", async () => {
  const problem = fleet(1, { servers: 70, types: 50, density: 8, ruled: 0.5 });
  const start = unchanged(problem);
  const before = await consolidateOnTwoCores(problem, { timeLimitSeconds: 0, clock: () => 0, starts: [start] });
  // The first thread's time runs out as soon as it has set its deadline.
  let readings = 0;
  const clock = () => (readings++ < 2 ? 0 : 10_000);
  const plan = await consolidateOnTwoCores(problem, { timeLimitSeconds: 8, clock, starts: [start] }, 120_000);
  expect(judge(problem, plan).fault).toBeUndefined();
  expect(plan.objective).toBeLessThan(before.objective);
  expect(plan.lowerBound).toBeLessThanOrEqual(plan.objective);
});
