import { expect, test } from 'vitest';
import { classify } from '../../src/solver/bounds/classes.js';
import { relaxToPatterns } from '../../src/solver/bounds/patterns.js';
import { relaxToPools } from '../../src/solver/bounds/pooled.js';
import { ProfitTables } from '../../src/solver/bounds/profit-table.js';
import { relaxToVolume } from '../../src/solver/bounds/relaxation.js';
import { Model } from '../../src/solver/model/model.js';
import { Random } from '../../src/solver/random.js';
import { dot } from '../../src/util/numbers.js';
import { enumerate } from './checker.js';
import { problemOf, range, server, tinyProblem, vmType } from './problems.js';
import { forSeeds, points, searchOf } from './support.js';

function boundsOf(problem) {
  const { model, highs, deadline } = searchOf(problem);
  const pooled = relaxToPools(model, highs, deadline);
  const patterns = relaxToPatterns(classify(model), pooled, { deadline });
  const [volume, pools, priced] = [relaxToVolume(model), pooled, patterns].map(({ bound }) => bound / model.scale);
  return { volume, pools, patterns: priced };
}

test('rules raise the pattern bound, and never past the optimum', () => {
  let raised = 0;
  forSeeds(250, (seed) => {
    const tiny = tinyProblem(seed, seed % 3 > 0);
    // A rule that restricts the types that it counts is the kind that caps a domain.
    const rules = tiny.rules
      .filter(({ kind }) => kind !== 'affinity')
      .map((rule) => ({ ...rule, counted: rule.arriving }));
    const optimum = rules.length > 0 ? enumerate({ ...tiny, rules })[0]?.objective : undefined;
    if (optimum === undefined) return;
    const bounds = boundsOf({ ...tiny, rules });
    expect(Math.max(...Object.values(bounds))).toBeLessThanOrEqual(optimum + 1e-6);
    if (bounds.patterns > boundsOf({ ...tiny, rules: [] }).patterns + 0.1) raised++;
  });
  expect(raised).toBeGreaterThan(5);
});

test.each([
  ['anti-affinity', { kind: 'antiAffinity' }],
  ['spread', { kind: 'spread', maxSkew: 1, minDomains: 1 }],
])('the pattern bound sees that %s keeps VMs out of a cheap zone', (_, shape) => {
  const servers = range(12).map((s) => server([8], s % 3 === 0 ? 1 : 3, s < 3 ? [0] : []));
  const problem = problemOf([vmType([8])], servers, {
    topologies: [{ domainOf: range(12).map((s) => s % 3), domains: 3 }],
    rules: [{ ...shape, topology: 0, arriving: [0], counted: [0], fixed: [] }],
  });
  const { volume, patterns } = boundsOf(problem);
  expect(volume).toBeCloseTo(3, 6);
  expect(patterns).toBeGreaterThan(6.5);
  expect(patterns).toBeLessThanOrEqual(7 + 1e-6);
});

test('the pooled bound sees CPU that is stranded for want of memory', () => {
  const [lean, rich] = [server([8, 2], 1, [0]), server([2, 8], 1, [0])];
  const { volume, pools } = boundsOf(
    problemOf(
      [vmType([2, 2])],
      range(20).map((s) => (s % 2 ? lean : rich)),
    ),
  );
  expect(volume).toBeCloseTo(5, 6);
  expect(pools).toBeCloseTo(20, 6);
});

test('a profit table gives every server its best pattern', () => {
  forSeeds(100, (seed) => {
    const random = new Random(seed);
    const demands = range(3).map((type) => [2 * (1 + type), 1 + random.below(5)]);
    const types = demands.map((demand) => vmType(demand, { incoming: 1 }));
    const servers = range(4).map(() => server([1 + random.below(14), 1 + random.below(14)], 1, []));
    const model = new Model(problemOf(types, servers));
    const profits = demands.map(() => random.below(9) - 1);
    const tables = ProfitTables.of(model, classify(model), model.spare);
    tables.fill((group) => profits[group]);
    for (const [index, { capacity }] of servers.entries()) {
      const fits = (counts) =>
        capacity.every(
          (most, q) =>
            dot(
              counts,
              demands.map((demand) => demand[q]),
            ) <= most,
        );
      const best = Math.max(...[...points([7, 3, 2])].filter(fits).map((counts) => dot(counts, profits)));
      const { pattern, bound } = tables.offer(index);
      const counts = range(3).map((type) => pattern.find(({ group }) => group === type)?.count ?? 0);
      expect([bound, dot(counts, profits), fits(counts)]).toEqual([best, best, true]);
    }
  });
});

test('the pooled bound sees stranded capacity, however many VMs demand nothing', () => {
  // The cheap server has CPU for all four VMs, but memory for two. The dear ones have no CPU to go with their memory.
  const servers = [server([8, 4], 1), server([4, 4], 5), ...range(4).map(() => server([0, 50], 0.1))];
  const types = [vmType([2, 2], { incoming: 4 }), vmType([0, 0], { incoming: 100 })];
  const { model, highs, deadline } = searchOf(problemOf(types, servers));
  expect(relaxToPools(model, highs, deadline).bound / model.scale).toBeCloseTo(6, 6);
});
