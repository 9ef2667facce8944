import { expect, it } from 'vitest';
import { accrued } from '../../src/operator/telemetry/savings.js';
import { node } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment } from './scripted-cluster.js';

const HOUR = 3_600_000;
const after = (...steps) =>
  steps.reduce(
    (savings, [hours, rate, estimated = false]) => accrued(savings, rate, estimated, hours * HOUR),
    undefined,
  );

it.each([
  [
    'at the rate that held',
    [
      [0.5, 2],
      [3, -1],
      [4, 0],
    ],
    4,
    4,
  ],
  [
    'over the last day and the last 30 days',
    [
      [0, 1],
      [1000.5, 1],
    ],
    24,
    720,
  ],
  [
    'until it has passed out of the day',
    [
      [0, 1],
      [2, 0],
      [25.5, 0],
    ],
    0.5,
    2,
  ],
  [
    'anew once they are no longer estimates',
    [
      [0, 5, true],
      [10, 1],
      [11, 1],
    ],
    1,
    1,
  ],
])('adds up savings %s', (_, steps, day, month) => {
  expect(after(...steps)).toMatchObject({ day, month });
});

it('estimates savings in Recommend mode, across a restart', async () => {
  const run = new Scenario([node('a'), node('b'), deployment('web', ['a', 'b'])], { mode: 'Recommend' });
  await run.until(() => run.status.savings);
  run.failOver();
  await run.advance(2 * HOUR);
  await run.wait(1);
  expect(run.status.savings).toMatchObject({ hourly: 0.2, estimated: true });
  expect(run.status.savings.day).toBeCloseTo(0.4, 3);
});
