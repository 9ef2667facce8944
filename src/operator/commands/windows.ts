import { Cron } from 'croner';
import type { PolicySpec } from '../../policy/spec.js';
import { durationMs } from '../../util/duration.js';

/** When evictions are next allowed: `now` inside a window or with no windows at all. */
export function nextOpening(windows: PolicySpec['maintenanceWindows'], now: number): number {
  if (windows.length === 0) return now;
  const openings = windows.map(({ schedule, duration, timeZone }) => {
    const start = new Cron(schedule, { timezone: timeZone }).nextRun(new Date(now - durationMs(duration)));
    return Math.max(now, start?.getTime() ?? Number.POSITIVE_INFINITY);
  });
  return Math.min(...openings);
}
