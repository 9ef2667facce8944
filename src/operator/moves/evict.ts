import { ApiError, hasCode } from '../../kube/api-error.js';
import type { Eviction } from '../../policy/status.js';
import type { Pod } from '../../snapshot/types.js';
import type { Uses } from '../record/context.js';

export type EvictionFailure =
  /** Nothing happened; ask again later. */
  | { result: 'gone' | 'budget' | 'throttled'; retryAfterMs: number }
  /** Nothing happened, and asking again is futile. */
  | { result: 'refused' }
  /** The pod may or may not have been evicted. */
  | { result: 'unknown' };

const SHORT_WAIT_MS = 1000;
/** An exhausted budget comes with no Retry-After. */
const BUDGET_WAIT_MS = 3000;
/** KubeVirt turns an eviction down with these words when it migrates the virtual machine instead. */
const MIGRATING = /Eviction triggered evacuation|Evacuation in progress/;

export function classifyFailure(error: unknown): EvictionFailure {
  if (!(error instanceof ApiError)) return { result: 'unknown' };
  const retry = (result: 'gone' | 'budget' | 'throttled', fallbackMs: number): EvictionFailure => ({
    result,
    retryAfterMs: error.retryAfterMs ?? fallbackMs,
  });
  const byBudget = error.causes.includes('DisruptionBudget');
  switch (error.code) {
    case 404:
    case 409:
      return retry('gone', SHORT_WAIT_MS);
    case 401:
      return retry('throttled', SHORT_WAIT_MS);
    case 429:
      return byBudget ? retry('budget', BUDGET_WAIT_MS) : retry('throttled', SHORT_WAIT_MS);
    case 403:
      if (error.causes.includes('NamespaceTerminating')) return retry('gone', BUDGET_WAIT_MS);
      // Both of these pass. Older API servers give them no cause.
      return byBudget || /pdb disruptions allowed is negative|DisruptedPods map/.test(error.message)
        ? retry('budget', BUDGET_WAIT_MS)
        : { result: 'refused' };
    case 500:
      return { result: /more than one PodDisruptionBudget/i.test(error.message) ? 'refused' : 'unknown' };
    default:
      return { result: error.code < 500 ? 'refused' : 'unknown' };
  }
}

/** Calls the Eviction API, and counts its answer. */
export async function evict(
  { writer, report, policy }: Uses<'writer' | 'report' | 'policy'>,
  pod: Pod,
  move: Eviction,
  version?: string,
): Promise<void> {
  const { from, to, steered } = move;
  try {
    await writer.evict(pod, version);
  } catch (error) {
    if (!hasCode(error, 429) || !MIGRATING.test(error.message)) {
      report.count('evictions', classifyFailure(error).result);
      throw error;
    }
    move.migrates = true;
  }
  report.count('evictions', 'evicted');
  report.onPod(
    pod,
    'Evicted',
    `Policy ${policy.name} evicted it from node ${from}${steered ? `, for node ${to}` : ''}.`,
  );
}
