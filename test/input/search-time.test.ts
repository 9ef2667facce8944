import { expect, it } from 'vitest';
import { searchSeconds } from '../../src/cli/planning.js';

it.each([
  [30, 0.4, 30],
  [30, 7, 30],
  [30, 12, 25],
  [30, 100, 15],
  [0.5, 1, 0.5],
])('of a limit of %d s, after reading for %d s, searches for %d s', (limit, read, expected) => {
  expect(searchSeconds(limit, read)).toBe(expected);
});
