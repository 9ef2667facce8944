import { Worker } from 'node:worker_threads';
import type { Plan, PlanRequest } from '../plan/types.js';

export interface PlannerOptions {
  heapMiB: number;
  /** How long past its time limit a worker may take before it counts as hung. */
  graceMs?: number;
  script?: URL;
}

const DEFAULT_GRACE_MS = 60_000;

/**
 * Makes plans one at a time, each in a thread of its own. That keeps the lease renewed during a search, returns all
 * of the solver's memory afterwards, and confines a crash, a hang or an exhausted heap to one round.
 */
export class Planner {
  private queue: Promise<unknown> = Promise.resolve();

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
    const {
      heapMiB,
      graceMs = DEFAULT_GRACE_MS,
      script = new URL('./planner-worker.js', import.meta.url),
    } = this.options;
    const worker = new Worker(script, { resourceLimits: { maxOldGenerationSizeMb: heapMiB } });
    const limitMs = Math.min(request.timeLimitSeconds * 1000 + graceMs, 2 ** 31 - 1);
    const finished = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise<Plan>((resolve, reject) => {
        timer = setTimeout(() => reject(new Error(`the solver gave no answer within ${limitMs / 1000} s`)), limitMs);
        signal.addEventListener('abort', () => reject(signal.reason), { signal: finished.signal });
        worker.once('message', resolve);
        worker.on('error', reject);
        worker.once('exit', (code) => reject(new Error(`the solver exited with status ${code}`)));
        worker.postMessage(request);
      });
    } finally {
      clearTimeout(timer);
      finished.abort();
      await worker.terminate();
    }
  }
}
