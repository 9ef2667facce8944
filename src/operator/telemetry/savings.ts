import { type PolicyStatus, type Savings, timestamp } from '../../policy/status.js';
import { sumOf } from '../../util/collections.js';
import { rounded } from '../../util/text.js';

const HOUR_MS = 3_600_000;
const PERIODS = { hours: { ms: HOUR_MS, count: 24 }, days: { ms: 24 * HOUR_MS, count: 30 } };
/** While the rate stays the same, the sums are brought up to date this often. */
const REFRESH_MS = 300_000;

/** What the policy takes off the bill now. A purchase counts against that from its order, and so does its overlap.
 * Commitment that goes unused is no saving. */
export function hourlySaving({ removed, unrecovered, drain, cost, power }: PolicyStatus): number {
  const ordered = sumOf(drain?.purchases ?? [], ({ claim, used, hourlyCost }) => (claim && !used ? hourlyCost : 0));
  const gone = Math.max(0, (removed?.hourlyCost ?? 0) - (cost?.unusedCommitment ?? 0));
  return gone + (power?.savedHourlyCost ?? 0) - (unrecovered?.hourlyCost ?? 0) - ordered;
}

/** The buckets end with the one that `from` is in, and are returned ending with the one that `to` is in. */
function filled(
  buckets: readonly number[],
  { ms, count }: { ms: number; count: number },
  hourly: number,
  from: number,
  to: number,
): number[] {
  const [was, last] = [Math.floor(from / ms), Math.floor(to / ms)];
  const first = Math.max(last - count, was - buckets.length + 1);
  return Array.from({ length: last - first + 1 }, (_, offset) => {
    const index = first + offset;
    const overlapMs = Math.max(0, Math.min(to, (index + 1) * ms) - Math.max(from, index * ms));
    return rounded((buckets[buckets.length - 1 - (was - index)] ?? 0) + (hourly * overlapMs) / HOUR_MS);
  });
}

/** The oldest bucket counts for the part of it that is still within the period. */
function total(buckets: readonly number[], { ms, count }: { ms: number; count: number }, now: number): number {
  const expired = buckets.length > count ? (buckets[0] * (now % ms)) / ms : 0;
  return rounded(sumOf(buckets, (amount) => amount) - expired);
}

/** Adds what the old rate has saved until now, and goes on at the new one. Estimates and real savings are never mixed. */
export function accrued(
  stored: Savings | undefined,
  rate: number,
  estimated: boolean,
  now: number,
): Savings | undefined {
  const hourly = rounded(rate);
  const before = stored?.estimated === estimated ? stored : undefined;
  if (!before)
    return hourly === 0
      ? undefined
      : { time: timestamp(now), hourly, day: 0, month: 0, hours: [0], days: [0], estimated };
  const from = Date.parse(before.time);
  if (now < from || (hourly === before.hourly && now - from < (hourly === 0 ? HOUR_MS : REFRESH_MS)))
    return { ...before, hourly };
  const hours = filled(before.hours, PERIODS.hours, before.hourly, from, now);
  const days = filled(before.days, PERIODS.days, before.hourly, from, now);
  return {
    time: timestamp(now),
    hourly,
    day: total(hours, PERIODS.hours, now),
    month: total(days, PERIODS.days, now),
    hours,
    days,
    estimated,
  };
}
