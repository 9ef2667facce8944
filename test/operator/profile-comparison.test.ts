import { expect, it } from 'vitest';
import { ProfileComparison } from '../../src/operator/planning/profile-comparison.js';
import { plan } from '../planner/planning.js';
import { node, replicas } from '../support/objects.js';

const LARGE = 100_000;
const MINUTE = 60_000;
const cluster = (cost = 0.2) => [node('a', { cost }), node('b', { cost }), replicas('web', ['a', 'b'])];
const uncompared = (objects) => plan(objects, {}, { comparesProfiles: false });

async function afterFirstPlan() {
  const comparison = new ProfileComparison();
  expect(comparison.isDue(LARGE, 0)).toBe(true);
  return { comparison, first: comparison.complete(await plan(cluster()), 0) };
}

it('compares at every plan of a small cluster, and once an hour on a large one', async () => {
  const { comparison } = await afterFirstPlan();
  const due = [comparison.isDue(100, MINUTE), comparison.isDue(LARGE, MINUTE), comparison.isDue(LARGE, 61 * MINUTE)];
  expect(due).toEqual([true, false, true]);
});

it('gives the latest figures to a plan that has none', async () => {
  const { comparison, first } = await afterFirstPlan();
  const next = await uncompared(cluster());
  expect([first.profiles.length, next.profiles]).toEqual([3, undefined]);
  expect(comparison.complete(next, MINUTE).profiles).toEqual(first.profiles);
});

it('withholds them once the cost has drifted, and compares again', async () => {
  const { comparison } = await afterFirstPlan();
  expect(comparison.complete(await uncompared(cluster(0.3)), MINUTE).profiles).toBeUndefined();
  expect(comparison.isDue(LARGE, MINUTE)).toBe(true);
});
