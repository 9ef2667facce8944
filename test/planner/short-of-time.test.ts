import { expect, test } from 'vitest';
import { planConsolidation } from '../../src/planner/plan.js';
import { Random } from '../../src/solver/random.js';
import { node, replicas } from '../support/objects.js';
import { requestFor, ticking } from './planning.js';

const OFFERS = [4, 8, 16].map((cpu) => ({
  name: `cheap-${cpu}`,
  hourly: 0.03 * cpu,
  allocatable: { cpu, memory: `${4 * cpu}Gi` },
}));

/** Forty nodes that are about two thirds full, at twice the price of the offers. */
function dearCluster() {
  const random = new Random(1);
  const names = Array.from({ length: 40 }, (_, n) => `n${n}`);
  const pods = Array.from({ length: 24 }, (_, n) => {
    const homes = names.filter((_name, at) => at % 4 === n % 4);
    return replicas(`app${n}`, homes, { cpu: `${500 + 100 * random.below(9)}m`, memory: `${1 + random.below(4)}Gi` });
  });
  return [names.map((name) => node(name, { cpu: 8, memory: '32Gi', cost: 0.48 })), pods];
}

test.each([
  ['no earlier plan', false],
  ['an earlier plan that buys nothing', true],
])('with %s and every deadline past, a plan still buys, and is near its bound', async (_, hasPrevious) => {
  const objects = dearCluster();
  const without = await planConsolidation(requestFor(objects, {}, { timeLimitSeconds: 1 }), ticking(1));
  const rest = { timeLimitSeconds: 15, previous: hasPrevious ? without : undefined };
  const result = await planConsolidation(requestFor(objects, { offers: OFFERS }, rest), ticking(60_000));
  expect(without.release.length).toBeGreaterThan(0);
  expect(result.plannedCost).toBeLessThan(0.6 * without.plannedCost);
  expect(result.gap).toBeLessThan(0.08);
});
