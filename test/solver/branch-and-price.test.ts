import { describe, expect, test } from 'vitest';
import { CoverSearch } from '../../src/solver/exact/branch-and-price/cover.js';
import { patternCost } from '../../src/solver/exact/branch-and-price/groups.js';
import { Lattice } from '../../src/solver/exact/branch-and-price/lattice.js';
import { Master } from '../../src/solver/exact/branch-and-price/master.js';
import { Pricer } from '../../src/solver/exact/branch-and-price/pricing.js';
import { PatternSpace, suitsPatterns } from '../../src/solver/exact/branch-and-price/space.js';
import { SparseProblems } from '../../src/solver/exact/branch-and-price/sparse.js';
import { migrationLimits } from '../../src/solver/exact/branch-and-price/totals.js';
import { Tree } from '../../src/solver/exact/branch-and-price/tree.js';
import { Conversion } from '../../src/solver/instance/convert.js';
import { toAssignment } from '../../src/solver/model/layouts.js';
import { Random } from '../../src/solver/random.js';
import { dot, range } from '../../src/util/numbers.js';
import { enumerate, judge } from './checker.js';
import { tinyProblem } from './problems.js';
import { bruteForce, forSeeds, points, searchOf, smallInstance } from './support.js';

test('the pricer lists each good pattern once, unless it has room for another resident', () => {
  forSeeds(400, (seed) => {
    const random = new Random(seed);
    const { problem } = new Conversion(smallInstance(seed));
    const space = new PatternSpace(searchOf({ ...problem, servers: problem.servers.slice(0, 1) }));
    const [group] = space.groups;
    // A dual on arrivals can make one worth more than a VM that stays.
    const total = { groups: new Map([[0, 0]]), perArrival: [[0, 1]] };
    const limits = problem.types.length > 0 ? [{ total, lower: 0, upper: 1, dual: 64 * (random.below(5) - 2) }] : [];
    const prices = { types: Float64Array.from(problem.types, () => 32 * random.below(9)), limits };
    const reducedCost = (counts) =>
      patternCost(group, counts) -
      dot(prices.types, counts) -
      (limits[0]?.dual * Math.max(0, counts[0] - group.residents[0]) || 0);
    const fits = (counts) =>
      group.capacity.every(
        (most, q) =>
          dot(
            counts,
            problem.types.map(({ demand }) => demand[q]),
          ) <= most,
      );
    const all = [...points(group.most)].filter(fits);
    const least = Math.min(...all.map(reducedCost));
    const roomy = (counts) => counts.some((count, j) => count < group.residents[j] && fits(counts.with(j, count + 1)));
    const good = all.filter((counts) => reducedCost(counts) < least + 200.123 && !roomy(counts));
    const listed = new Pricer(space).within({ prices, least: [least] }, 200.123, 1e6, 1e6);
    expect(listed.map(({ counts }) => `${counts}`).sort()).toEqual(good.map(String).sort());
  });
});

describe('a lattice', () => {
  test('has as many classes as its determinant', () => {
    const lattice = new Lattice(2);
    for (const vector of [
      [4, 2],
      [-2, 2],
      [2, 4],
    ])
      lattice.add(vector);
    expect(lattice.classes).toBe(12);
    expect(new Set([...points([11, 11])].map((point) => lattice.classOf(point))).size).toBe(12);
  });

  test('keeps the class of a vector when one of its own is added', () => {
    forSeeds(200, (seed) => {
      const random = new Random(seed);
      const vector = () => [1, 2, 3].map(() => random.below(13) - 6);
      const [lattice, generators, start] = [new Lattice(3), [1, 2, 3].map(vector), vector()];
      for (const generator of generators) lattice.add(generator);
      const moved = generators.map((generator) => lattice.classOf(start.map((value, at) => value - generator[at])));
      expect(moved).toEqual(generators.map(() => lattice.classOf(start)));
    });
  });
});

/** Runs `check` on the root relaxation of each feasible instance, with no heuristic to cover for a fault. */
function forRoots(runs, check) {
  forSeeds(runs, (seed) => {
    const instance = smallInstance(seed);
    const { problem, offset } = new Conversion(instance);
    const space = new PatternSpace(searchOf(problem));
    const optimum = (bruteForce(instance) - offset) * space.model.scale;
    if (optimum === Infinity || problem.types.length === 0) return;
    const [pricer, master] = [new Pricer(space), new Master(space)];
    master.restrict(migrationLimits(space.model, space.groups));
    const relaxed = pricer.relax(master, 1e6, (bound) => expect(bound).toBeLessThanOrEqual(optimum + 1e-6));
    master.dispose();
    check({ space, pricer, optimum, ...relaxed });
  });
}

describe('from the root relaxation', () => {
  test('the group relaxation often raises the bound, and never past the optimum', () => {
    let raised = 0;
    forRoots(200, ({ space, pricer, optimum, certificate, solution }) => {
      const bound = new SparseProblems(space, pricer).searchCorner(certificate, solution.used);
      expect(bound).toBeLessThanOrEqual(optimum + 1e-6);
      if (bound > certificate.bound + 1e-3) raised++;
    });
    expect(raised).toBeGreaterThan(5);
  });

  test('a sparse problem as wide as the gap holds an optimum', () => {
    forRoots(100, ({ space, pricer, optimum, certificate }) => {
      const width = optimum - certificate.bound + 1e-6;
      expect(new SparseProblems(space, pricer).solveSparse(certificate, width, 100)).toBe(true);
      expect(space.incumbent.objective).toBeCloseTo(optimum, 5);
    });
  });

  test('the cover search finds it too', () => {
    forRoots(100, ({ space, pricer, optimum, certificate }) => {
      if (space.model.limitsMigrations) return;
      const listed = pricer.within(certificate, optimum - certificate.bound + 1e-6, 1e6, 1e6);
      expect(new CoverSearch(space, certificate, optimum + 1e-6).run(listed, 1e8)).toBe(true);
      expect(space.incumbent.objective).toBeCloseTo(optimum, 5);
    });
  });
});

test('where patterns leave constraints out, the tree gives a valid bound and plan, and mostly the optimum', () => {
  const searches = range(250)
    .map((seed) => ({ problem: tinyProblem(seed, false), ...searchOf(tinyProblem(seed, false)) }))
    .filter(({ model }) => suitsPatterns(model));
  for (const search of searches) {
    const { problem, model, incumbent, deadline } = search;
    const tree = new Tree(search);
    tree.explore(deadline, 16);
    tree.dispose();
    expect(incumbent.bound / model.scale).toBeLessThanOrEqual((enumerate(problem)[0]?.objective ?? Infinity) + 1e-6);
    if (incumbent.layout) expect(judge(problem, toAssignment(model, incumbent.layout)).fault).toBeUndefined();
  }
  expect(searches.filter(({ incumbent }) => incumbent.isProven).length).toBeGreaterThan(searches.length / 2);
});
