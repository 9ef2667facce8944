import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { ALERT_RULES } from '../../deploy/generate/alerts.js';
import { FROM_SOURCE } from '../../deploy/generate/files.js';
import { VALUES_SCHEMA } from '../../deploy/generate/values-schema.js';
import { policySpecSchema } from '../../src/policy/spec.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { ROOT } from '../control-plane/operator.js';
import { objectsIn } from './release.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

test.each(Object.keys(FROM_SOURCE))('%s is up to date; if not, npm run generate', (path) => {
  expect(read(path)).toBe(FROM_SOURCE[path]());
});

test("the chart has the package's version", () => {
  const { version } = JSON.parse(read('package.json'));
  expect(parse(read('charts/stowage/Chart.yaml'))).toMatchObject({ version, appVersion: version });
});

test('values.yaml shows every value of the schema', () => {
  const { global: _, enabled: __, ...properties } = VALUES_SCHEMA.properties;
  const values = parse(read('charts/stowage/values.yaml'));
  expect(Object.keys(values)).toEqual(Object.keys(properties));
  for (const [name, section] of Object.entries(properties)) {
    if (section.properties) expect(Object.keys(values[name])).toEqual(Object.keys(section.properties));
  }
});

test('the ClusterRole may watch every kind that planning reads', () => {
  const { rules } = objectsIn(read('deploy/stowage.yaml')).find(({ kind }) => kind === 'ClusterRole');
  const watched = rules.filter(({ verbs }) => verbs.includes('watch')).flatMap(({ resources }) => resources);
  expect(new Set(watched)).toEqual(new Set([...SNAPSHOT_KINDS.map(({ plural }) => plural), 'consolidationpolicies']));
});

test('the policies in the examples and the reference are valid', () => {
  const files = readdirSync(join(ROOT, 'deploy/examples')).map((name) => read(`deploy/examples/${name}`));
  const snippets = read('docs/policy.md').match(/(?<=```yaml\n)[^`]+/g);
  for (const text of [...files, ...snippets])
    expect(policySpecSchema.safeParse(parse(text).spec).error).toBeUndefined();
});

describe.each(ALERT_RULES.groups[0].rules.map(({ alert }) => alert))('%s', (alert) => {
  test('has a runbook entry', () => {
    expect(read('docs/monitoring.md')).toContain(`\n### ${alert}\n`);
  });

  test('has a case in which it is silent and one in which it fires', () => {
    const cases = parse(read('test/chart/alerts.yaml')).tests.flatMap((group) => group.alert_rule_test);
    const fires = cases.filter(({ alertname }) => alertname === alert).map((each) => 'exp_alerts' in each);
    expect(new Set(fires)).toEqual(new Set([true, false]));
  });
});
