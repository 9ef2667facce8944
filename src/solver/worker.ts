import { parentPort, workerData } from 'node:worker_threads';
import { Deadline } from './deadline.js';
import { loadHighs } from './highs.js';
import { solveSync } from './solve.js';
import type { Job, Message } from './thread.js';

const { instance, algorithm, timeLimitSeconds, start, stop } = workerData as Job;
const post = (message: Message) => parentPort?.postMessage(message);

const highs = await loadHighs();
post({ kind: 'started' });
const result = solveSync(highs, instance, {
  algorithm,
  start,
  deadline: Deadline.after(timeLimitSeconds, undefined, () => Atomics.load(stop, 0) !== 0),
  onProgress: (progress) => post({ kind: 'progress', progress }),
  onSolution: (best) => post({ kind: 'solution', result: best }),
});
post({ kind: 'done', result });
