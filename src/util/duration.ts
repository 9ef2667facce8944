const UNIT_MS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5 };
const PART = /([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|µs|μs|ms|s|m|h)/gy;

/** The subset of Go durations that a policy takes, such as `90s` or `1h30m`. */
export const DURATION_PATTERN = /^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$/;

/** Milliseconds in a Go duration. A negative one, and any other text, gives 0. */
export function durationMs(text: string): number {
  const unsigned = text.replace(/^\+/, '');
  const parts = [...unsigned.matchAll(PART)];
  if (parts.map(([part]) => part).join('') !== unsigned) return 0;
  return parts.reduce((total, [, amount, unit]) => total + Number(amount) * UNIT_MS[unit], 0);
}
