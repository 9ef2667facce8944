import { setTimeout as sleep } from 'node:timers/promises';

/** Time, in milliseconds. It is passed in, so that tests of timing need not wait. */
export interface Clock {
  /** Since the epoch, for times that are stored or compared with the cluster's. */
  now(): number;
  /** Since some fixed moment. It never jumps, so it measures waits. */
  monotonic(): number;
  /** Returns early, and without an error, once the signal aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

export const SYSTEM_CLOCK: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  sleep: (ms, signal) => sleep(ms, undefined, { signal }).catch(() => {}),
};
