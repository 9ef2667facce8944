import { CUT_SHORT_SHARE } from '../util/deadline.js';
import { Supervisor } from '../util/worker.js';
import { consolidate, withBound } from './consolidate.js';
import { SMALL } from './pipeline.js';
import type { Assignment, ConsolidateOptions, Consolidation, Problem } from './problem.js';

export interface SecondSearch {
  problem: Problem;
  starts: readonly Assignment[];
  /** In milliseconds since the epoch, since the thread takes a while to start. */
  endsAt: number;
}

/** A shorter search would be over before the second thread is warm. */
const MIN_SECONDS = 3;
/** With more servers, a second copy of the search takes hundreds of MiB. */
const MAX_SERVERS = 2000;
/** How long the second thread's answer may take beyond the first's. */
const GRACE_MS = 500;
const TOLERANCE = 1e-9;

function isWorthTwoCores(
  { servers, types }: Problem,
  { algorithm = 'auto', timeLimitSeconds }: ConsolidateOptions,
): boolean {
  // On a small problem the first thread soon has a proof.
  const fits = servers.length * types.length > SMALL && servers.filter(({ copies }) => !copies).length <= MAX_SERVERS;
  return algorithm === 'auto' && timeLimitSeconds >= MIN_SECONDS && fits;
}

/** The cheaper plan of two answers to one problem, with the higher bound. A tie goes to the first. */
export function betterOf(first: Consolidation, second: Consolidation): Consolidation {
  const slack = TOLERANCE * Math.abs(first.objective);
  const best = second.objective < first.objective - slack ? second : first;
  return { ...withBound(best, Math.max(first.lowerBound, second.lowerBound)), statistics: first.statistics };
}

/**
 * `consolidate`, while a second thread anneals from other random choices. A search that finishes by itself ignores
 * that thread, and so stays repeatable.
 */
export async function consolidateOnTwoCores(
  problem: Problem,
  options: ConsolidateOptions,
  graceMs = GRACE_MS,
): Promise<Consolidation> {
  if (!isWorthTwoCores(problem, options)) return consolidate(problem, options);
  const { starts, clock } = options;
  const [started, limitMs] = [clock(), options.timeLimitSeconds * 1000];
  const endsAt = Date.now() + limitMs;
  const thread = new Supervisor(new URL('./second-search-worker.js', import.meta.url), {});
  const second = thread
    .ask<Consolidation, Consolidation>({ problem, starts, endsAt } satisfies SecondSearch, {
      receive: (answer, { finish }) => finish(answer),
    })
    // The first thread's answer is complete without it.
    .catch(() => undefined);
  try {
    const first = await consolidate(problem, options);
    if (first.status === 'optimal' || clock() - started < CUT_SHORT_SHARE * limitMs) return first;
    const timer = setTimeout(() => thread.end(), Math.max(0, endsAt - Date.now()) + graceMs);
    const other = await second;
    clearTimeout(timer);
    return other ? betterOf(first, other) : first;
  } finally {
    await thread.end();
  }
}
