import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { choosePolicy, readPolicyFile } from '../../src/input/policies.js';
import { defaultPolicy } from '../../src/policy/policy.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { node, policy } from './objects.js';
import { fileWith } from './scratch.js';

const { nodes } = buildSnapshot(['blue', 'green'].map((pool) => node(`${pool}-1`, { metadata: { labels: { pool } } })));
const forPool = (pool, name = pool) => policy(name, { nodeSelector: { matchLabels: { pool } } });
const BOTH = [forPool('green'), forPool('blue')];

test('without a policy the defaults apply', () => {
  expect(choosePolicy([], nodes)).toEqual({ policy: defaultPolicy(), governedElsewhere: new Map(), warnings: [] });
});

test('of several the first by name is used, with a warning, and keeps off the nodes of the others', () => {
  expect(choosePolicy(BOTH, nodes)).toMatchObject({
    policy: { name: 'blue' },
    governedElsewhere: new Map([['green-1', 'green']]),
    warnings: [expect.stringContaining('--policy-name to plan for green')],
  });
});

test.each([
  ['default', [...BOTH, forPool('red', 'default')], {}],
  ['green', BOTH, { name: 'green' }],
  ['green', BOTH, { node: 'green-1' }],
  ['blue', [forPool('blue'), forPool('blue')], {}],
])('chooses %s', (name, objects, wanted) => {
  expect(choosePolicy(objects, nodes, wanted).policy.name).toBe(name);
});

test('refuses an unknown name, and two policies of one name', () => {
  expect(() => choosePolicy(BOTH, nodes, { name: 'red' })).toThrow('named red; there is blue, green');
  expect(() => choosePolicy([forPool('blue', 'x'), forPool('green', 'x')], nodes)).toThrow('two that differ');
});

test('a policy file may be a list, and its faults name the file and the field', async () => {
  const read = (value) => readPolicyFile(fileWith(stringify(value), 'policy.yaml'));
  expect(await read({ kind: 'List', items: BOTH })).toEqual(BOTH);
  expect(await read(policy('x', { limits: null }))).toEqual([policy('x')]);
  await expect(read(policy('x', { mode: 'Go' }))).rejects.toThrow(/policy\.yaml: ConsolidationPolicy x: spec\.mode/);
  await expect(read(node('a'))).rejects.toThrow('policy.yaml: holds no ConsolidationPolicy');
});
