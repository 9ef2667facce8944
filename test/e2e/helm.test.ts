import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { FROM_TOOLS } from '../../deploy/generate/files.js';
import { parseSelector } from '../../src/operator/prometheus/options.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { CHART, objectsIn, Release } from '../chart/release.js';
import RELEASED from '../compatibility/released.json';
import { VERSIONS } from '../control-plane/binaries.js';
import { smallCluster } from '../control-plane/clusters.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { Kubelets } from '../control-plane/kubelets.js';
import { ROOT } from '../control-plane/operator.js';
import { until } from '../control-plane/processes.js';
import { harmDone, isGated, Witness } from '../control-plane/witness.js';
import { deploy, podSpec, policy } from '../control-plane/workloads.js';

const CRD = 'crd/consolidationpolicies.stowage.dev';
const DEFAULT = { name: 'default' };
const EVERYTHING = {
  ...Object.fromEntries(['serviceMonitor', 'networkPolicy', 'dashboards'].map((part) => [part, { enabled: true }])),
  prometheusRule: { enabled: true, labels: { release: 'prometheus' }, runbookUrl: 'https://example.com/monitoring' },
};
const PROMETHEUS = {
  url: 'https://127.0.0.1:1',
  opencost: false,
  usageWindow: '48h',
  selector: { cluster: 'eu "1" \\ <a>' },
  headers: { 'X-Scope-OrgID': 'team-a' },
  secretHeaders: { 'X-Key': { secretName: 'access', key: 'key' } },
  bearerToken: { secretName: 'access' },
  ca: { configMapName: 'authority', key: 'service-ca.crt' },
};
const WITH_POLICY = { defaultPolicy: { enabled: true } };
const KINDS =
  'all,secret,cm,sa,lease,pdb,netpol,role,rolebinding,clusterrole,clusterrolebinding,cpolicy,' +
  'mutatingwebhookconfiguration,validatingadmissionpolicy,validatingadmissionpolicybinding';

const run = { operators: [] };
const kubectl = (...args) => run.plane.run('kubectl', args);
const stored = () => run.plane.client.get('ConsolidationPolicy', DEFAULT);
const forbidden = () => run.plane.audit().filter(({ responseStatus }) => responseStatus?.code === 403);
const render = (values = {}, ...args) =>
  run.plane.run('helm', ['template', 'thrift', CHART, '--values', '-', ...args], { input: JSON.stringify(values) });
const podOf = (objects) => objects.find(({ kind }) => kind === 'Deployment').spec.template.spec;
const policiesIn = (text) => objectsIn(text).filter(({ kind }) => kind === 'ConsolidationPolicy');
const stopOperators = () => Promise.all(run.operators.splice(0).map((operator) => operator.stop()));

async function expectNothingLeftOf({ name }) {
  const left = () => kubectl('get', KINDS, '-A', '-l', `app.kubernetes.io/instance=${name}`, '-o', 'name');
  await expect.poll(left, { timeout: 60_000, interval: 1000 }).toBe('');
}

/** A copy of the chart whose CRD has one more short name. */
function nextChart() {
  const chart = join(run.plane.dir, 'next-chart');
  cpSync(CHART, chart, { recursive: true });
  const crd = join(chart, 'files/crd.yaml');
  writeFileSync(crd, readFileSync(crd, 'utf8').replace(/^( +- )cpolicy$/m, '$&\n$1nextpolicy'));
  return chart;
}

/** What the real Kustomize makes of some manifests. */
function kustomize(text) {
  const folder = mkdtempSync(join(run.plane.dir, 'kustomize-'));
  writeFileSync(join(folder, 'all.yaml'), text);
  writeFileSync(join(folder, 'kustomization.yaml'), 'resources: [all.yaml]');
  return kubectl('kustomize', folder);
}

beforeAll(async () => {
  run.plane = await ControlPlane.start();
  run.kubelets = await Kubelets.start(run.plane);
});

afterAll(async () => {
  await stopOperators();
  for (const part of [run.witness, run.kubelets, run.plane]) await part?.stop();
});

describe('the chart', () => {
  test.each([{}, { readOnly: true }, EVERYTHING, { hostNetwork: true, prometheus: PROMETHEUS }])(
    'lints, and renders the same each time: %#',
    async (values) => {
      const file = run.plane.write('lint.json', values);
      expect(await run.plane.run('helm', ['lint', '--strict', CHART, '--values', file])).toContain('0 chart(s) failed');
      expect(await render(values)).toBe(await render(values));
    },
  );

  test.each([
    [{ readonly: true }, /readonly/],
    [{ readOnly: 'yes' }, /readOnly/],
    [{ prices: { prometheusUrl: 'prometheus:9090' } }, /prometheusUrl/],
    [{ defaultPolicy: { spec: { mode: 'apply' } } }, /mode/],
    [{ hostNetwork: true, metrics: { port: 10_249 } }, /metrics.port is 10249/],
    [{ steering: { port: 8080 } }, /must differ/],
    [{ prometheus: { selector: { a: 'b' } } }, /needs prometheus.url/],
    [{ prometheus: { ...PROMETHEUS, selector: { 'a"': 'b' } } }, /selector|propertyName/],
    [{ prometheus: { ...PROMETHEUS, bearerToken: { key: 'token' } } }, /bearerToken needs/],
    [{ prometheus: { ...PROMETHEUS, ca: { secretName: 'a', configMapName: 'b' } } }, /ca needs/],
  ])('refuses %j by name', async (values, name) => {
    await expect(render(values)).rejects.toThrow(name);
  });

  test.each([
    [{}, 10_250],
    [{ hostNetwork: true }, 9443],
    [{ hostNetwork: true, steering: { port: 10_260 } }, 10_260],
  ])('with %j serves and admits the webhook on port %i', async (values, port) => {
    const objects = objectsIn(await render({ ...values, networkPolicy: { enabled: true } }));
    const { containers, hostNetwork, dnsPolicy } = podOf(objects);
    expect(containers[0].args).toContain(`--steering-listen=:${port}`);
    expect(containers[0].ports).toContainEqual({ name: 'steering', containerPort: port });
    expect(objects.find(({ kind }) => kind === 'NetworkPolicy').spec.ingress).toContainEqual({ ports: [{ port }] });
    expect([hostNetwork, dnsPolicy]).toEqual([values.hostNetwork, values.hostNetwork && 'ClusterFirstWithHostNet']);
  });

  test("mounts Prometheus's secrets where its flags look for them", async () => {
    const { containers, volumes } = podOf(objectsIn(await render({ prometheus: PROMETHEUS })));
    const [{ args, volumeMounts }] = containers;
    const fileOf = (name, key) => {
      const sources = volumes[0].projected.sources.map((source) => source.secret ?? source.configMap);
      const { items } = sources.find((source) => source.name === name && source.items[0].key === key);
      return `${volumeMounts[0].mountPath}/${items[0].path}`;
    };
    expect(args).toEqual(
      expect.arrayContaining([
        `--prometheus-token-file=${fileOf('access', 'token')}`,
        `--prometheus-header-file=X-Key=${fileOf('access', 'key')}`,
        `--prometheus-ca-file=${fileOf('authority', 'service-ca.crt')}`,
        '--prometheus-header=X-Scope-OrgID: team-a',
        '--usage-window=48h',
        '--no-opencost',
      ]),
    );
    const selector = args.find((arg) => arg.startsWith('--prometheus-selector=')).replace(/^.*?=/, '');
    expect(parseSelector(selector)).toEqual([`cluster=${JSON.stringify(PROMETHEUS.selector.cluster)}`]);
  });

  test('renders for Kustomize, with one ordinary policy and without the Job that resets', async () => {
    const text = await kustomize(await render(WITH_POLICY));
    expect(policiesIn(text).map(({ metadata }) => metadata.annotations)).toEqual([undefined]);
    expect(objectsIn(text).map(({ kind }) => kind)).not.toContain('Job');
  });

  test.each([
    ['before the CRD is served', 'v1/Pod'],
    ['once it is served', 'v1/Pod,stowage.dev/v1alpha1'],
  ])('renders one policy with the arguments of Argo CD, %s', async (_, versions) => {
    const args = versions.split(',').flatMap((version) => ['--api-versions', version]);
    expect(policiesIn(await render(WITH_POLICY, '--include-crds', ...args))).toHaveLength(1);
  });

  test('renders a first install that a Kustomize post-renderer, as in Flux, takes with its hooks', async () => {
    const text = await render(WITH_POLICY, '--dry-run=server', ...(VERSIONS.helm === '3' ? ['--validate'] : []));
    const rendered = await kustomize(text);
    expect(policiesIn(rendered)).toHaveLength(2);
    expect(objectsIn(rendered).map(({ kind }) => kind)).toContain('Job');
  });

  test('renders monitoring objects that fit the rest', async () => {
    const objects = objectsIn(await render(EVERYTHING));
    const of = (kind) => objects.filter((object) => object.kind === kind);
    const wanted = Object.entries(of('ServiceMonitor')[0].spec.selector.matchLabels);
    const scraped = of('Service').filter(({ metadata }) =>
      wanted.every(([key, value]) => metadata.labels[key] === value),
    );
    expect(scraped.map(({ spec }) => spec.ports[0].name)).toEqual([of('ServiceMonitor')[0].spec.endpoints[0].port]);
    expect(of('PrometheusRule')[0].metadata.labels.release).toBe('prometheus');
    expect(of('PrometheusRule')[0].spec.groups[0].rules[0].annotations.runbook_url).toMatch(
      /monitoring#stowagenoleader$/,
    );
    const { metadata, data } = of('ConfigMap').find((object) => object.metadata.labels.grafana_dashboard);
    expect(metadata.namespace).toBe('default');
    expect(Object.values(data).map((text) => JSON.parse(text).uid)).toEqual(['stowage-operator', 'stowage-savings']);
  });

  test.each(Object.keys(FROM_TOOLS))('gives %s; if not, npm run generate', (path) => {
    // Helm 3 and Helm 4 put some kinds in different orders.
    const documents = (text) => text.trim().split('\n---\n').sort();
    expect(documents(readFileSync(join(ROOT, path), 'utf8'))).toEqual(documents(FROM_TOOLS[path]()));
  });
});

describe('a release', () => {
  const cluster = smallCluster();
  const { mode: _, ...pace } = policy().spec;
  const values = { defaultPolicy: { enabled: true, spec: pace }, networkPolicy: { enabled: true } };
  const applying = { ...values, defaultPolicy: { enabled: true, spec: { ...pace, mode: 'Apply' } } };
  const steeringObjects = () =>
    Promise.all([
      run.plane.client.get('Secret', { namespace: 'tools', name: 'stowage-steering-tls' }).then(({ data }) => data),
      run.plane.client
        .get('MutatingWebhookConfiguration', { name: 'stowage-steering' })
        .then(({ webhooks }) => webhooks),
    ]);

  test('that is read-only brings the CRD and a policy at once, only recommends, and leaves only the CRD', async () => {
    await deploy(run.plane.client, cluster);
    const release = new Release(run.plane, 'look', 'audit');
    const notes = await release.deploy({ ...applying, readOnly: true, replicas: 0 }, { args: ['--wait'] });
    expect(notes).toContain('read-only');
    // As under a GitOps tool that skips Leases.
    await run.plane.client.delete('Lease', { namespace: 'audit', name: 'stowage' });
    run.operators.push(await release.startOperator());
    const { status } = await until('there is a plan', async () => (await stored()).status.plan && stored());
    expect(status.cost).toMatchObject({ current: 1.2, planned: 0.4 });
    expect(status.conditions).toContainEqual(expect.objectContaining({ type: 'Draining', reason: 'ReadOnly' }));
    await stopOperators();
    expect(forbidden()).toEqual([]);

    await release.uninstall();
    await expectNothingLeftOf(release);
    expect(await run.plane.client.list('ConsolidationPolicy')).toEqual([]);
    await kubectl('delete', CRD);
  });

  test('runs two replicas under the restricted Pod Security level, with a policy in Recommend mode', async () => {
    await run.plane.client.createNamespace('tools', { 'pod-security.kubernetes.io/enforce': 'restricted' });
    run.release = new Release(run.plane, 'thrift', 'tools');
    await run.release.deploy(values, { args: ['--wait'] });
    expect(await run.plane.client.list('Pod', { namespace: 'tools' })).toHaveLength(2);
    expect(readStoredPolicy(await stored()).spec).toMatchObject({ mode: 'Recommend', profile: 'Conservative' });
  });

  test('consolidates after an upgrade to Apply mode, with no request forbidden', async () => {
    run.witness = await Witness.start(run.plane);
    run.operators.push(await run.release.startOperator());
    const { uid } = (await stored()).metadata;
    expect(await run.release.deploy(applying)).toContain('The policy is in Apply mode');
    expect((await stored()).spec.mode).toBe('Apply');
    // Helm 3 can change a policy that a hook made only by replacing it.
    expect((await stored()).metadata.uid === uid).toBe(VERSIONS.helm !== '3');
    await until('four nodes are parked', () => run.witness.parked.length === 4 && run.witness.allReady, 240_000);
    expect(harmDone(run.witness, cluster.apps)).toEqual([]);
    expect((await stored()).status.steering.landed).toBeGreaterThan(0);
    expect(forbidden()).toEqual([]);
  });

  test('upgrades its CRD, and keeps the certificate, the webhook and the lease', async () => {
    const holder = async () =>
      (await run.plane.client.get('Lease', { namespace: 'tools', name: 'stowage' })).spec.holderIdentity;
    const before = [await steeringObjects(), await holder()];
    expect(before).toEqual([
      [expect.objectContaining({ 'tls.crt': expect.any(String) }), expect.arrayContaining([expect.anything()])],
      expect.any(String),
    ]);
    const { uid } = (await stored()).metadata;
    const slower = { ...applying, defaultPolicy: { enabled: true, spec: { ...pace, mode: 'Apply', timeLimit: '9s' } } };
    await run.release.deploy(slower, { chart: nextChart() });
    expect(await stored()).toMatchObject({ metadata: { uid }, spec: { timeLimit: '9s' } });
    expect(await kubectl('get', CRD, '-o', 'jsonpath={.spec.names.shortNames}')).toContain('nextpolicy');
    expect([await steeringObjects(), await holder()]).toEqual(before);
  });

  test('gives back every cordon and gate when it is uninstalled, though the operator has died', async () => {
    await run.operators.pop().stop('SIGKILL');
    const spec = podSpec('10m', '8Mi', { schedulingGates: [{ name: 'stowage.dev/steering' }] });
    await run.plane.client.create({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { namespace: 'apps', name: 'late' },
      spec,
    });
    await run.release.uninstall((args, kubeconfig) => run.plane.stowage(args, { kubeconfig }));

    await expectNothingLeftOf(run.release);
    expect(run.witness.cordoned).toEqual([]);
    expect(run.witness.pods.filter(isGated)).toEqual([]);
    const marks = run.witness.nodes.flatMap(({ metadata }) => Object.keys(metadata.annotations));
    expect(new Set(marks)).toEqual(new Set(['stowage.dev/hourly-cost']));
    expect(forbidden()).toEqual([]);
    await kubectl('delete', CRD);
  });

  test("leaves alone a CRD and a policy that were there first, and takes the CRD by its notes' commands", async () => {
    await kubectl('apply', '--server-side', '-f', join(ROOT, 'crds'));
    await until('policies are served', () => run.plane.client.create(policy({ mode: 'Recommend', interval: '7m' })));
    const notes = await run.release.deploy(values);
    expect(notes).toContain('defaultPolicy was not applied');
    expect((await stored()).spec.interval).toBe('7m');

    for (const command of notes.match(/(?<=kubectl )(label|annotate) crd .*/g)) await kubectl(...command.split(' '));
    // Helm 3 changes nothing in the upgrade that adopts an object, which is why the notes say to apply crds/ once more.
    await run.release.deploy(values);
    await run.release.deploy(values, { chart: nextChart(), args: VERSIONS.helm === '3' ? [] : ['--force-conflicts'] });
    expect(await kubectl('get', CRD, '-o', 'jsonpath={.spec.names.shortNames}')).toContain('nextpolicy');
    await run.release.helm('uninstall', run.release.name, '--no-hooks');
    expect(await stored()).toBeDefined();
  });
});

test('an upgrade with --reuse-values needs none of the values that 0.1.0 lacked, and keeps its port', async () => {
  const chart = join(run.plane.dir, 'earlier-chart');
  cpSync(CHART, chart, { recursive: true });
  writeFileSync(join(chart, 'values.yaml'), JSON.stringify(RELEASED.chartDefaults));
  const release = new Release(run.plane, 'old', 'old');
  await release.deploy({ crds: { install: false }, prices: { prometheusUrl: 'http://127.0.0.1:1' } }, { chart });
  await release.deploy({}, { args: ['--reuse-values'] });
  expect(podOf(objectsIn(await release.helm('get', 'manifest', 'old'))).containers[0].args).toEqual(
    expect.arrayContaining(['--steering-listen=:9443', '--prometheus-url=http://127.0.0.1:1']),
  );
  // The API server takes the pod with every new value set.
  await release.deploy({ hostNetwork: true, prometheus: PROMETHEUS }, { args: ['--reuse-values'] });
  await release.helm('uninstall', 'old', '--no-hooks');
});

test('the plain manifests and the example policies apply', async () => {
  await kubectl('apply', '--server-side', '--force-conflicts', '-k', join(ROOT, 'deploy'));
  await kubectl('-n', 'stowage', 'rollout', 'status', 'deployment/stowage');
  expect((await kubectl('create', '-f', join(ROOT, 'deploy/examples'))).match(/created/g)).toHaveLength(5);
});
