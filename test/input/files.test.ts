import { symlinkSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { readClusterFiles } from '../../src/input/files.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { budget, node, pod, policy } from './objects.js';
import { fileWith, folderWith } from './scratch.js';

const [NODES, PODS, BUDGETS] = [[node('a'), node('b')], [pod('web-1'), pod('web-2')], [budget('web')]];
const ALL = [...NODES, ...PODS, ...BUDGETS];
const CLEAN = { snapshot: buildSnapshot(ALL), policies: [], warnings: [] };

const json = (value) => `${JSON.stringify(value, null, 2)}\n`;
const yaml = (value) => `---\n${stringify(value, { aliasDuplicateObjects: false })}`;
const kindless = (objects) => objects.map(({ kind, apiVersion, ...rest }) => rest);
const typedList = (objects) => ({
  kind: `${objects[0].kind}List`,
  apiVersion: objects[0].apiVersion,
  items: kindless(objects),
});
const kindLast = ({ kind, ...rest }) => ({ ...rest, kind });
const LISTS = [NODES, PODS, BUDGETS].map(typedList);
const LOGS =
  '==== START logs for container main of pod shop/web-1 ====\n{[ "\n==== END logs for container main of pod shop/web-1 ====\n';

const read = (...objects) => readClusterFiles([fileWith(json(objects))]);

test.each([
  ['a List', json({ apiVersion: 'v1', items: ALL, kind: 'List' })],
  ['a List in YAML', yaml({ apiVersion: 'v1', items: ALL, kind: 'List' })],
  ['one YAML document an object', ALL.map(yaml).join('')],
  ['JSON lines', ALL.map((object) => JSON.stringify(object)).join('\n')],
  ['typed lists whose items lack a kind', LISTS.map(json).join('')],
  ['typed lists that state their kind last', LISTS.map(kindLast).map(json).join('')],
  ['an array of typed lists', json(LISTS)],
  ['a bare array', json(ALL)],
  ['a bare array with no kinds', json(kindless(ALL))],
  ['another order', json(ALL.toReversed())],
  ['everything twice', json([...ALL, ...ALL])],
  ['cluster-info dump', LISTS.map(json).join(LOGS)],
  ['cluster-info dump in YAML', LISTS.map(yaml).join(LOGS)],
  ['other kinds as well', json([...ALL, { kind: 'Service' }, { ...node('c'), apiVersion: 'longhorn.io/v1beta2' }, 7])],
])('%s gives the same snapshot', async (_, text) => {
  expect(await readClusterFiles([fileWith(text)])).toEqual(CLEAN);
});

describe('a folder', () => {
  const files = {
    'nodes.json': json(LISTS[0]),
    'shop/pods.json.gz': gzipSync(json(LISTS[1])),
    'shop/budgets.YML': yaml(LISTS[2]),
  };

  test('is searched for JSON and YAML, past unrelated files and loops of links', async () => {
    const folder = folderWith({
      ...files,
      'shop/web-1/logs.txt': LOGS,
      'README.md': '# Notes: [',
      'package.json': '{"name": "x", "items": 3}',
      '.git/old.json': json(node('old')),
    });
    symlinkSync(folder, `${folder}/shop/loop`);
    expect(await readClusterFiles([folder, `${folder}/nodes.json`])).toEqual(CLEAN);
  });

  test('may hold unrelated files that do not parse, with a warning', async () => {
    const template = 'kind: PodDisruptionBudget\nmetadata:\n{{- include "x" . }}\n  a: b: c';
    const folder = folderWith({ ...files, 'tsconfig.json': '{"a": 1,}', 'templates/pdb.yaml': template });
    const { snapshot, warnings } = await readClusterFiles([folder]);
    expect(snapshot).toEqual(CLEAN.snapshot);
    expect(warnings).toEqual([expect.stringMatching(/^Skipped.*pdb\.yaml, .*tsconfig\.json/)]);
  });

  test.each([60, 700])('may not hold a list of pods that is cut short at byte %i', async (length) => {
    const folder = folderWith({ ...files, 'more.json': json(LISTS[1]).slice(0, length) });
    await expect(readClusterFiles([folder])).rejects.toThrow(/more\.json, line \d+: .*cut short/);
  });
});

test('of differing copies the newest counts, even when it has finished', async () => {
  const at = (resourceVersion, rest) => ({ metadata: { resourceVersion }, ...rest });
  const { snapshot, warnings } = await read(
    ...NODES,
    pod('moved', at('10', { spec: { nodeName: 'b' } })),
    pod('moved', at('9')),
    pod('done', at('2', { status: { phase: 'Succeeded' } })),
    pod('done', at('1')),
  );
  expect(snapshot.pods).toMatchObject([{ name: 'moved', nodeName: 'b' }]);
  expect(warnings).toContainEqual(expect.stringContaining('differing copies of Pod shop/moved, Pod shop/done'));
});

test('policies among the objects are handed on', async () => {
  expect((await read(...ALL, policy('night'))).policies).toEqual([policy('night')]);
});

const claimUser = pod('db', { spec: { volumes: [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }] } });
const diskVolume = { kind: 'PersistentVolume', metadata: { name: 'disk' }, spec: { csi: { driver: 'disks' } } };

test.each([
  ['no Pod objects', NODES],
  ['no PodDisruptionBudget objects', [...NODES, ...PODS]],
  ['no PersistentVolumeClaim objects', [...ALL, claimUser]],
  ['no PersistentVolume objects', [...ALL, claimUser]],
  ['no CSINode objects', [...ALL, diskVolume]],
  ['nodes that the input lacks: gone', [...ALL, pod('stray', { spec: { nodeName: 'gone' } })]],
  ['without status.allocatable.pods: bare', [...ALL, node('bare', { status: {} })]],
  ['without --all-namespaces', [...ALL, node('real', { metadata: { resourceVersion: '1' } })]],
])('warns: %s', async (warning, objects) => {
  expect((await read(...objects)).warnings).toContainEqual(expect.stringContaining(warning));
});

test('warns of a YAML list that stops before its kind', async () => {
  const { warnings } = await readClusterFiles([fileWith(yaml({ apiVersion: 'v1', items: ALL }))]);
  expect(warnings).toEqual([expect.stringContaining('may be cut short')]);
});

test('an empty typed list shows that the cluster has none of its kind', async () => {
  expect((await read(...NODES, ...PODS, { ...LISTS[2], items: [] })).warnings).toEqual([]);
});

test.each([
  [/no Node objects/, PODS],
  [/the name is not valid UTF-8/, [node('z\ufffdrich')]],
  [
    /input, line 2: Pod shop\/big: spec.containers\[0\].resources.requests.memory is "1GB"/,
    [pod('big', { spec: { containers: [{ resources: { requests: { memory: '1GB' } } }] } })],
  ],
  [
    /Node a: metadata.annotations\["stowage.dev\/hourly-cost"\] is "0,2"/,
    [node('a', { metadata: { annotations: { 'stowage.dev/hourly-cost': '0,2' } } })],
  ],
  [/Node a: spec.taints must be a list/, [node('a', { spec: { taints: {} } })]],
])('refuses with %s', async (message, objects) => {
  await expect(read(...objects)).rejects.toThrow(message);
});
