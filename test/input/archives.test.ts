import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { describe, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { readClusterFiles } from '../../src/input/files.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { budget, node, pod } from './objects.js';
import { fileWith, folderWith } from './scratch.js';

vi.mock('../../src/input/limits.js', async (original) => {
  const limits = await original();
  Object.assign(limits.LIMITS, { streamedBytes: 8 * 2 ** 20, yamlBytes: 2 ** 20, values: 5000 });
  return limits;
});

const [NODES, PODS, BUDGETS] = [[node('a'), node('b')], [pod('web-1'), pod('web-2')], [budget('web')]];
const CLEAN = { snapshot: buildSnapshot([...NODES, ...PODS, ...BUDGETS]), policies: [], warnings: [] };
const MASK = '***HIDDEN***';

const json = (value) => JSON.stringify(value, null, 2);
const list = (items) => json({ kind: `${items[0].kind}List`, apiVersion: items[0].apiVersion, items });

/** A value of `{ target }` makes a symbolic link. */
function tar(files) {
  const packer = pack();
  for (const [name, content] of Object.entries(files)) {
    if (content.target) packer.entry({ name, type: 'symlink', linkname: content.target });
    else packer.entry({ name }, content);
  }
  packer.finalize();
  return buffer(packer);
}
const tgz = async (files) => gzipSync(await tar(files));
const read = async (archive) => readClusterFiles([fileWith(await archive, 'saved.tar.gz')]);

const RESOURCES = 'support-bundle-2026-01-01T00_00_00/cluster-resources';
const POD_FILE = `${RESOURCES}/pods/shop.json`;
const BUNDLE = {
  'support-bundle-2026-01-01T00_00_00/version.yaml': 'apiVersion: troubleshoot.sh/v1beta2\nkind: SupportBundle\n',
  [`${RESOURCES}/nodes.json`]: list(NODES),
  [`${RESOURCES}/pod-disruption-budgets/shop.json`]: list(BUDGETS),
  [`${RESOURCES}/pods-errors.json`]: '',
  [`${RESOURCES}/pods/logs/shop/web-1/main.log`]: randomBytes(600_000),
  [`${RESOURCES}/pods/._shop.json`]: '\0\x05\x16\x07',
  [`${RESOURCES}/pods/idle.json`]: 'null',
  [`${RESOURCES}/pods/shop.yaml`]: { target: 'shop.json' },
  [POD_FILE]: list(PODS),
};
const SONOBUOY = {
  './meta/config.json': '{"Description": "DEFAULT"}',
  './plugins/systemd_logs/results/node-1.json': '{"MESSAGE": "cut',
  './resources/cluster/core_v1_nodes.json': list(NODES),
  './resources/ns/shop/policy_v1_poddisruptionbudgets.json': list(BUDGETS),
  [`./resources/ns/${'long'.repeat(60)}/Pods.json`]: json(PODS.map(({ kind, apiVersion, ...rest }) => rest)),
};

describe('an archive', () => {
  test.each([
    ['a support bundle', () => tgz(BUNDLE)],
    ['Sonobuoy results', () => tgz(SONOBUOY)],
    ['a plain tar', () => tar(BUNDLE)],
    ['a gzipped member', () => tgz({ ...BUNDLE, [POD_FILE]: '[]', 'pods.json.gz': gzipSync(list(PODS)) })],
    ['archives in an archive', async () => tar({ 'a.tgz': await tgz({ 'b.tar': await tar(BUNDLE) }), 'z.txt': 'z' })],
  ])('gives the snapshot of its files: %s', async (_, make) => {
    expect(await read(make())).toEqual(CLEAN);
  });

  test('passes on the PodMetrics that Sonobuoy saves', async () => {
    const items = [{ metadata: { namespace: 'shop', name: 'web-1' }, containers: [{ usage: { memory: '1Ki' } }] }];
    const metrics = json({ apiVersion: 'metrics.k8s.io/v1beta1', items, kind: 'PodMetricsList' });
    const { snapshot } = await read(
      tgz({ ...SONOBUOY, 'resources/ns/shop/metrics.k8s.io_v1beta1_pods.json': metrics }),
    );
    expect(snapshot.usage).toEqual([{ namespace: 'shop', name: 'web-1', resources: { memory: 1024 } }]);
  });

  test('is found in a folder', async () => {
    expect(await readClusterFiles([folderWith({ 'in/results.tar.gz': await tgz(SONOBUOY) })])).toEqual(CLEAN);
  });

  test("may come from the system's tar, on standard input", () => {
    const input = spawnSync('tar', ['-cz', '.'], { cwd: folderWith(SONOBUOY) }).stdout;
    const args = [join(import.meta.dirname, '../../bin/stowage.js'), 'plan', '-f', '-', '-o', 'json'];
    const { stdout } = spawnSync(process.execPath, args, { input, encoding: 'utf8' });
    expect(JSON.parse(stdout).nodes.map(({ requestedBefore }) => requestedBefore.cpu ?? 0)).toEqual([1000, 0]);
  });

  test('is read on past a large unrelated file that does not parse', async () => {
    const broken = `{"a": 1,}${' '.repeat(2e6)}`;
    const { snapshot, warnings } = await read(tgz({ 'a.json': broken, 'b.json.gz': gzipSync(broken), ...BUNDLE }));
    expect(snapshot).toEqual(CLEAN.snapshot);
    expect(warnings).toEqual([expect.stringMatching(/^Skipped.*saved\.tar\.gz\/a\.json, .*b\.json\.gz/)]);
  });

  test('is refused wherever it is cut, also between two files', async () => {
    const whole = await tar(SONOBUOY);
    for (let length = 256; length < whole.length; length += 256) {
      const folder = folderWith({ 'nodes.json': list(NODES), 'x.tgz': gzipSync(whole.subarray(0, length)) });
      await expect(readClusterFiles([folder])).rejects.toThrow(/x\.tgz.*(cut short|not text)/);
    }
  });

  test.each([
    ['the gzip data is cut short', async () => (await tgz(BUNDLE)).subarray(0, 300_000)],
    ['the gzip data is cut short', async () => (await tgz(BUNDLE)).subarray(0, -4)],
    ['the gzip data is damaged', async () => (await tgz(BUNDLE)).fill(7, 300_000, 300_010)],
    ['the archive is damaged', async () => (await tar(BUNDLE)).fill('x', 1030, 1040)],
    [
      /b\.tgz: the gzip data is cut short/,
      async () => tgz({ ...SONOBUOY, 'b.tgz': (await tgz(BUNDLE)).subarray(0, 9000) }),
    ],
    [/b\.tgz: holds no object/, () => tgz({ ...SONOBUOY, 'b.tgz': 'Not Found' })],
    [/pods\/shop\.json, line \d+: .*cut short/, () => tgz({ ...BUNDLE, [POD_FILE]: list(PODS).slice(0, 20) })],
    [/pods\/shop\.json: holds no object/, () => tgz({ ...BUNDLE, [POD_FILE]: '' })],
    [/v1_pods\.json: holds no object/, () => tgz({ ...SONOBUOY, 'core_v1_pods.json': 'error: timed out' })],
    [/v1_pods\.json, line 1/, () => tgz({ ...SONOBUOY, 'core_v1_pods.json': '{"api' })],
    [/could not list all pods/, () => tgz({ ...BUNDLE, [`${RESOURCES}/pods-errors.json`]: '{"bank": "forbidden"}' })],
    [/pods\.json is a link to/, () => tgz({ ...SONOBUOY, 'pods.json': { target: '../elsewhere.json' } })],
  ])('is refused with %s', async (message, make) => {
    await expect(read(make())).rejects.toMatchObject({ name: 'InputError', message: expect.stringMatching(message) });
  });

  const thrice = (extension, content) => Object.fromEntries([1, 2, 3].map((n) => [`${n}.${extension}`, content]));
  test.each([
    ['limit of 8 MiB', () => tgz(thrice('log', Buffer.alloc(3 * 2 ** 20)))],
    ['limit of 8 MiB', () => tgz(thrice('json.gz', gzipSync(`{}${' '.repeat(3 * 2 ** 20)}`)))],
    ['limit of 1 MiB for YAML', () => tgz(thrice('yaml', `a: ${'b'.repeat(400_000)}`))],
    ['more objects than the limit', () => tgz(thrice('json', '{}'.repeat(2000)))],
    ['nested deeper', async () => tgz({ 'a.tar': await tar({ 'b.tar': await tar({ 'c.tar': await tar(BUNDLE) }) }) })],
  ])('counts as one file towards the limits: %s', async (message, make) => {
    await expect(read(make())).rejects.toThrow(message);
  });

  test('warns of budgets that the collector could not list', async () => {
    const { warnings } = await read(
      tgz({ ...BUNDLE, [`${RESOURCES}/pod-disruption-budgets-errors.json`]: '{"bank": "forbidden"}' }),
    );
    expect(warnings).toEqual([expect.stringContaining('could not list all pod-disruption-budgets')]);
  });
});

describe('redaction', () => {
  const noted = (...values) => PODS.map((each) => ({ ...each, notes: values }));
  const withPods = (text, more = {}) => read(tgz({ ...BUNDLE, [POD_FILE]: text, ...more }));

  test.each([
    ['a string', list(noted('SECRET')).replaceAll('SECRET', MASK)],
    ['a number', list(noted(5432)).replaceAll('543', MASK)],
    ['half of an escape', list(noted('a\nuser', 'b\\user')).replaceAll('nuser', MASK).replaceAll('user', MASK)],
    ['bare YAML', stringify(noted('SECRET:80', { SECRET1: 1, SECRET2: 2 })).replace(/SECRET\d?/g, MASK)],
    ['bare YAML, by tokens', stringify(noted('SECRET')).replaceAll('SECRET', '***TOKEN_IP_A1B2C3***')],
  ])('may cover %s in a file of pods', async (_, text) => {
    expect(await withPods(text)).toEqual(CLEAN);
  });

  const owned = { kind: 'Lease', metadata: { name: 'x', ownerReferences: [{ apiVersion: 'v1', kind: 'Node' }] }, z: 1 };
  test.each([
    ['other.yaml', `${stringify(owned)}a: "${MASK}\n`],
    ['other.json', json(owned).replace('"z"', `"${MASK}`)],
    [`${RESOURCES}/custom-resources/nodes.longhorn.io/x.json`, json([owned, { a: 1 }]).replace('"a"', `"${MASK}`)],
  ])('may break %s, whose objects belong to a Node', async (name, text) => {
    const { snapshot, warnings } = await withPods(list(PODS), { [name]: text });
    expect(snapshot).toEqual(CLEAN.snapshot);
    expect(warnings).toEqual([expect.stringMatching(/^Skipped/)]);
  });

  test('may not cover a request', async () => {
    await expect(withPods(list(PODS).replace('0.5', MASK))).rejects.toThrow(/Pod shop\/web-1: .*requests\.cpu/);
  });

  test('may not give two pods one name', async () => {
    const alike = ['1', '2'].map((uid) => pod(`etcd-${MASK}`, { metadata: { uid } }));
    await expect(withPods(list(alike))).rejects.toThrow('redaction gave this name to several objects');
  });

  test('of node labels gives a warning', async () => {
    const masked = stringify([node('c', { metadata: { labels: { rack: 'SECRET' } } })]).replace('SECRET', MASK);
    const { snapshot, warnings } = await withPods(list(PODS), { 'more.yaml': masked });
    expect(snapshot.nodes[2].labels.rack).toBe(MASK);
    expect(warnings).toEqual([expect.stringContaining('Redaction hides labels of c')]);
  });
});
