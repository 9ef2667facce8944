import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { NODE_CLAIMS } from '../../src/kube/karpenter.js';
import { LiveReader } from '../../src/kube/live.js';
import { NODES, PODS, POLICIES, pathOf, WEBHOOKS } from '../../src/kube/paths.js';
import { ClusterWriter } from '../../src/kube/writer.js';
import { reset } from '../../src/operator/reset.js';
import { probeWebhook, register, steeringWebhook } from '../../src/operator/steering/registration.js';
import { nodeClaimFor } from '../../src/providers/karpenter/node-claim.js';
import { Release } from '../chart/release.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { Kubelets, registerNodes } from '../control-plane/kubelets.js';
import { until } from '../control-plane/processes.js';
import { app, deploy, node, podSpec, policy } from '../control-plane/workloads.js';
import { CRDS, ensureKarpenter } from '../karpenter/binary.js';
import { MARKS, readyPool, TYPE } from '../operator/scripted-karpenter.js';

const OURS = { name: 'stowage.dev/steering' };
const THEIRS = { name: 'example.com/quota' };
const [WEBHOOK, PROBE] = [steeringWebhook, probeWebhook].map((make) => make({ namespace: 'tools', certificate: 'x' }));
const [POD, NODE, CORDONED, POLICY, CONFIGURATION] = [
  pathOf(PODS, { namespace: 'apps', name: 'gated' }),
  pathOf(NODES, { name: 'free' }),
  pathOf(NODES, { name: 'theirs' }),
  pathOf(POLICIES, { name: 'default' }),
  pathOf(WEBHOOKS, { name: 'stowage-steering' }),
];
const IMAGE_SWAP = [{ op: 'replace', path: '/spec/containers/0/image', value: 'example/other' }];

let plane: ControlPlane;
let release: Release;
let api: Awaited<ReturnType<Release['connect']>>;

const patch = (path, body, as = api) =>
  as.send('PATCH', path, {
    body,
    contentType: `application/${Array.isArray(body) ? 'json' : 'merge'}-patch+json`,
    query: { dryRun: 'All' },
  });
const evict = (deleteOptions) =>
  api.send('POST', `${POD}/eviction`, {
    query: { dryRun: 'All' },
    body: { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: 'gated' }, deleteOptions },
  });
const refusal = (request) =>
  request.then(
    () => undefined,
    (error) => `${error.code} ${error.message}`,
  );
const annotate = (annotations, spec?) => ({ metadata: { annotations }, spec });

async function createPod(name, schedulingGates) {
  const metadata = { name, namespace: 'apps', labels: { app: name }, annotations: { note: 'kept' } };
  const pod = { apiVersion: 'v1', kind: 'Pod', metadata, spec: podSpec('500m', '512Mi', { schedulingGates }) };
  return (await plane.client.create(pod)).metadata;
}

beforeAll(async () => {
  plane = await ControlPlane.start();
  release = new Release(plane, 'guarded', 'tools');
  await release.deploy();
  api = await release.connect();
  await plane.client.createNamespace('apps');
  await registerNodes(plane.client, [
    node('free', { spec: { taints: [{ key: 'dedicated', effect: 'NoSchedule' }] } }),
    node('theirs', { spec: { unschedulable: true } }),
    { ...node('bare'), metadata: { name: 'bare' } },
  ]);
  await createPod('gated', [THEIRS, OURS]);
  await until('policies are served', () => plane.client.create(policy({ mode: 'Recommend' })));
  await until('every admission policy is in force', async () => {
    const requests = [POD, NODE, POLICY, CONFIGURATION].map((path) =>
      patch(path, { metadata: { labels: { a: 'b' } } }),
    );
    const refusals = await Promise.all([...requests, evict({ gracePeriodSeconds: 0 })].map(refusal));
    return refusals.every((message) => message?.includes('Stowage may'));
  });
});

afterAll(async () => {
  api?.close();
  await plane?.stop();
});

describe('the ServiceAccount', () => {
  test('cordons, parks and gives back a node', async () => {
    const writer = new ClusterWriter({ api });
    const onNode = (write) =>
      // The node controller answers each cordon with a taint, so a write may meet a newer version.
      until('the node is written', async () => write(await new LiveReader(api).node('bare')).then(() => true), 10_000);
    const stored = () => plane.client.get('Node', { name: 'bare' });
    await onNode((bare) => writer.cordon(bare, 'default', Date.now()));
    await onNode((bare) => writer.park(bare, 'default', Date.now()));
    expect(await stored()).toMatchObject(annotate({ 'stowage.dev/parked': 'default' }, { unschedulable: true }));
    await onNode((bare) => writer.uncordon(bare, Date.now()));
    await onNode((bare) => writer.uncordon(bare));
    expect((await stored()).spec.unschedulable).toBeUndefined();
    expect((await stored()).metadata.annotations).toBeUndefined();
  });

  test.each([
    ['alone', [OURS], undefined],
    ['shared', [OURS, THEIRS], [THEIRS]],
    ['lifted', [THEIRS], [THEIRS]],
  ])('nominates, ungates and evicts a pod whose gate is %s', async (name, gates, left) => {
    const writer = new ClusterWriter({ api });
    const pod = await createPod(name, gates);
    await writer.nominate(pod, 'bare');
    expect((await plane.client.get('Pod', pod)).status.nominatedNodeName).toBe('bare');
    await writer.liftGate(pod);
    expect((await plane.client.get('Pod', pod)).spec.schedulingGates).toEqual(left);
    await writer.evict(pod);
  });

  test('registers and removes its webhook, and suspends a policy', async () => {
    const writer = new ClusterWriter({ api });
    expect(await register(api, writer, [WEBHOOK, PROBE])).toBe(true);
    expect(await register(api, writer, [])).toBe(true);
    await writer.suspendPolicy('default');
    expect((await plane.client.get('ConsolidationPolicy', { name: 'default' })).spec.suspend).toBe(true);
  });

  const webhook = (change) => ({ webhooks: [{ ...WEBHOOK, ...change }] });
  const rule = (change) => webhook({ rules: [{ ...WEBHOOK.rules[0], ...change }] });
  test.each([
    ['an image', POD, IMAGE_SWAP],
    ['a deadline', POD, { spec: { activeDeadlineSeconds: 1 } }],
    ['the node selector of a gated pod', POD, { spec: { nodeSelector: { a: 'b' } } }],
    ['the gate of another', POD, { spec: { schedulingGates: [OURS] } }],
    ['all gates', POD, { spec: { schedulingGates: null } }],
    ["a pod's label", POD, { metadata: { labels: { app: 'other' } } }],
    ["a pod's annotations", POD, annotate(null)],
    ["a pod's finalizers", POD, { metadata: { finalizers: ['example.com/hold'] } }],
    ["a pod's phase", `${POD}/status`, { status: { phase: 'Failed' } }],
    ['a label through the status', `${POD}/status`, { metadata: { labels: { app: 'other' } } }],
    ["a node's label", NODE, { metadata: { labels: { a: 'b' } } }],
    ['the taints', NODE, { spec: { taints: null } }],
    ['the price', NODE, annotate({ 'stowage.dev/hourly-cost': '9' })],
    ['the price, by removing it', NODE, annotate({ 'stowage.dev/hourly-cost': null })],
    ['an opt-out', NODE, annotate({ 'stowage.dev/do-not-disrupt': 'true' })],
    ['a cordon without a mark', NODE, { spec: { unschedulable: true } }],
    ['a mark without a cordon', NODE, annotate({ 'stowage.dev/parked': 'default' })],
    ['the cordon of another', CORDONED, { spec: { unschedulable: null } }],
    ['the owner of a cordon', CORDONED, annotate({ 'stowage.dev/draining': 'default' })],
    ['the mode', POLICY, { spec: { mode: 'Apply', suspend: true } }],
    ['a suspension', POLICY, { spec: { suspend: false, interval: '2s' } }],
    ['an approval', POLICY, annotate({ 'stowage.dev/approved-plan': 'abc' }, { suspend: true })],
    ['the failure policy', CONFIGURATION, webhook({ failurePolicy: 'Fail' })],
    ['the timeout', CONFIGURATION, webhook({ timeoutSeconds: 30 })],
    ['the namespaces left out', CONFIGURATION, webhook({ namespaceSelector: {} })],
    ["the webhook's resources", CONFIGURATION, rule({ resources: ['secrets'] })],
    ["the webhook's operations", CONFIGURATION, rule({ operations: ['CREATE', 'UPDATE'] })],
    ['what the probe sees', CONFIGURATION, { webhooks: [{ ...PROBE, matchConditions: [] }] }],
    ['the number of webhooks', CONFIGURATION, { webhooks: [WEBHOOK, { ...WEBHOOK, name: 'more.stowage.dev' }] }],
  ])('may not change %s, though others may', async (_, path, body) => {
    expect(await refusal(patch(path, body))).toMatch(/^403 .*denied request: Stowage/s);
    expect(await refusal(patch(path, body, plane.api))).toBeUndefined();
  });

  describe('in a surge', () => {
    const address = { namespace: 'apps', name: 'solo-0' };
    const SOLO = pathOf(PODS, address);
    const HASH = 'pod-template-hash';
    const [DETACHED, FROM] = ['pod-template-hash.stowage.dev/detached', 'stowage.dev/detached-from'];
    const stored = async () => (await new LiveReader(api).pod((await plane.client.get('Pod', address)).metadata)).pod;
    const refused = async (metadata, path = SOLO) => {
      const call = {
        body: { metadata },
        contentType: 'application/strategic-merge-patch+json',
        query: { dryRun: 'All' },
      };
      return /^403 .*denied request: Stowage/s.test(await refusal(api.send('PATCH', path, call)));
    };

    test('may detach a pod and give it back, and nothing wider', async () => {
      const kubelets = await Kubelets.start(plane);
      await deploy(plane.client, { apps: [app('solo', { on: ['free'] })] });
      kubelets.stop();
      const { uid } = (await plane.client.get('Deployment', { namespace: 'apps', name: 'solo' })).metadata;
      const owner = { apiVersion: 'apps/v1', kind: 'Deployment', name: 'solo', uid };
      const labels = { [HASH]: null, [DETACHED]: '5d8f' };
      const detach = { labels, annotations: { [FROM]: 'solo-5d8f' }, ownerReferences: [owner] };
      expect(await refused(detach)).toBe(false);
      expect(await refused(detach, `${SOLO}/status`)).toBe(true);
      const controller = (await stored()).controller.uid;
      for (const wider of [
        { labels: { [HASH]: null } },
        { labels: { [HASH]: 'other' } },
        { labels: { ...labels, [DETACHED]: 'other' } },
        { labels: { ...labels, app: null } },
        { annotations: { [FROM]: 'other' } },
        { annotations: { [FROM]: 'solo-5d8f', note: 'added' } },
        { ownerReferences: [{ ...owner, name: 'other' }] },
        { ownerReferences: [{ ...owner, blockOwnerDeletion: true }] },
        { ownerReferences: [{ ...owner, apiVersion: 'v1', kind: 'ConfigMap' }] },
        { ownerReferences: [{ $patch: 'delete', uid: controller }] },
        { finalizers: ['example.com/hold'] },
      ]) {
        expect([wider, await refused({ ...detach, ...wider })]).toEqual([wider, true]);
      }

      const writer = new ClusterWriter({ api });
      await writer.detach(await stored(), owner);
      await until('the ReplicaSet has let go', async () => !(await stored()).controller);
      expect(await refused({ labels: { [HASH]: 'other' } })).toBe(true);
      expect(await refused({ labels: { [DETACHED]: null }, annotations: { [FROM]: null } })).toBe(true);
      await writer.reattach(await stored());
      await until('the ReplicaSet has adopted it', async () => (await stored()).controller);
      await writer.unmark(await stored(), uid);
      const { metadata } = await plane.client.get('Pod', address);
      expect([metadata.labels, metadata.annotations, metadata.ownerReferences.length]).toEqual([
        { app: 'solo', [HASH]: '5d8f' },
        undefined,
        1,
      ]);
    });
  });

  test('may not cut short a grace period, delete a pod or a node, or read other Secrets', async () => {
    expect(await refusal(evict({ gracePeriodSeconds: 0 }))).toMatch(/^403 .*grace period/s);
    for (const path of [POD, NODE]) expect(await refusal(api.send('DELETE', path))).toMatch(/^403 /);
    expect(await refusal(api.get('/api/v1/namespaces/tools/secrets'))).toMatch(/^403 /);
  });

  describe('with NodeClaims', () => {
    const claimFrom = (pool, name) =>
      nodeClaimFor(
        readyPool({ name: pool }),
        { labels: { [TYPE]: 'large' }, taints: [], allocatable: {} },
        { name, planId: 'abc', offer: 'large', hourlyCost: 1 },
      );
    const create = (body) => api.send('POST', pathOf(NODE_CLAIMS), { body, query: { dryRun: 'All' } });
    const pathTo = (name) => pathOf(NODE_CLAIMS, { name });
    const remove = (name) => api.send('DELETE', pathTo(name), { query: { dryRun: 'All' } });
    const UNMARK = annotate(Object.fromEntries(MARKS.map((mark) => [mark, null])));

    beforeAll(async () => {
      await ensureKarpenter();
      await plane.run('kubectl', ['apply', '--server-side', '--filename', CRDS]);
      await plane.run('kubectl', ['wait', '--for=condition=Established', '--timeout=120s', '--filename', CRDS]);
      // Without an owner, since the garbage collector would find that the pool does not exist.
      const store = ({ metadata, ...claim }, more?) =>
        plane.client.create({ ...claim, metadata: { ...metadata, ownerReferences: [], ...more } });
      await store(claimFrom('default', 'foreign'), { labels: {}, annotations: { [MARKS[1]]: 'true' } });
      for (const name of ['launching', 'running']) await store(claimFrom('default', name));
      const condition = { type: 'Initialized', status: 'True', reason: 'Initialized', message: '' };
      const body = { status: { conditions: [{ ...condition, lastTransitionTime: new Date().toISOString() }] } };
      await plane.api.send('PATCH', `${pathTo('running')}/status`, {
        body,
        contentType: 'application/merge-patch+json',
      });
      await plane.client.patch('Node', { name: 'free' }, annotate({ [MARKS[0]]: 'running', [MARKS[1]]: 'true' }));
      await plane.client.patch('Node', { name: 'bare' }, annotate({ [MARKS[1]]: 'true' }));
    }, 30 * 60_000);

    test('has no right by default', async () => {
      for (const request of [() => create(claimFrom('default', 'new')), () => remove('launching')])
        expect(await refusal(request())).toMatch(/^403 .*cannot (create|delete)/s);
    });

    test('may buy only marked claims of one type from the allowed pools', async () => {
      await release.deploy({ buying: { enabled: true, nodePools: ['default'] } });
      await until('the policies are in force', async () => {
        const requests = [create(claimFrom('other', 'new')), remove('foreign'), patch(pathTo('foreign'), UNMARK)];
        return (await Promise.all(requests.map(refusal))).every((message) => message?.includes('Stowage may'));
      });
      expect(await refusal(create(claimFrom('default', 'new')))).toBeUndefined();
      for (const spoil of [
        ({ metadata }) => delete metadata.labels['stowage.dev/bought-for'],
        ({ metadata }) => delete metadata.annotations[MARKS[0]],
        ({ metadata }) => delete metadata.ownerReferences,
        ({ spec }) => spec.requirements.find(({ key }) => key === TYPE).values.push('huge'),
      ]) {
        const claim = claimFrom('default', 'new');
        spoil(claim);
        expect(await refusal(create(claim))).toMatch(/^403 .*Stowage may create only/s);
      }
    });

    test('may take off its own marks, and delete only its own claims that are still launching', async () => {
      for (const path of [pathTo('running'), NODE]) expect(await refusal(patch(path, UNMARK))).toBeUndefined();
      expect(await refusal(remove('launching'))).toBeUndefined();
      const bare = pathOf(NODES, { name: 'bare' });
      for (const request of [
        () => remove('running'),
        () => patch(bare, UNMARK),
        () => patch(bare, annotate({ [MARKS[0]]: 'foreign' })),
        () => patch(pathTo('foreign'), annotate({ [MARKS[0]]: 'foreign' })),
        () => patch(pathTo('running'), { metadata: { ...UNMARK.metadata, labels: { a: 'b' } } }),
      ])
        expect(await refusal(request())).toMatch(/^403 .*Stowage may/s);
    });

    test('gives them back in a reset', async () => {
      const lines = [];
      await reset({ kubeconfig: await release.kubeconfig() }, false, (line) => lines.push(line));
      expect(lines.filter((line) => /^(delete|release)/.test(line))).toEqual([
        'delete NodeClaim launching',
        'release NodeClaim running',
        'release node free',
      ]);
    });
  });

  test('may neither evict nor write to a pod or a node under the read-only install', async () => {
    expect(await refusal(evict({}))).toBeUndefined();
    await release.deploy({ readOnly: true });
    await until('the rights are gone', () => refusal(evict({})));
    const requests = [evict({}), ...[POD, `${POD}/status`, NODE, POLICY].map((path) => patch(path, {}))];
    for (const message of await Promise.all(requests.map(refusal)))
      expect(message).toMatch(/^403 .*cannot (create|patch)/s);
    expect(await plane.client.list('MutatingWebhookConfiguration')).toEqual([]);
  });
});
