import { describe, expect, test } from 'vitest';
import { ALGORITHMS, generateInstance } from '../../src/solver/index.js';
import { Random } from '../../src/solver/random.js';
import { afterReads, binPacking, bruteForce, checkedCost, forSeeds, smallInstance, solveNow } from './support.js';

const optima = new Map();
function optimumOf(seed) {
  if (!optima.has(seed)) optima.set(seed, bruteForce(smallInstance(seed)));
  return optima.get(seed);
}

const slack = (cost) => 1e-8 * cost + 1e-10;

function expectOptimum(instance, result, optimum) {
  expect(result.status).toBe(optimum < Infinity ? 'optimal' : 'infeasible');
  if (optimum === Infinity) return;
  expect(Math.abs(result.objective - optimum)).toBeLessThanOrEqual(slack(optimum));
  expect(checkedCost(instance, result)).toBe(result.objective);
  expect(result.lowerBound).toBe(result.objective);
}

describe.each(ALGORITHMS)('%s', (algorithm) => {
  test('agrees with brute force, and reports no bound above the optimum on the way', () => {
    const statuses = new Set();
    forSeeds(algorithm === 'auto' ? 400 : 120, (seed) => {
      const [instance, optimum] = [smallInstance(seed), optimumOf(seed)];
      const bounds = [];
      const result = solveNow(instance, { algorithm, onProgress: ({ lowerBound }) => bounds.push(lowerBound) });
      expectOptimum(instance, result, optimum);
      expect(Math.max(result.statistics.rootBound ?? 0, ...bounds)).toBeLessThanOrEqual(optimum + slack(optimum));
      statuses.add(result.status);
    });
    expect(statuses).toEqual(new Set(['optimal', 'infeasible']));
  });

  test('has a valid bound and a sound solution wherever it is stopped', () => {
    const statuses = new Set();
    forSeeds(120, (seed) => {
      const [instance, optimum] = [smallInstance(seed), optimumOf(seed)];
      const result = solveNow(instance, { algorithm, deadline: afterReads(2 + (seed % 30)) });
      statuses.add(result.status);
      if (result.status === 'optimal' || result.status === 'infeasible')
        return expectOptimum(instance, result, optimum);
      expect(result.lowerBound).toBeLessThanOrEqual(optimum + slack(optimum));
      if (result.status === 'feasible') expect(checkedCost(instance, result)).toBe(result.objective);
    });
    expect(statuses).toContain('feasible');
  });

  test('gives the same answer every time', () => {
    const instance = generateInstance({ servers: 8, load: 0.3, seed: 4, incoming: 0.35, maxMigrations: 0.3 });
    const [first, second] = [1, 2].map(() => ({ ...solveNow(instance, { algorithm }), seconds: 0 }));
    expect(first.status).toBe('optimal');
    expect(second).toEqual(first);
  });

  test('counts single bytes', () => {
    const half = 2 ** 36;
    const bins = (items) =>
      solveNow(
        binPacking(
          [2 * half],
          items.map((bytes) => [bytes]),
          4,
        ),
        { algorithm },
      ).objective;
    expect(bins([half + 1, half - 1, half + 3, half - 3])).toBe(2);
    expect(bins([half + 1, half - 2, half + 3, half - 2])).toBe(3);
  });

  test('fits decimal demands as they are written', () => {
    expect(solveNow(binPacking([0.3], [[0.1], [0.1], [0.1], [0.2], [0.1]], 4), { algorithm }).objective).toBe(2);
  });

  test('solves instances with nothing in them', () => {
    expect(solveNow(binPacking([1], [], 0), { algorithm })).toMatchObject({ status: 'optimal', objective: 0 });
    expect(solveNow(binPacking([1], [], 2), { algorithm })).toMatchObject({ status: 'optimal', objective: 0 });
    expect(solveNow(binPacking([1], [[0]], 0), { algorithm }).status).toBe('infeasible');
  });
});

describe('beyond the reach of brute force', () => {
  test("auto agrees with milp on the paper's instances", () => {
    forSeeds(6, (seed) => {
      const extensions = seed % 2 ? { incoming: 0.35, maxMigrations: 0.3, maxVms: 0.85, forbidden: 0.1 } : {};
      const instance = generateInstance({ servers: 10, load: 0.3, seed, ...extensions });
      expectOptimum(instance, solveNow(instance), solveNow(instance, { algorithm: 'milp' }).objective ?? Infinity);
    });
  });

  test('auto agrees with milp on vector packing with bins of several sizes', () => {
    forSeeds(12, (seed) => {
      const random = new Random(seed);
      const vector = (least, spread) => [1, 2].map(() => least + random.below(spread));
      const plain = binPacking(
        [0, 0],
        Array.from({ length: 9 }, () => vector(10, 50)),
        6,
      );
      const sizes = [1, 2].map(() => ({ capacity: vector(80, 50), runCost: 3 + random.below(4) }));
      const instance = { ...plain, servers: plain.servers.map((bin) => ({ ...bin, ...random.pick(sizes) })) };
      expectOptimum(instance, solveNow(instance), solveNow(instance, { algorithm: 'milp' }).objective ?? Infinity);
    });
  });

  test('auto puts bins that were cut into pieces together again', () => {
    forSeeds(5, (seed) => {
      const random = new Random(seed);
      const pieces = Array.from({ length: 10 }, () => {
        const [first, second, third] = [1, 2, 3].map(() => [1, 2, 3].map(() => 180 + random.below(120)));
        return [first, second, third, first.map((size, r) => 1000 - size - second[r] - third[r])];
      });
      const result = solveNow(binPacking([1000, 1000, 1000], random.shuffle(pieces.flat()), 14));
      expect(result).toMatchObject({ status: 'optimal', objective: 10 });
    });
  });

  test('cut-and-solve agrees with auto where it has to pierce on totals', () => {
    const results = [1, 2, 3].map((seed) => {
      const instance = generateInstance({ servers: 30, load: 0.2, seed });
      const result = solveNow(instance, { algorithm: 'cut-and-solve' });
      expectOptimum(instance, result, solveNow(instance).objective);
      return result;
    });
    expect(results.some(({ statistics }) => statistics.nodes > statistics.levels)).toBe(true);
  });

  test('auto proves a thousand servers', () => {
    expect(solveNow(generateInstance({ servers: 1000, load: 0.4, seed: 1 })).status).toBe('optimal');
  });

  test('the hulls raise the bound of the plain relaxation', () => {
    const instance = generateInstance({ servers: 7, load: 0.4, seed: 3 });
    const rootBound = (algorithm) => solveNow(instance, { algorithm }).statistics.rootBound;
    expect(rootBound('cut-and-solve')).toBeGreaterThan(rootBound('cut-and-solve-lp'));
  });
});

test('a start is returned unchanged unless the search beats it', () => {
  const instance = binPacking([10], [[5], [5]], 3);
  const start = [0, 0, 1].map((count) => ({ active: count > 0, existing: [0, 0], incoming: [count, count] }));
  expect(solveNow(instance, { start }).servers).toEqual(start);
  expect(() => solveNow(instance, { start: start.map(() => start[0]) })).toThrow(/start: VMs of type item0/);
});
