import { expect, it } from 'vitest';
import { useTestbed } from '../control-plane/suite.js';
import { runFault } from '../faults/run.js';

const bed = useTestbed();

// Trouble with one pod, workload or node must cost only its own command.
it.each([
  ['unready-replica', 19],
  ['unready-replica-in-mid-drain', 20],
  ['unschedulable-after-eviction', 21],
  ['unschedulable-in-surge', 22],
  ['slow-stoppers', 23],
  ['pod-watch-lags-at-end-of-surge', 24],
  ['evictions-meet-500', 25],
  ['detaches-meet-500', 26],
  ['node-cannot-be-given-up', 27],
  ['detaches-refused', 28],
  ['replacements-refused', 29],
  ['no-replacement-ready', 30],
])('keeps every promise through %s (seed %i)', async (fault, seed) => {
  expect((await runFault(bed, fault, seed)).violations).toEqual([]);
});
