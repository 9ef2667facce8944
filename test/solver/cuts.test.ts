import { describe, expect, test } from 'vitest';
import { HullCuts } from '../../src/solver/exact/paper/hulls.js';
import { Frontier, maximise } from '../../src/solver/exact/paper/knapsack.js';
import { lift } from '../../src/solver/exact/paper/lifting.js';
import { formulate } from '../../src/solver/exact/paper/milp.js';
import { Separator } from '../../src/solver/exact/paper/separation.js';
import { Conversion } from '../../src/solver/instance/convert.js';
import { solveLp, withLp } from '../../src/solver/lp/highs.js';
import { Program } from '../../src/solver/lp/program.js';
import { Random } from '../../src/solver/random.js';
import { Deadline } from '../../src/util/deadline.js';
import { dot } from '../../src/util/numbers.js';
import { enumerate } from './checker.js';
import { tinyProblem } from './problems.js';
import { forSeeds, highs, points, searchOf, smallInstance } from './support.js';

const never = Deadline.after(Infinity);
const separator = new Separator(highs, never);

/** A knapsack, a third of the time in bytes, with all of its integer points. */
function drawKnapsack(random: Random, distinct = false) {
  const size = random.chance(1 / 3) ? (gib) => gib && gib * 2 ** 30 + random.below(1000) : (amount) => amount;
  const sizes = distinct ? random.shuffle([1, 2, 3, 4, 5, 6, 7, 8, 9]) : [0, 0, 0, 0].map(() => random.below(8));
  const weights = sizes.slice(0, 2 + random.below(3)).map(size);
  const capacity = size(10 + random.below(12));
  const bounds = weights.map((weight) => Math.min(1 + random.below(4), Math.floor(capacity / weight)));
  return {
    knapsack: { weights, bounds, capacity },
    inside: [...points(bounds)].filter((x) => dot(weights, x) <= capacity),
  };
}

/** A point of the LP relaxation that fills the knapsack where it can, often with variables at their bounds. */
function drawPoint(random: Random, { weights, bounds, capacity }) {
  const point = weights.map(() => 0);
  for (const i of random.shuffle([...weights.keys()])) {
    const wanted = bounds[i] * random.pick([0, 1, 1, random.next()]);
    point[i] = Math.max(0, Math.min(wanted, (capacity - dot(weights, point)) / (weights[i] || 1e-9)));
  }
  return point;
}

function isInHull(inside, point) {
  const program = new Program();
  for (const value of point) program.addRow({ lower: value - 1e-4 });
  program.addRow({ upper: 1 });
  for (const x of inside) program.addColumn({ cost: 0, indices: [...x.keys(), x.length], values: [...x, 1] });
  return solveLp(highs, program, never).status === 'optimal';
}

const highest = (inside, coefficients) => Math.max(...inside.map((x) => dot(coefficients, x)));

describe('the bounded knapsack', () => {
  test('returns a best point with no room for another unit', () => {
    forSeeds(300, (seed) => {
      const random = new Random(seed);
      const { knapsack, inside } = drawKnapsack(random);
      const profits = knapsack.weights.map(() => random.below(5));
      const { point, profit } = maximise(knapsack, profits);
      expect(inside).toContainEqual(point);
      expect([profit, dot(profits, point)]).toEqual([highest(inside, profits), profit]);
      for (const i of point.keys()) expect(inside).not.toContainEqual(point.with(i, point[i] + 1));
    });
  });

  test('errs upwards when it has too many states', () => {
    forSeeds(200, (seed) => {
      const random = new Random(seed);
      const { knapsack, inside } = drawKnapsack(random);
      const profits = knapsack.weights.map(() => random.below(9));
      const frontier = new Frontier(knapsack.capacity, 4);
      for (const [i, weight] of knapsack.weights.entries()) frontier.add(i, weight, profits[i], knapsack.bounds[i]);
      for (const x of inside)
        expect(frontier.profitWithin(dot(knapsack.weights, x))).toBeGreaterThanOrEqual(dot(profits, x));
    });
  });

  test('copes with sixty unrelated sizes in bytes, whose sums are all different', () => {
    const random = new Random(1);
    const weights = Array.from({ length: 60 }, () => 2 ** 30 + random.below(2 ** 34));
    const { profit } = maximise({ weights, bounds: weights.map(() => 1), capacity: 2 ** 38 }, weights);
    expect(profit / 2 ** 38).toBeGreaterThan(0.999);
    expect(profit / 2 ** 38).toBeLessThan(1.02);
  });
});

describe('separation', () => {
  test('gives cuts that hold for every integer point and not for the given one', () => {
    let cuts = 0;
    forSeeds(600, (seed) => {
      const random = new Random(seed);
      const { knapsack, inside } = drawKnapsack(random);
      const point = drawPoint(random, knapsack);
      const cut = separator.separate(knapsack, point);
      if (!cut) return;
      cuts++;
      expect(highest(inside, cut.coefficients)).toBeLessThanOrEqual(cut.limit + 1e-9);
      expect(dot(cut.coefficients, point)).toBeGreaterThan(cut.limit);
    });
    expect(cuts).toBeGreaterThan(50);
  });

  test('is exact: it finds a cut for every point outside the hull', () => {
    forSeeds(300, (seed) => {
      const random = new Random(seed);
      const { knapsack, inside } = drawKnapsack(random, true);
      const point = drawPoint(random, knapsack);
      expect(separator.separate(knapsack, point) !== undefined || isInHull(inside, point)).toBe(true);
    });
  });

  test('gives variables of equal weight one coefficient', () => {
    const cut = separator.separate({ weights: [4, 4, 4], bounds: [1, 1, 1], capacity: 10 }, [1, 1, 0.5]);
    expect(cut).toEqual({ coefficients: [1, 1, 1], limit: 2 });
  });

  test('lifts from both bounds', () => {
    // With x0 = 1 and x3 = 0, only one of x1 and x2 fits. Without x0 both do, and x3 leaves room for no other.
    const knapsack = { weights: [5, 4, 4, 9], bounds: [1, 1, 1, 1], capacity: 12 };
    expect(lift(knapsack, { coefficients: [0, 1, 1, 0], limit: 1 }, [0], [3])).toEqual({
      coefficients: [1, 1, 1, 2],
      limit: 2,
    });
  });
});

test.each([
  [
    'an instance',
    (seed) => new Conversion({ ...smallInstance(seed), servers: smallInstance(seed).servers.slice(0, 3) }).problem,
  ],
  ['a problem whose residents stay', (seed) => tinyProblem(seed, true)],
  ['a problem whose residents may move', (seed) => tinyProblem(seed, false)],
])('every hull cut holds for every plan of %s', (_, problemOf) => {
  let rows = 0;
  forSeeds(120, (seed) => {
    const problem = problemOf(seed);
    const formulation = formulate(searchOf(problem));
    const hulls = new HullCuts(highs, formulation);
    const cuts = withLp(highs, formulation.program, (lp) =>
      [1, 2, 3].flatMap(() => {
        const { status, values } = lp.solve(never);
        const found = status === 'optimal' ? hulls.violatedBy(values, never) : [];
        lp.addRows(found);
        return found;
      }),
    );
    rows += cuts.length;
    for (const plan of cuts.length > 0 ? enumerate(problem) : []) {
      const columnValue = columnValues(formulation, plan);
      const broken = cuts.find(({ indices, values, lower = -Infinity, upper = Infinity }) => {
        const activity = dot(values, indices.map(columnValue));
        return activity < lower - 1e-9 || activity > upper + 1e-9;
      });
      if (broken) expect.fail(`${JSON.stringify(broken)} cuts off ${JSON.stringify(plan)}`);
    }
  });
  expect(rows).toBeGreaterThan(20);
});

/** The value that a plan gives each column of the servers and the terms. */
function columnValues({ termsOfServer, program }, { active, transfers }) {
  const terms = new Map(termsOfServer.flat().map((term) => [term.column, term]));
  return (column) => {
    if (column < active.length) return Number(active[column]);
    const { type, server, arrives } = terms.get(column);
    const count = (end) => transfers.filter((move) => move.type === type && move[end] === server).length;
    // A VM that arrives where one of its type leaves takes that one's place.
    const net = count('to') - count('from');
    return arrives ? Math.max(0, net) : program.columnUpper[column] + Math.min(0, net);
  };
}
