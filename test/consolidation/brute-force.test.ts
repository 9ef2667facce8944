import { describe, expect, test } from 'vitest';
import { consolidate } from '../../src/solver/consolidate.js';
import { Annealer } from '../../src/solver/consolidation/annealer.js';
import { adopt, toAssignment, toLayout } from '../../src/solver/consolidation/assignments.js';
import { classify } from '../../src/solver/consolidation/classes.js';
import { minimiseCost } from '../../src/solver/consolidation/exact.js';
import { blindGuide } from '../../src/solver/consolidation/guide.js';
import { Incumbent } from '../../src/solver/consolidation/incumbent.js';
import { Model } from '../../src/solver/consolidation/model.js';
import { patternGuide } from '../../src/solver/consolidation/patterns.js';
import { Placement } from '../../src/solver/consolidation/placement.js';
import { pooledCover, pooledGuide } from '../../src/solver/consolidation/pooled.js';
import { Deadline } from '../../src/solver/deadline.js';
import { loadHighs } from '../../src/solver/highs.js';
import { Random } from '../../src/solver/random.js';
import { enumerate, fitsInOrder, judge } from './checker.js';
import { range, tinyProblem } from './problems.js';

const SEEDS = Number(process.env.STOWAGE_TEST_SEEDS ?? 100);
const highs = await loadHighs();
const clock = () => 0;
const deadline = Deadline.after(1000, clock);

describe.each([true, false])('with residentsStay %s', (residentsStay) => {
  const all = range(SEEDS).map((seed) => {
    const problem = tinyProblem(seed, residentsStay);
    return { seed: `seed ${seed}`, problem, plans: enumerate(problem) };
  });
  const cases = all.filter(({ plans }) => plans.length > 0);

  test('most problems are feasible, and some are not', () => {
    expect(cases.length).toBeGreaterThan(SEEDS / 2);
    expect(cases.length).toBeLessThan(SEEDS);
  });

  test('the answer is the best plan, down to its tie-breaks', async () => {
    let unproven = 0;
    for (const { seed, problem, plans } of cases) {
      const start = plans.findLast((plan) => fitsInOrder(problem, plan)) ?? plans[0];
      const answer = await consolidate(problem, { timeLimitSeconds: 1000, clock, starts: [start] });
      const verdict = judge(problem, answer);
      expect(verdict.fault, seed).toBeUndefined();
      expect(answer.objective, seed).toBeCloseTo(verdict.objective, 6);
      expect(answer.lowerBound, seed).toBeCloseTo(plans[0].objective, 4);
      if (answer.transfers === start.transfers) verdict.unpreferred = plans[0].unpreferred;
      else expect(fitsInOrder(problem, answer), seed).toBe(true);
      if (residentsStay) {
        const { woken, migrations, unpreferred } = plans[0];
        expect({ ...answer, ...verdict }, seed).toMatchObject({ status: 'optimal', woken, migrations, unpreferred });
      } else if (answer.status !== 'optimal') {
        unproven++;
        const cheaper = plans.filter(({ objective }) => objective < answer.objective - 1e-6);
        expect(
          cheaper.filter((plan) => fitsInOrder(problem, plan)),
          seed,
        ).toEqual([]);
      }
    }
    expect(unproven).toBeLessThan(SEEDS / 10);
  });

  test('an infeasible problem is refused', async () => {
    for (const { seed, problem } of all.filter(({ plans }) => plans.length === 0)) {
      await expect(consolidate(problem, { timeLimitSeconds: 1000, clock, starts: [] }), seed).rejects.toThrow(
        'No start',
      );
    }
  });

  test('no relaxation exceeds the optimum, and their cuts leave it in the MILP', () => {
    for (const { seed, problem, plans } of cases) {
      const model = new Model(problem);
      const pooled = pooledGuide(model, highs, deadline);
      const guide = patternGuide(model, classify(model), pooled, { deadline });
      for (const bound of [pooledCover(model, highs, deadline).bound, pooled.bound, guide.bound]) {
        expect(bound, seed).toBeLessThanOrEqual(plans[0].objective + 1e-6);
      }
      const incumbent = new Incumbent(model);
      incumbent.objective = plans[0].objective + 0.01;
      minimiseCost(model, incumbent, { highs, deadline, guide });
      expect(incumbent.bound, seed).toBeCloseTo(plans[0].objective, 4);
    }
  });

  test('annealing alone keeps to every constraint, and nearly always finds the optimum', () => {
    let missed = 0;
    for (const { seed, problem, plans } of cases) {
      const model = new Model(problem);
      const [placement, incumbent] = [new Placement(model), new Incumbent(model)];
      const start = plans[plans.length - 1];
      expect(adopt(placement, toLayout(model, start).layout), seed).toBe(true);
      incumbent.offer(placement, start);
      new Annealer(placement, incumbent, blindGuide(model), new Random(1)).run(1000, deadline);
      const verdict = judge(problem, incumbent.start ?? toAssignment(model, incumbent.layout));
      expect(verdict.fault, seed).toBeUndefined();
      expect(incumbent.objective, seed).toBeCloseTo(verdict.objective, 6);
      if (verdict.objective > plans[0].objective + 1e-6) missed++;
    }
    expect(missed).toBeLessThan(SEEDS / 4);
  });
});
