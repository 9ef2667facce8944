import { expect, it } from 'vitest';
import { simulate } from './simulate.js';

const SEEDS = Array.from({ length: 40 }, (_, index) => index + 1);

it.each(SEEDS)('breaks no check in npm run test:simulation -- --seed %i', async (seed) => {
  expect(await simulate(seed)).toEqual([]);
});

it.each(SEEDS.slice(0, 20))('breaks no check under the Continuous cadence with seed %i', async (seed) => {
  expect(await simulate(seed, { policy: { cadence: 'Continuous' } })).toEqual([]);
});

it('does exactly the same again for the same seed', async () => {
  const [first, second] = [[], []];
  for (const lines of [first, second]) await simulate(3, { print: (line) => lines.push(line) });
  expect(first.join('\n')).toContain('operator  evict');
  expect(second).toEqual(first);
});
