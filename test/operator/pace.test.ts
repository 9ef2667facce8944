import { describe, expect, it } from 'vitest';
import { ApiError } from '../../src/kube/api-error.js';
import { nextOpening } from '../../src/operator/commands/windows.js';
import { classifyFailure } from '../../src/operator/moves/evict.js';
import { affordableCount, hourlyWait, lastHour } from '../../src/operator/moves/hourly-limits.js';

describe('maintenance windows', () => {
  const nightly = [{ schedule: '0 22 * * *', duration: '4h', timeZone: 'Europe/Berlin' }];
  const opening = (time) => new Date(nextOpening(nightly, Date.parse(time))).toISOString().slice(0, 16);

  it.each([
    ['before it opens, in winter', '2026-01-10T20:59Z', '2026-01-10T21:00'],
    ['before it opens, in summer', '2026-07-10T12:00Z', '2026-07-10T20:00'],
    ['as it opens', '2026-01-10T21:00Z', '2026-01-10T21:00'],
    ['past midnight', '2026-01-11T00:59Z', '2026-01-11T00:59'],
    ['as it closes', '2026-01-11T01:00Z', '2026-01-11T21:00'],
  ])('gives the next opening %s', (_, now, expected) => {
    expect(opening(now)).toBe(expected);
  });

  it('is always open without any', () => {
    expect(nextOpening([], 123)).toBe(123);
  });
});

describe('hourly limits', () => {
  const now = Date.parse('2026-01-01T12:00Z');
  const entry = (time, namespace, workload) => ({ time: `2026-01-01T${time}:00Z`, namespace, workload });
  const ledger = lastHour(
    [entry('10:59', 'a', 'web'), entry('11:10', 'a', 'web'), entry('11:20', 'a', 'db'), entry('11:30', 'b', 'web')],
    now,
  );
  const web = { namespace: 'a', workload: 'web' };

  it.each([
    [{ evictionsPerHour: 4 }, undefined],
    [{ evictionsPerHour: 3 }, '12:10'],
    [{ evictionsPerHour: 1 }, '12:30'],
    [{ evictionsPerNamespacePerHour: 1 }, '12:20'],
    [{ evictionsPerWorkloadPerHour: 1 }, '12:10'],
    [{ evictionsPerWorkloadPerHour: 2 }, undefined],
  ])('with %j waits until %s', (limits, time) => {
    expect(hourlyWait(ledger, limits, web)?.until).toBe(time && Date.parse(`2026-01-01T${time}Z`));
  });

  it('counts the evictions that it would allow as it goes', () => {
    expect(affordableCount(ledger, { evictionsPerWorkloadPerHour: 3 }, Array(5).fill(web), now)).toBe(2);
  });
});

describe('answers of the Eviction API', () => {
  const cause = (reason, more) => JSON.stringify({ details: { causes: [{ reason }], ...more } });

  it.each([
    [400, '{}', undefined, { result: 'refused' }],
    [403, '{"message":"forbidden: User cannot create"}', undefined, { result: 'refused' }],
    [403, cause('NamespaceTerminating'), undefined, { result: 'gone' }],
    [403, cause('DisruptionBudget'), undefined, { result: 'budget' }],
    [403, '{"message":"pdb disruptions allowed is negative"}', undefined, { result: 'budget' }],
    [404, '{}', undefined, { result: 'gone' }],
    [409, '{}', undefined, { result: 'gone' }],
    [422, '{}', undefined, { result: 'refused' }],
    [429, cause('DisruptionBudget'), undefined, { result: 'budget', retryAfterMs: 3000 }],
    [429, cause('DisruptionBudget', { retryAfterSeconds: 10 }), undefined, { result: 'budget', retryAfterMs: 10_000 }],
    [429, 'Too many requests', '7', { result: 'throttled', retryAfterMs: 7000 }],
    [500, '{"message":"This pod has more than one PodDisruptionBudget"}', undefined, { result: 'refused' }],
    [500, '{"message":"etcdserver: leader changed"}', undefined, { result: 'unknown' }],
    [504, '{}', undefined, { result: 'unknown' }],
  ])('reads %i %s', (code, body, retryAfter, expected) => {
    expect(classifyFailure(new ApiError(code, 'POST', body, retryAfter))).toMatchObject(expected);
  });

  it('does not take silence for a refusal', () => {
    expect(classifyFailure(new Error('socket hang up'))).toEqual({ result: 'unknown' });
  });
});
