import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Plan, PlanRequest } from '../../planner/state/types.js';
import type { Pod } from '../../snapshot/types.js';
import { Supervisor } from '../../util/worker.js';

export interface PlannerOptions {
  heapMiB: number;
  /** How long past its time limit a worker may take before it counts as hung. */
  graceMs?: number;
  /** How long the thread is kept after a plan. */
  idleMs?: number;
  script?: URL;
}

/** The pods of a request come first, in parts. `podCount` guards against planning for only some of them. */
export type PlannerMessage = { pods: readonly Pod[]; from: number } | { request: PlanRequest; podCount: number };

/** Copying this many to the thread holds up the event loop for a few tens of milliseconds. */
const PODS_PER_MESSAGE = 5000;
const DEFAULT_GRACE_MS = 60_000;
/** Plans often come in quick succession. After that, ending the thread returns all of the solver's memory. */
const IDLE_MS = 5000;

/** Plans for a part are small, and wanted within a second, so their thread stays warm while the cluster is busy. */
export const LOCAL_PLANNER: PlannerOptions = { heapMiB: 384, graceMs: 20_000, idleMs: 900_000 };

/**
 * Makes plans one at a time in a worker thread. That keeps the lease renewed during a search, and confines a crash,
 * a hang or an exhausted heap to one round.
 */
export class Planner {
  private queue: Promise<unknown> = Promise.resolve();
  private readonly thread: Supervisor;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: PlannerOptions) {
    const { heapMiB, script = new URL('./planner-worker.js', import.meta.url) } = options;
    this.thread = new Supervisor(script, { resourceLimits: { maxOldGenerationSizeMb: heapMiB } });
  }

  /** `request` is called when its turn comes, so that a plan never starts from an old snapshot. */
  plan(request: () => PlanRequest | Promise<PlanRequest>, signal: AbortSignal): Promise<Plan> {
    const result = this.queue.then(async () => {
      signal.throwIfAborted();
      return this.inWorker(await request(), signal);
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private async inWorker(request: PlanRequest, signal: AbortSignal): Promise<Plan> {
    clearTimeout(this.idleTimer);
    const limitMs = request.timeLimitSeconds * 1000 + (this.options.graceMs ?? DEFAULT_GRACE_MS);
    const { pods } = request.snapshot;
    for (let from = 0; from < pods.length; from += PODS_PER_MESSAGE) {
      this.thread
        .start()
        .postMessage({ pods: pods.slice(from, from + PODS_PER_MESSAGE), from } satisfies PlannerMessage);
      await nextTurn();
    }
    const rest: PlannerMessage = {
      request: { ...request, snapshot: { ...request.snapshot, pods: [] } },
      podCount: pods.length,
    };
    const plan = await this.thread.ask<Plan, Plan>(rest, {
      signal,
      begin: ({ after }) =>
        after(limitMs, () => {
          throw new Error(`the solver gave no answer in ${limitMs / 1000} s`);
        }),
      receive: (answer, { finish }) => finish(answer),
    });
    this.idleTimer = setTimeout(() => this.thread.end(), this.options.idleMs ?? IDLE_MS).unref();
    return plan;
  }
}
