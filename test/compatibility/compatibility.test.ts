import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { policyStatusSchema } from '../../src/policy/status.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { folderWith } from '../input/scratch.js';
import RELEASED from './released.json';
import STORED from './stored-policy.json';
import { policySchema, SURFACE } from './surface.js';

const ROOT = join(import.meta.dirname, '../..');

test.each(Object.keys(RELEASED.names))('none of the released %s has gone', async (part) => {
  const present = new Set(await SURFACE[part](ROOT));
  expect(RELEASED.names[part].filter((name) => !present.has(name))).toEqual([]);
});

/** Programs only receive these, so a new field may be required. */
const OUTPUTS = ['ClusterInput', 'NodeExplanation', 'Statistics'];

test('every released type keeps its fields, and requires no new one', () => {
  const lines = Object.entries(RELEASED.types).flatMap(([module, types]) =>
    Object.entries(types).map(([name, fields]) => {
      const type = `import('${module}').${name}`;
      if (fields.length === 0) return `{ let _: ${type}; }`;
      const released = `Pick<${type}, ${fields.map((field) => `'${field}'`).join(' | ')}>`;
      return `(old: ${released})${OUTPUTS.includes(name) ? '' : `: ${type}`} => old;`;
    }),
  );
  const folder = folderWith({ 'package.json': '{"type": "module"}', 'user.ts': lines.join('\n') });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/stowage'));
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck', '--types', 'node'];
  const args = [...flags, '--typeRoots', join(ROOT, 'node_modules/@types'), 'user.ts'];
  const { status, stdout } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), args, { cwd: folder, encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

describe('a policy that the release stored, with every field set', () => {
  test('opens whole', () => {
    const { fault, spec, status } = readStoredPolicy(STORED);
    expect(fault).toBeUndefined();
    expect(spec).toMatchObject(STORED.spec);
    expect(status).toEqual(STORED.status);
    expect(policyStatusSchema.parse(STORED.status)).toMatchObject(STORED.status);
  });

  test('is still valid under the CRD', () => {
    expect(z.fromJSONSchema(policySchema(ROOT)).safeParse(STORED).error).toBeUndefined();
  });
});

test('a stored policy with an empty spec keeps its defaults, and allows no new disruption', () => {
  const { spec } = readStoredPolicy({ ...STORED, spec: {} });
  // The profile now stands in for the defaults of `allow`.
  const { allow, ...defaults } = RELEASED.policyDefaults;
  expect(spec).toMatchObject({ ...defaults, profile: 'Conservative' });
  expect(Object.keys(allow).filter((field) => spec.allow[field])).toEqual([]);
});
