import { expect, it } from 'vitest';
import { Planner } from '../../src/operator/planning/planner.js';
import { requestFor } from '../planner/planning.js';
import { node, replicas } from '../support/objects.js';

// A worker that fails as its request tells it to.
const FAULTY_WORKER = `
  import { parentPort } from 'node:worker_threads';
  parentPort.on('message', ({ request: { fault } }) => {
    if (fault === 'throws') throw new Error('broken');
    if (fault === 'exits') process.exit(3);
    while (fault === 'hangs');
    for (const hoard = []; fault === 'runs out of memory'; ) hoard.push(Array(1e5).fill(1.5));
    parentPort.postMessage({ release: ['a'] });
  });`;
const script = new URL(`data:text/javascript,${encodeURIComponent(FAULTY_WORKER)}`);
const planner = new Planner({ heapMiB: 32, graceMs: 0, script });
const plan = (fault, timeLimitSeconds = 150, signal = new AbortController().signal) =>
  planner.plan(() => ({ fault, timeLimitSeconds, snapshot: { pods: [] } }), signal);

it.each([
  ['throws', 150, 'broken'],
  ['exits', 150, 'status 3'],
  ['hangs', 0.5, 'no answer'],
  ['runs out of memory', 150, 'memory'],
])('loses one round to a worker that %s', async (fault, seconds, message) => {
  await expect(plan(fault, seconds)).rejects.toThrow(message);
  expect(await plan('none')).toEqual({ release: ['a'] });
});

it('stops a search that is no longer wanted', async () => {
  await expect(plan('hangs', 150, AbortSignal.timeout(200))).rejects.toThrow(/abort/);
});

it('plans for every pod of a cluster that reaches the thread in parts', async () => {
  const real = new Planner({
    heapMiB: 512,
    script: new URL('../../dist/operator/planning/planner-worker.js', import.meta.url),
  });
  const daemons = replicas('agent', Array(5001).fill('a'), { kind: 'DaemonSet' });
  for (const count of [5001, 3]) {
    const { nodes } = await real.plan(
      () => requestFor([node('a'), daemons.slice(0, count)]),
      new AbortController().signal,
    );
    expect(nodes[0].requestedBefore.pods).toBe(count);
  }
});
