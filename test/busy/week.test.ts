import { expect, it } from 'vitest';
import { DAY_SECONDS, generateDays } from './generate.js';
import { TYPES } from './instance-types.js';
import { playTimeline } from './player.js';

const types = TYPES.filter(({ name }) => /^m\.[248]$/.test(name));
const week = generateDays({ services: 10, stepSeconds: 3600 });
const play = (timeline, policy) =>
  playTimeline(timeline, { types, policy: { timeLimit: '1s', interval: '1h', ...policy } });

it('over a week, both cadences save with few moves, and Continuous saves more', { timeout: 900_000 }, async () => {
  const [idle, periodic, continuous] = [
    await play(week, { suspend: true }),
    await play(week, { cadence: 'Periodic' }),
    await play(week, {}),
  ];
  for (const { meanBill, darkServices, movesPerPodDay } of [periodic, continuous]) {
    expect(meanBill).toBeLessThan(0.97 * idle.meanBill);
    expect(movesPerPodDay).toBeLessThan(5);
    expect(darkServices).toEqual([]);
  }
  expect(continuous.meanBill).toBeLessThan(periodic.meanBill);
});

it.each([1, 2, 3])(
  'a cluster that stops changing comes to rest within 2% of the whole plan, with seed %i',
  async (seed) => {
    const morning = generateDays({ seed, days: 0.4, stepSeconds: 1800 });
    const { scenario, lastEvictionSecond } = await play({ ...morning, seconds: DAY_SECONDS }, { interval: '15m' });
    const { cost, drain } = scenario.status;
    expect(lastEvictionSecond).toBeLessThan(morning.seconds + 3 * 3600);
    expect([drain, cost.current <= 1.02 * cost.planned]).toEqual([undefined, true]);
  },
);
