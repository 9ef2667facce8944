/** Exponential, with jitter so that replicas do not retry in step. */
export function backoffMs(failures: number, maxMs: number): number {
  return Math.min(maxMs, 250 * 2 ** failures) * (0.5 + Math.random() / 2);
}
