import { setTimeout as sleep } from 'node:timers/promises';

/** Waits, and returns early without an error once the signal aborts. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => {});
}

/** Exponential, with jitter so that replicas do not retry in step. */
export function backoffMs(failures: number, maxMs: number): number {
  return Math.min(maxMs, 250 * 2 ** failures) * (0.5 + Math.random() / 2);
}
