import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Plan, PlanRequest } from '../../planner/state/types.js';

export interface PlannerOptions {
  heapMiB: number;
  /** How long past its time limit a worker may take before it counts as hung. */
  graceMs?: number;
  script?: URL;
}

const DEFAULT_GRACE_MS = 60_000;
/** Plans often come in quick succession. After that, ending the thread returns all of the solver's memory. */
const IDLE_MS = 5000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Makes plans one at a time in a worker thread. That keeps the lease renewed during a search, and confines a crash,
 * a hang or an exhausted heap to one round.
 */
export class Planner {
  private queue: Promise<unknown> = Promise.resolve();
  private worker: Worker | undefined;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: PlannerOptions) {}

  /** `request` is called when its turn comes, so that a plan never starts from an old snapshot. */
  plan(request: () => PlanRequest, signal: AbortSignal): Promise<Plan> {
    const result = this.queue.then(() => {
      signal.throwIfAborted();
      return this.inWorker(request(), signal);
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private async inWorker(request: PlanRequest, signal: AbortSignal): Promise<Plan> {
    clearTimeout(this.idleTimer);
    this.worker ??= this.startWorker();
    const worker = this.worker;
    const limitMs = Math.min(
      request.timeLimitSeconds * 1000 + (this.options.graceMs ?? DEFAULT_GRACE_MS),
      MAX_TIMER_MS,
    );
    const ended = new AbortController();
    const onExit = (code: number): void => ended.abort(new Error(`the solver exited with status ${code}`));
    const timer = setTimeout(() => ended.abort(new Error(`the solver gave no answer in ${limitMs / 1000} s`)), limitMs);
    signal.addEventListener('abort', () => ended.abort(signal.reason), { signal: ended.signal });
    worker.once('exit', onExit).postMessage(request);
    try {
      const [plan] = await once(worker, 'message', { signal: ended.signal });
      this.idleTimer = setTimeout(() => this.endWorker(), IDLE_MS).unref();
      return plan as Plan;
    } catch (error) {
      await this.endWorker();
      throw (error as Error).name === 'AbortError' ? ended.signal.reason : error;
    } finally {
      clearTimeout(timer);
      ended.abort();
      worker.off('exit', onExit).unref();
    }
  }

  private startWorker(): Worker {
    const { heapMiB, script = new URL('./planner-worker.js', import.meta.url) } = this.options;
    const worker = new Worker(script, { resourceLimits: { maxOldGenerationSizeMb: heapMiB } });
    // A round reports its own errors. One between rounds only means that the next gets a new thread.
    return worker.on('error', () => {
      if (this.worker === worker) this.worker = undefined;
    });
  }

  private async endWorker(): Promise<void> {
    const worker = this.worker;
    this.worker = undefined;
    await worker?.terminate();
  }
}
