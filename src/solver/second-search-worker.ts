import { parentPort } from 'node:worker_threads';
import { consolidate } from './consolidate.js';
import type { SecondSearch } from './two-cores.js';

parentPort?.on('message', async ({ problem, starts, endsAt }: SecondSearch) => {
  const timeLimitSeconds = Math.max(0, endsAt - Date.now()) / 1000;
  const options = { starts, timeLimitSeconds, clock: () => performance.now(), isSecond: true };
  parentPort?.postMessage(await consolidate(problem, options));
});
