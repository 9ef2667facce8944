import { expect, test } from 'vitest';
// A worker thread runs built files.
import { generateInstance, InputError, solve } from '../../dist/solver/index.js';
import { checkedCost, solveNow } from './support.js';

const easy = generateInstance({ servers: 20, load: 0.2, seed: 1 });
/** The compact model takes minutes or more to prove this. */
const hard = generateInstance({ servers: 3000, load: 0.4, seed: 1 });

test('gives the same answer as the calling thread, and reports progress towards it', async () => {
  const reports = [];
  const result = await solve(easy, { onProgress: (progress) => reports.push(progress) });
  expect({ ...result, seconds: 0 }).toEqual({ ...solveNow(easy), seconds: 0 });
  const objectives = reports.flatMap(({ objective }) => objective ?? []);
  expect(objectives).toEqual(objectives.toSorted((a, b) => b - a));
  expect(objectives.at(-1)).toBeCloseTo(result.objective, 6);
});

test.each(['milp', 'cut-and-solve'])('an abort ends %s while HiGHS runs, with the best so far', async (algorithm) => {
  const controller = new AbortController();
  const onProgress = () => setTimeout(() => controller.abort(), 500);
  const result = await solve(hard, { algorithm, signal: controller.signal, onProgress });
  expect(result.status).toBe('feasible');
  expect(checkedCost(hard, result)).toBe(result.objective);
  expect(result.lowerBound).toBeLessThan(result.objective);
});

test('a time limit does the same', async () => {
  expect((await solve(hard, { algorithm: 'milp', timeLimitSeconds: 0.5 })).status).toBe('feasible');
});

test('a signal that is already aborted still gives back the start', async () => {
  const { servers, objective } = solveNow(easy);
  expect(await solve(easy, { signal: AbortSignal.abort(), start: servers })).toMatchObject({ objective, servers });
});

test('rejects bad input, and with what a listener throws', async () => {
  await expect(solve({ ...easy, servers: 3 })).rejects.toThrow(InputError);
  await expect(solve(easy, { algorithm: 'simplex' })).rejects.toThrow('algorithm: expected one of');
  await expect(solve(easy, { timeLimitSeconds: Number.NaN })).rejects.toThrow('timeLimitSeconds');
  const onProgress = () => {
    throw new Error('on purpose');
  };
  await expect(solve(easy, { onProgress })).rejects.toThrow('on purpose');
});
