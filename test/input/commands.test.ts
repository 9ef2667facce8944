import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { node, pod, policy } from './objects.js';
import { fileWith } from './scratch.js';

const STOWAGE = fileURLToPath(new URL('../../bin/stowage.js', import.meta.url));
const SAMPLE = fileURLToPath(new URL('../demo/sample-cluster.yaml', import.meta.url));
const PAIR = [node('a'), node('b'), pod('web-1'), pod('web-2'), pod('web-3', { spec: { nodeName: 'b' } })];

/** With a kubeconfig that does not exist, so that no slip in a test can reach a cluster. */
const env = { ...process.env, KUBECONFIG: '/nonexistent/kubeconfig' };
const stowage = (args, input = JSON.stringify(PAIR)) =>
  spawnSync(process.execPath, [STOWAGE, ...args], { input, env, encoding: 'utf8', maxBuffer: 2 ** 28 });

function answer(args, input) {
  const { status, stdout, stderr } = stowage([...args, '-o', 'json'], input);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return JSON.parse(stdout);
}

describe('stowage plan', () => {
  test('proves a saving on the sample cluster, and ranks its blockers', () => {
    const plan = answer(['plan', '-f', SAMPLE, '--time-limit', '120']);
    expect(plan).toMatchObject({ status: 'optimal', estimated: false, warnings: [] });
    expect(plan.plannedCost).toBeLessThan(0.8 * plan.currentCost);
    expect(plan.release.length + plan.kept.length).toBe(13);
    expect(plan.blockers.slice(0, 2)).toMatchObject([
      { subject: 'StatefulSet shop/postgres' },
      { subject: 'PodDisruptionBudget security/vault' },
    ]);
  });

  test('reads gzipped UTF-16 from standard input, and reports what the input lacks', () => {
    const plan = answer(['plan', '-f', '-'], gzipSync(Buffer.from(`\ufeff${JSON.stringify(PAIR)}`, 'utf16le')));
    expect(plan.moves).toMatchObject([{ namespace: 'shop', pod: 'web-3', from: 'b', to: 'a' }]);
    expect(plan.warnings).toContainEqual(expect.stringContaining('PodDisruptionBudget'));
  });

  test('uses a policy among the objects unless --policy gives another', () => {
    const input = JSON.stringify([...PAIR, policy('still', { limits: { maxMigrations: 0 } })]);
    expect(answer(['plan', '-f', '-'], input)).toMatchObject({ policy: 'still', release: [] });
    const free = fileWith(JSON.stringify(policy('free')));
    expect(answer(['plan', '-f', '-', '--policy', free], input)).toMatchObject({ policy: 'free', release: ['b'] });
  });

  test.each(['a', 'b'])('keeps a previous plan that releases %s, since no other is better', (from) => {
    const to = from === 'a' ? 'b' : 'a';
    const objects = [node('a'), node('b'), ...['a', 'b'].map((nodeName) => pod(nodeName, { spec: { nodeName } }))];
    const previous = { release: [from], moves: [{ namespace: 'shop', pod: from, from, to }] };
    const plan = answer(['plan', '-f', '-', '--previous', fileWith(JSON.stringify(previous))], JSON.stringify(objects));
    expect(plan).toMatchObject(previous);
  });

  test.each([
    ['table', /^This cluster could cost 50% less/],
    ['html', /^<!doctype html>.*<\/html>\n$/s],
  ])('prints a %s', (format, expected) => {
    expect(stowage(['plan', '-f', '-', '-o', format]).stdout).toMatch(expected);
  });

  const cordoned = Array.from({ length: 2000 }, (_, index) => node(`n${index}`, { spec: { unschedulable: true } }));

  test('writes a long answer whole', () => {
    expect(answer(['plan', '-f', '-'], JSON.stringify(cordoned)).nodes).toHaveLength(2000);
  });

  test('ends quietly when its reader stops early', async () => {
    const args = [STOWAGE, 'plan', '-f', fileWith(JSON.stringify(cordoned)), '-o', 'json'];
    const child = spawn(process.execPath, args, { env });
    child.stdout.once('data', () => child.stdout.destroy());
    const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
    expect({ status, stderr }).toEqual({ status: 0, stderr: [] });
  });
});

test('stowage explain tells why a node stays', () => {
  const { stdout } = stowage(['explain', 'node/apps-a2', '-f', '-'], readFileSync(SAMPLE));
  expect(stdout).toMatch(/^Node apps-a2 stays.*BudgetExhausted.*security\/vault.*apps-c2/s);
  expect(answer(['explain', 'b', '-f', '-'])).toMatchObject({ fate: 'release', pods: [{ move: { to: 'a' } }] });
});

test.each([
  [['plan', '-f', '/nonexistent/cluster.json'], 'no such file'],
  [['plan', '-f', '-', '--policy', '-'], 'only one of'],
  [['plan', '-f', '-', '--context', 'x'], 'cannot be used with'],
  [['plan', '-f', '-', '-o', 'xml'], 'Allowed choices'],
  [['plan', '-f', '-', '--time-limit', '0'], 'number of seconds'],
  [['plan', '-f', '-', '--previous', SAMPLE], 'not a plan'],
  [['explain', 'c', '-f', '-'], 'no node is named c'],
])('%j ends with status 2', (args, message) => {
  expect(stowage(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});
