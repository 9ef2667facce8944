import { parentPort } from 'node:worker_threads';
import { Deadline } from '../../util/deadline.js';
import { loadHighs } from '../lp/highs.js';
import type { Job, Message } from './thread.js';

const post = (message: Message) => parentPort?.postMessage(message);

// HiGHS compiles in the background while the solver's own modules load.
const [highs, { solveSync }] = await Promise.all([loadHighs(), import('./solve.js')]);

parentPort?.on('message', ({ instance, algorithm, timeLimitSeconds, start, stop }: Job) => {
  post({ kind: 'started' });
  const result = solveSync(highs, instance, {
    algorithm,
    start,
    deadline: Deadline.after(timeLimitSeconds, undefined, () => Atomics.load(stop, 0) !== 0),
    onProgress: (progress) => post({ kind: 'progress', progress }),
    onSolution: (best) => post({ kind: 'solution', result: best }),
  });
  post({ kind: 'done', result });
});
