import { InputError } from '../../util/errors.js';
import { type Exchange, Supervisor } from '../../util/worker.js';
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

/** Solves an instance in a worker thread. Rejects with an InputError if the instance or an option is malformed. */
export async function solve(instance: Instance, options: SolveOptions = {}): Promise<Result> {
  return solveIn(startThread(), instance, options);
}

/** A thread for one call of `solveIn`. It takes a moment to load, so a caller with work to do starts it first. */
export function startThread(): Supervisor {
  // The caller's own flags, such as --input-type or a loader, would break or slow the worker.
  const thread = new Supervisor(new URL('./worker.js', import.meta.url), { execArgv: [] });
  thread.start();
  return thread;
}

export async function solveIn(thread: Supervisor, instance: Instance, options: SolveOptions): Promise<Result> {
  const ended = new AbortController();
  try {
    return await supervise(thread, toJob(instance, options), options, ended.signal);
  } finally {
    ended.abort();
    await thread.end();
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
  thread: Supervisor,
  job: Job,
  { signal, onProgress }: SolveOptions,
  ended: AbortSignal,
): Promise<Result> {
  const statistics = { levels: 0, nodes: 0, cuts: 0, columns: 0 };
  let best: Result = { status: 'unknown', lowerBound: 0, algorithm: job.algorithm, seconds: 0, statistics };
  let bound = 0;

  const watch = ({ finish, after }: Exchange<Result>): void => {
    const started = performance.now();
    const giveUp = (): void => {
      // A start has to be taken in first, or the result could cost more than it.
      if (job.start && best.status === 'unknown') after(GRACE_MS, giveUp);
      else finish(cutShort(best, bound, (performance.now() - started) / 1000));
    };
    after((signal?.aborted ? 0 : job.timeLimitSeconds * 1000) + GRACE_MS, giveUp);
    signal?.addEventListener('abort', () => after(GRACE_MS, giveUp), { signal: ended });
  };
  const stop = (): number => Atomics.store(job.stop, 0, 1);
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop, { signal: ended });

  return thread.ask(job, {
    receive(message: Message, exchange: Exchange<Result>) {
      if (message.kind === 'started') watch(exchange);
      else if (message.kind === 'progress') {
        bound = message.progress.lowerBound;
        onProgress?.(message.progress);
      } else if (message.kind === 'solution') best = message.result;
      else exchange.finish(message.result);
    },
  });
}

/** The last solution that a thread reported, with the bound that it has reported since. */
function cutShort(best: Result, bound: number, seconds: number): Result {
  if (best.status === 'infeasible') return best;
  const ceiling = best.status === 'unknown' ? Infinity : best.objective;
  return { ...best, seconds, lowerBound: Math.min(Math.max(best.lowerBound, bound), ceiling) };
}
