import { expect, test } from 'vitest';
import { Knapsack } from '../../src/solver/bounds/knapsack.js';
import { relaxToVolume } from '../../src/solver/bounds/relaxation.js';
import { solveNeighbourhood } from '../../src/solver/exact/neighbourhood.js';
import { solveCompact } from '../../src/solver/exact/paper/milp.js';
import { presentLayout, toAssignment } from '../../src/solver/model/layouts.js';
import { Placement } from '../../src/solver/model/placement.js';
import { Random } from '../../src/solver/random.js';
import { judge } from './checker.js';
import { fleet, range } from './problems.js';
import { searchOf } from './support.js';

test('a knapsack is exact given enough nodes, and its bound holds with few', () => {
  const random = new Random(1);
  const knapsack = new Knapsack(3, 6);
  for (const _ of range(500)) {
    const capacity = range(3).map(() => random.below(20));
    const items = range(6).map(() => ({
      weights: capacity.map((room) => random.below(Math.min(room, 7) + 1)),
      profit: random.next() - 0.1,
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
  const search = searchOf(problem);
  const { model, incumbent } = search;
  const [placement, guidance] = [new Placement(model), { relaxation: relaxToVolume(model), random: new Random(1) }];
  incumbent.offerLayout(presentLayout(model));
  for (const _ of range(2)) {
    const before = incumbent.objective / model.scale;
    placement.load(incumbent.layout);
    solveNeighbourhood(search, placement, guidance, (part, maxNodes) => solveCompact(part, { maxNodes }));
    const verdict = judge(problem, toAssignment(model, incumbent.layout));
    expect(verdict.fault).toBeUndefined();
    expect(verdict.objective).toBeLessThan(before - 0.1);
  }
});
