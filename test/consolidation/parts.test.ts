import { expect, test } from 'vitest';
import { adopt, presentLayout, toAssignment } from '../../src/solver/consolidation/assignments.js';
import { blindGuide } from '../../src/solver/consolidation/guide.js';
import { Incumbent } from '../../src/solver/consolidation/incumbent.js';
import { Knapsack } from '../../src/solver/consolidation/knapsack.js';
import { Model } from '../../src/solver/consolidation/model.js';
import { solveNeighbourhood } from '../../src/solver/consolidation/neighbourhood.js';
import { solvePaperModel, suitsPaperModel } from '../../src/solver/consolidation/paper-model.js';
import { Placement } from '../../src/solver/consolidation/placement.js';
import { Deadline } from '../../src/solver/deadline.js';
import { loadHighs } from '../../src/solver/highs.js';
import { Random } from '../../src/solver/random.js';
import { enumerate, judge } from './checker.js';
import { fleet, range, tinyProblem } from './problems.js';

const highs = await loadHighs();
const deadline = Deadline.after(1000, () => 0);

test('a knapsack is exact given enough nodes, and its bound holds with few', () => {
  const random = new Random(1);
  const knapsack = new Knapsack(3, 6);
  for (const _ of range(500)) {
    const capacity = range(3).map(() => random.below(20));
    const items = range(6).map(() => ({
      weights: capacity.map((room) => random.below(Math.min(room, 7) + 1)),
      profit: 0.1 + random.next(),
      count: 1 + random.below(3),
    }));
    const best = (item: number, free: number[]): number => {
      if (free.some((room) => room < 0)) return -Infinity;
      if (item === items.length) return 0;
      const { weights, profit, count } = items[item];
      return Math.max(
        ...range(count + 1).map(
          (n) =>
            n * profit +
            best(
              item + 1,
              free.map((room, q) => room - n * weights[q]),
            ),
        ),
      );
    };
    const optimum = best(0, capacity);
    for (const maxNodes of [2, 100_000]) {
      knapsack.reset(Float64Array.from(capacity), 0);
      for (const { weights, profit, count } of items) knapsack.add(Float64Array.from(weights), 0, profit, count);
      knapsack.solve(maxNodes, random.chance(0.7) ? { floor: 0, slack: 0 } : undefined);
      expect(knapsack.bound).toBeGreaterThan(optimum - 1e-9);
      expect(knapsack.profit).toBeLessThan(optimum + 1e-9);
      if (maxNodes > 2) expect(knapsack.profit).toBeCloseTo(optimum, 9);
    }
  }
});

test('the MILP on a neighbourhood improves the whole plan and keeps its rules', () => {
  const problem = { ...fleet(3, { servers: 24, types: 4, density: 2, ruled: 0.6 }), migrationCost: 0.01 };
  const model = new Model(problem);
  const [placement, incumbent, random] = [new Placement(model), new Incumbent(model), new Random(1)];
  adopt(placement, presentLayout(model));
  incumbent.offer(placement);
  for (const _ of range(2)) {
    const before = incumbent.objective;
    placement.load(incumbent.layout);
    solveNeighbourhood(placement, incumbent, { highs, deadline, guide: blindGuide(model), random });
    const verdict = judge(problem, toAssignment(model, incumbent.layout));
    expect(verdict.fault).toBeUndefined();
    expect(verdict.objective).toBeLessThan(before);
  }
});

test("the paper's solver gives a valid bound and plan, and mostly the optimum", () => {
  const problems = range(150)
    .map((seed) => tinyProblem(seed, false))
    .filter((problem) => suitsPaperModel(new Model(problem)));
  let proven = 0;
  for (const problem of problems) {
    const model = new Model(problem);
    const incumbent = new Incumbent(model);
    solvePaperModel(model, incumbent, highs, deadline);
    expect(incumbent.bound).toBeLessThanOrEqual((enumerate(problem)[0]?.objective ?? Infinity) + 1e-6);
    if (incumbent.layout) expect(judge(problem, toAssignment(model, incumbent.layout)).fault).toBeUndefined();
    if (incumbent.isProven) proven++;
  }
  expect(proven).toBeGreaterThan(problems.length / 2);
});
