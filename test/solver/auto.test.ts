import { describe, expect, test } from 'vitest';
import { CoverSearch } from '../../src/solver/auto/cover.js';
import { groupHosts } from '../../src/solver/auto/groups.js';
import { Lattice } from '../../src/solver/auto/lattice.js';
import { Master } from '../../src/solver/auto/master.js';
import { Neighbourhoods } from '../../src/solver/auto/neighbourhoods.js';
import { Pricer } from '../../src/solver/auto/pricing.js';
import { migrationLimits } from '../../src/solver/auto/tallies.js';
import { Deadline } from '../../src/solver/deadline.js';
import { FillingSearch } from '../../src/solver/fillings.js';
import { withRelaxation } from '../../src/solver/highs.js';
import { dot } from '../../src/solver/numbers.js';
import { roomLeft, toPacking } from '../../src/solver/packing.js';
import { Program } from '../../src/solver/program.js';
import { Random } from '../../src/solver/random.js';
import { Search } from '../../src/solver/search.js';
import { bruteForce, forSeeds, highs, points, smallInstance } from './support.js';

const never = Deadline.after(Infinity);

test('the search over fillings finds the best one, and lists all the good ones', () => {
  forSeeds(400, (seed) => {
    const random = new Random(seed);
    const packing = toPacking(smallInstance(seed), false);
    const { items } = packing;
    const [group] = groupHosts(packing);
    const draw = (least) => Float64Array.from(items, () => least + random.below(9));
    const gains = { stay: draw(0), arrive: draw(-3) };
    const gainOf = (counts) =>
      dot(
        gains.stay,
        counts.map((count, j) => Math.min(count, group.free[j])),
      ) +
      dot(
        gains.arrive,
        counts.map((count, j) => Math.max(0, count - group.free[j])),
      );
    const fits = (counts) => roomLeft(items, group, counts).every((room) => room >= 0);
    const all = [...points(group.most)].filter(fits);
    const best = Math.max(...all.map(gainOf));
    const search = new FillingSearch(items, never);

    expect(search.best(group, gains, -1, 1e6)).toMatchObject({ exact: true, ceiling: best });
    expect(search.best(group, gains, -1, 1).ceiling).toBeGreaterThanOrEqual(best - 1e-9);
    const roomy = (counts) => counts.some((count, j) => count < group.free[j] && fits(counts.with(j, count + 1)));
    const good = all.filter((counts) => gainOf(counts) > best - 6.5 && !roomy(counts));
    const listed = search.all(group, gains, best - 6.5, 1e6, 1e6);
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
    const packing = toPacking(instance, true);
    const optimum = (bruteForce(instance) - packing.offset) * packing.scale;
    if (optimum === Infinity || packing.items.length === 0) return;
    const [search, groups] = [new Search(highs, packing, never), groupHosts(packing)];
    const pricer = new Pricer(search, groups);
    const relaxed = withRelaxation(highs, new Program(), (lp) => {
      const master = new Master(lp, search, groups);
      master.restrict(migrationLimits(packing, groups));
      return pricer.relax(master, 1e6, (bound) => expect(bound).toBeLessThanOrEqual(optimum + 1e-6));
    });
    check({ search, groups, pricer, optimum, ...relaxed });
  });
}

describe('from the root relaxation', () => {
  test('the group relaxation often raises the bound, and never past the optimum', () => {
    let raised = 0;
    forRoots(200, ({ search, groups, pricer, optimum, certificate, solution }) => {
      const bound = new Neighbourhoods(search, groups, pricer).searchCorner(certificate, solution.used);
      expect(bound).toBeLessThanOrEqual(optimum + 1e-6);
      if (bound > certificate.bound + 1e-3) raised++;
    });
    expect(raised).toBeGreaterThan(5);
  });

  test('a sparse problem as wide as the gap holds an optimum', () => {
    forRoots(100, ({ search, groups, pricer, optimum, certificate }) => {
      const width = optimum - certificate.bound + 1e-6;
      expect(new Neighbourhoods(search, groups, pricer).solveSparse(certificate, width, 100)).toBe(true);
      expect(search.upper).toBeCloseTo(optimum, 5);
    });
  });

  test('the cover search finds it too', () => {
    forRoots(100, ({ search, groups, pricer, optimum, certificate }) => {
      const listed = pricer.within(certificate, optimum - certificate.bound + 1e-6, 1e6, 1e6);
      expect(new CoverSearch(search, groups, certificate, optimum + 1e-6).run(listed, 1e8)).toBe(true);
      expect(search.upper).toBeCloseTo(optimum, 5);
    });
  });
});
