import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { renderProgress } from '../../src/render/solution.js';
import { binPacking } from './support.js';

function stowage(args: string, input: unknown = '') {
  const text = typeof input === 'string' ? input : JSON.stringify(input);
  return spawnSync(process.execPath, ['bin/stowage.js', ...args.split(' ')], { input: text, encoding: 'utf8' });
}

test('solves what it generates, and prints the JSON alone', () => {
  const { stdout: instance } = stowage('generate --servers 20 --load 40% --extended --forbidden 0');
  expect(JSON.parse(instance).maxMigrations).toBeGreaterThan(0);
  expect(instance).not.toContain('forbidden');
  const { status, stdout, stderr } = stowage('solve - -o json', instance);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(JSON.parse(stdout)).toMatchObject({ status: 'optimal', algorithm: 'auto', servers: { length: 20 } });
});

test('reads YAML, and keeps names from commanding the terminal', () => {
  const { stdout } = stowage(
    'solve -',
    `resources: [cpu]
vmTypes: [{ name: web, demand: [1], incoming: 2 }]
servers: [{ name: "\\e[2Jrack", capacity: [4], runCost: 5, current: [1], allocationCost: [2] }]`,
  );
  expect(stdout).toContain('Optimal cost 11 ');
  expect(stdout).toMatch(/\\u001b\[2Jrack +1 web +3 web/);
});

test('exits with 3 for an infeasible instance', () => {
  const { status, stdout } = stowage('solve - -o json', binPacking([10], [[6], [6], [6]], 2));
  expect([status, JSON.parse(stdout).status]).toEqual([3, 'infeasible']);
});

test('exits with 1 when stopped without a solution', () => {
  // Largest first needs three bins.
  const instance = binPacking([10], [[5], [4], [3], [3], [3], [2]], 2);
  const { status, stdout } = stowage('solve - --time-limit 1e-9 -o json', instance);
  expect([status, JSON.parse(stdout).status]).toEqual([1, 'unknown']);
});

test.each([
  ['solve -', binPacking([10], [[-6]], 2), 'standard input: vmTypes[0].demand[0]: expected a number'],
  ['solve -', '', 'expected one instance, got 0'],
  ['solve no-such-file.json', '', 'no-such-file.json: no such file'],
  ['solve - --algorithm simplex', '', 'Allowed choices are auto'],
  ['generate --load 40', '', 'a share from 0 to 1'],
  ['generate --servers 0', '', 'servers: expected a whole number from 1'],
])('exits with 2 for bad input: %s (%#)', (args, input, message) => {
  expect(stowage(args, input)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('shows progress in one line', () => {
  expect(renderProgress({ seconds: 1.23, objective: 200, lowerBound: 199 })).toBe(
    '1.2 s: bound 199, best 200, gap 0.5%',
  );
  expect(renderProgress({ seconds: 0, lowerBound: 0 })).toBe('0.0 s: bound 0, no solution yet');
});
