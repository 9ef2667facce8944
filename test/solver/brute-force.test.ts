import { describe, expect, test } from 'vitest';
import { classify } from '../../src/solver/bounds/classes.js';
import { coarsened } from '../../src/solver/bounds/coarse.js';
import { relaxToPatterns } from '../../src/solver/bounds/patterns.js';
import { pooledCover, relaxToPools } from '../../src/solver/bounds/pooled.js';
import { relaxToVolume } from '../../src/solver/bounds/relaxation.js';
import { consolidate } from '../../src/solver/consolidate.js';
import { solveCompact } from '../../src/solver/exact/paper/milp.js';
import { Annealer } from '../../src/solver/heuristics/annealer.js';
import { adopt, toAssignment, toLayout } from '../../src/solver/model/layouts.js';
import { Placement } from '../../src/solver/model/placement.js';
import { Random } from '../../src/solver/random.js';
import { enumerate, fitsInOrder, judge } from './checker.js';
import { range, tickingClock, tinyProblem } from './problems.js';
import { searchOf } from './support.js';

const SEEDS = Number(process.env.STOWAGE_TEST_SEEDS ?? 100);
const clock = () => 0;
const ALGORITHMS = ['auto', 'cut-and-solve', 'milp'];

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

  test.each(ALGORITHMS)('%s answers with the best plan, down to its tie-breaks', async (algorithm) => {
    let unproven = 0;
    for (const { seed, problem, plans } of cases) {
      const start = plans.findLast((plan) => fitsInOrder(problem, plan)) ?? plans[0];
      const answer = await consolidate(problem, { timeLimitSeconds: 1000, clock, starts: [start], algorithm });
      const verdict = judge(problem, answer);
      expect(verdict.fault, seed).toBeUndefined();
      expect(answer.objective, seed).toBeCloseTo(verdict.objective, 6);
      expect(answer.lowerBound, seed).toBeCloseTo(plans[0].objective, 4);
      if (answer.staying)
        expect(judge({ ...problem, residentsStay: true }, answer.staying).fault, seed).toBeUndefined();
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

  test.each(ALGORITHMS)('%s has a valid bound and a sound plan wherever it is stopped', async (algorithm) => {
    for (const [index, { seed, problem, plans }] of cases.entries()) {
      const options = {
        timeLimitSeconds: 1,
        clock: tickingClock(1000 / (1 + index)),
        starts: [plans.at(-1)],
        algorithm,
      };
      const answer = await consolidate(problem, options);
      expect(judge(problem, answer).fault, seed).toBeUndefined();
      expect(answer.lowerBound, seed).toBeLessThanOrEqual(plans[0].objective + 1e-6);
    }
  });

  test.each(ALGORITHMS)('%s refuses an infeasible problem', async (algorithm) => {
    for (const { seed, problem } of all.filter(({ plans }) => plans.length === 0)) {
      await expect(
        consolidate(problem, { timeLimitSeconds: 1000, clock, starts: [], algorithm }),
        seed,
      ).rejects.toThrow('No start');
    }
  });

  test('no relaxation exceeds the optimum, and their cuts leave it in the MILP', () => {
    for (const { seed, problem, plans } of cases) {
      const search = searchOf(problem);
      const { model, incumbent, highs, deadline } = search;
      const pooled = relaxToPools(model, highs, deadline);
      const patterns = relaxToPatterns(classify(model), pooled, { deadline });
      for (const bound of [
        pooledCover(model, highs, deadline).bound,
        pooled.bound,
        patterns.bound,
        relaxToPatterns(classify(coarsened(model, 1)), pooled, { deadline }).bound,
        relaxToVolume(model).bound,
      ]) {
        expect(bound / model.scale, seed).toBeLessThanOrEqual(plans[0].objective + 1e-6);
      }
      // A cutoff that lets the optimum through whatever the step of the costs, and fixings for a gap of 0.01.
      incumbent.objective = (plans[0].objective + 2.25) * model.scale;
      solveCompact(search, { patterns: { ...patterns, bound: patterns.bound + 2.24 * model.scale } });
      expect(incumbent.bound / model.scale, seed).toBeCloseTo(plans[0].objective, 4);
    }
  });

  test('annealing alone keeps to every constraint, and nearly always finds the optimum', () => {
    let missed = 0;
    for (const { seed, problem, plans } of cases) {
      const { model, incumbent, deadline } = searchOf(problem);
      const placement = new Placement(model);
      const start = plans[plans.length - 1];
      expect(adopt(placement, toLayout(model, start).layout), seed).toBe(true);
      incumbent.offer(placement, start);
      new Annealer(placement, incumbent, relaxToVolume(model), new Random(1)).run(1000, deadline);
      const verdict = judge(problem, incumbent.start ?? toAssignment(model, incumbent.layout));
      expect(verdict.fault, seed).toBeUndefined();
      expect(incumbent.objective / model.scale, seed).toBeCloseTo(verdict.objective, 6);
      if (verdict.objective > plans[0].objective + 1e-6) missed++;
    }
    expect(missed).toBeLessThan(SEEDS / 4);
  });
});
