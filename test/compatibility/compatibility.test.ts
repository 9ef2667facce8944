import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { policyStatusSchema } from '../../src/policy/status.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { folderWith } from '../input/scratch.js';
import FIRST_STORED from './first-stored-policy.json';
import RELEASED from './released.json';
import STORED from './stored-policy.json';
import { jsonPaths, policySchema, SURFACE } from './surface.js';

const ROOT = join(import.meta.dirname, '../..');

test.each(Object.keys(RELEASED.names))('none of the released %s has gone', async (part) => {
  const present = new Set(await SURFACE[part](ROOT));
  expect(RELEASED.names[part].filter((name) => !present.has(name))).toEqual([]);
});

/** Programs only receive these, so a new field may be required. */
const OUTPUTS = ['ClusterInput', 'NodeExplanation', 'Statistics'];

test('every released type keeps its fields, and requires no new one', () => {
  const lines = Object.entries(RELEASED.types).flatMap(([module, types]) =>
    Object.entries(types).flatMap(([name, releases]) =>
      releases.map((fields) => {
        const type = `import('${module}').${name}`;
        if (fields.length === 0) return `{ let _: ${type}; }`;
        const released = `Pick<${type}, ${fields.map((field) => `'${field}'`).join(' | ')}>`;
        return `(old: ${released})${OUTPUTS.includes(name) ? '' : `: ${type}`} => old;`;
      }),
    ),
  );
  const folder = folderWith({ 'package.json': '{"type": "module"}', 'user.ts': lines.join('\n') });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/stowage'));
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck', '--types', 'node'];
  const args = [...flags, '--typeRoots', join(ROOT, 'node_modules/@types'), 'user.ts'];
  const { status, stdout } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), args, { cwd: folder, encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

test('the stored policy sets every released field', () => {
  const fields = RELEASED.names.policyFields.filter((path) => /^(spec|status)\.[^=]*$/.test(path));
  const set = new Set(['spec', 'status'].flatMap((part) => jsonPaths(STORED[part], part)));
  expect(fields.filter((path) => !set.has(path))).toEqual([]);
});

describe.each([
  ['first', FIRST_STORED],
  ['last', STORED],
])('a policy that the %s release stored, with every field set', (_, stored) => {
  test('opens whole', () => {
    const { fault, spec, status } = readStoredPolicy(stored);
    expect(fault).toBeUndefined();
    expect(spec).toMatchObject(stored.spec);
    expect(status).toEqual(stored.status);
    expect(policyStatusSchema.parse(stored.status)).toMatchObject(stored.status);
  });

  test('is still valid under the CRD', () => {
    expect(z.fromJSONSchema(policySchema(ROOT)).safeParse(stored).error).toBeUndefined();
  });
});

test('a stored policy with an empty spec keeps its defaults, and allows no new disruption', () => {
  const { spec } = readStoredPolicy({ ...STORED, spec: {} });
  expect(spec).toMatchObject(RELEASED.policyDefaults);
  expect(spec.allow.singleReplicas).toBeUndefined();
});
