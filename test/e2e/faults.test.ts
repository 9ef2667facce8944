import { expect, it } from 'vitest';
import { useTestbed } from '../control-plane/suite.js';
import { runFault } from '../faults/run.js';

const bed = useTestbed();

// One of each kind. `npm run test:faults` runs every fault with many seeds.
it.each([
  ['kill-at-nomination', 1],
  ['failover', 2],
  ['leader-cut-off', 3],
  ['outage', 4],
  ['throttling', 5],
  ['expired-watches', 6],
  ['stalled-pod-watch', 7],
  ['target-lost', 8],
  ['protected-pod-before-cordon', 9],
  ['replacement-never-ready', 10],
  ['policy-deleted', 11],
  ['kill-at-detach', 12],
  ['surge-rollout', 13],
  ['surge-scale-to-zero', 14],
  ['surge-quota', 15],
  ['gate-cannot-be-lifted', 16],
  ['webhook-unreachable', 17],
  ['job-runs', 18],
])('keeps every promise through %s (seed %i)', async (fault, seed) => {
  expect((await runFault(bed, fault, seed)).violations).toEqual([]);
});
