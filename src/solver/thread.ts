import { Worker } from 'node:worker_threads';
import { InputError } from '../util/errors.js';
import { evaluate } from './evaluate.js';
import { ALGORITHMS, type Algorithm, type Instance, type Progress, type Result, type ServerPlan } from './instance.js';
import { parseInstance } from './validate.js';

export interface SolveOptions {
  /** `auto` unless given. */
  algorithm?: Algorithm;
  /** Wall time for the search. No limit unless given. */
  timeLimitSeconds?: number;
  /** Ends the search like the time limit does: the promise resolves with the best so far. */
  signal?: AbortSignal;
  /** A feasible solution to start from. The result costs no more. */
  start?: readonly ServerPlan[];
  onProgress?: (progress: Progress) => void;
}

export interface Job {
  instance: Instance;
  algorithm: Algorithm;
  timeLimitSeconds: number;
  start?: readonly ServerPlan[];
  /** Shared with the worker, which reads no messages while it searches. */
  stop: Int32Array;
}

export type Message =
  { kind: 'started' } | { kind: 'progress'; progress: Progress } | { kind: 'solution' | 'done'; result: Result };

/** HiGHS has stretches in which it looks at neither its clock nor its callbacks. After this long the thread is ended. */
const GRACE_MS = 1000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Solves an instance in a worker thread. Rejects with an InputError if the instance or an option is malformed. */
export async function solve(instance: Instance, options: SolveOptions = {}): Promise<Result> {
  const job = toJob(instance, options);
  // The caller's own flags, such as --input-type or a loader, would break or slow the worker.
  const worker = new Worker(new URL('./worker.js', import.meta.url), { workerData: job, execArgv: [] });
  const ended = new AbortController();
  try {
    return await supervise(worker, job, options, ended.signal);
  } finally {
    ended.abort();
    await worker.terminate();
  }
}

function toJob(given: Instance, { algorithm = 'auto', timeLimitSeconds = Infinity, start }: SolveOptions): Job {
  const instance = parseInstance(given);
  if (!ALGORITHMS.includes(algorithm)) throw new InputError(`algorithm: expected one of ${ALGORITHMS.join(', ')}`);
  if (typeof timeLimitSeconds !== 'number' || !(timeLimitSeconds >= 0)) {
    throw new InputError('timeLimitSeconds: expected a number of at least 0');
  }
  const checked = start && evaluate(instance, start);
  if (checked && !checked.feasible) throw new InputError(`start: ${checked.violation}`);
  return { instance, algorithm, timeLimitSeconds, start, stop: new Int32Array(new SharedArrayBuffer(4)) };
}

function supervise(
  worker: Worker,
  job: Job,
  { signal, onProgress }: SolveOptions,
  ended: AbortSignal,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const statistics = { levels: 0, nodes: 0, cuts: 0, columns: 0 };
    let best: Result = { status: 'unknown', lowerBound: 0, algorithm: job.algorithm, seconds: 0, statistics };
    let bound = 0;
    let startedAt: number | undefined;

    const giveUpAfter = (delayMs: number) => {
      // A start has to be taken in first, or the result could cost more than it.
      if (startedAt === undefined || delayMs > MAX_TIMER_MS) return;
      const since = startedAt;
      const timer = setTimeout(() => {
        if (job.start && best.status === 'unknown') return giveUpAfter(GRACE_MS);
        const seconds = (performance.now() - since) / 1000;
        if (best.status === 'infeasible') return resolve(best);
        resolve({
          ...best,
          seconds,
          lowerBound: Math.min(Math.max(best.lowerBound, bound), 'objective' in best ? best.objective : Infinity),
        });
      }, delayMs);
      ended.addEventListener('abort', () => clearTimeout(timer));
    };
    const abort = () => {
      Atomics.store(job.stop, 0, 1);
      giveUpAfter(GRACE_MS);
    };
    const receive = (message: Message) => {
      if (message.kind === 'started') {
        startedAt = performance.now();
        giveUpAfter((signal?.aborted ? 0 : job.timeLimitSeconds * 1000) + GRACE_MS);
      } else if (message.kind === 'progress') {
        bound = message.progress.lowerBound;
        onProgress?.(message.progress);
      } else if (message.kind === 'solution') best = message.result;
      else resolve(message.result);
    };

    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    ended.addEventListener('abort', () => signal?.removeEventListener('abort', abort));
    worker.on('message', (message: Message) => {
      try {
        if (!ended.aborted) receive(message);
      } catch (error) {
        reject(error);
      }
    });
    worker.on('error', reject);
    worker.on('exit', (code) => reject(new Error(`the solver's thread ended with status ${code} and no result`)));
  });
}
