import { expect, it } from 'vitest';
import { VERSIONS } from '../control-plane/binaries.js';
import { MIXES, OPT_OUT, smallCluster, wastefulCluster } from '../control-plane/clusters.js';
import { freePort } from '../control-plane/processes.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone, isGated } from '../control-plane/witness.js';
import { app, node, podSpec } from '../control-plane/workloads.js';

const bed = useTestbed({ kubelets: { readyAfterMs: 50, goneAfterMs: 50 } });
const webhooks = async () =>
  (await bed.client.get('MutatingWebhookConfiguration', { name: 'stowage-steering' })).webhooks;

it('lands every move of a tight plan on thirty nodes, leaves nothing in the pods, and then stays put', async () => {
  const cluster = wastefulCluster({ nodes: 30, mix: MIXES.replicated });
  const witness = await bed.deploy(cluster);
  await bed.startOperator();
  await bed.applyPolicy({ timeLimit: '1s', limits: { concurrentDrains: 3 } });
  const { cost, plan } = await bed.until('a drain starts', async () => (await bed.status()).drain && bed.status());
  await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime, 400_000);
  await bed.rounds(5);

  expect(witness.cost).toBeCloseTo(cost.planned);
  expect(witness.evictions).toHaveLength(plan.moveCount);
  expect(witness.evictions.filter(({ replacement }) => replacement)).toEqual([]);
  expect(witness.steered.size).toBe(plan.moveCount);
  expect([...witness.steered.values()].filter(({ nominated, bound }) => nominated !== bound)).toEqual([]);
  expect(witness.unschedulable).toEqual(new Set());
  expect(harmDone(witness, cluster.apps)).toEqual([]);
  expect(witness.pods.filter(({ spec }) => spec.schedulingGates?.length)).toEqual([]);
  // Before 1.35, the API server leaves the nomination on a pod that it has bound.
  const isLeftOver = ({ spec, status }) => VERSIONS.kubernetes === '1.34' && status.nominatedNodeName === spec.nodeName;
  expect(witness.pods.filter((pod) => pod.status.nominatedNodeName && !isLeftOver(pod))).toEqual([]);
});

it('is in the path of pods only while a policy is in Apply mode, and fails open', async () => {
  await bed.deploy({ nodes: [node('a')], apps: [] });
  const operator = await bed.startOperator();
  await bed.applyPolicy({ limits: { minNodes: 1 } });
  const [webhook] = await bed.until('the webhook is registered', webhooks);
  expect(webhook).toMatchObject({ failurePolicy: 'Ignore', timeoutSeconds: 2 });
  expect(webhook.namespaceSelector.matchExpressions[0]).toMatchObject({
    operator: 'NotIn',
    values: ['kube-system', 'stowage'],
  });

  await operator.stop();
  const witness = await bed.deploy({ apps: [app('web', { replicas: 2 })] });
  expect(witness.steered.size).toBe(0);
  await bed.startOperator();
  await bed.editPolicy({ mode: 'Recommend' });
  await bed.until('the webhook is gone', async () => !(await webhooks()));
});

it('lifts its own stranded gates at start-up and shutdown, and no other gate', async () => {
  const witness = await bed.deploy({ nodes: [node('a')], apps: [] });
  const strand = (name) =>
    bed.client.create({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name, namespace: 'apps' },
      spec: podSpec('100m', '64Mi', {
        schedulingGates: [{ name: 'example.com/quota' }, { name: 'stowage.dev/steering' }],
      }),
    });
  await strand('early');
  const operator = await bed.startOperator({ steering: false });
  await bed.until('the gate is lifted', () => !witness.pods.some(isGated));
  await strand('late');
  await operator.stop();
  expect(operator.process.exitCode).toBe(0);
  const gates = (await bed.client.list('Pod', { namespace: 'apps' })).map(({ spec }) => spec.schedulingGates);
  expect(gates).toEqual(Array(2).fill([{ name: 'example.com/quota' }]));
});

it('lets a replica that does not lead answer the webhook', async () => {
  const witness = await bed.deploy(smallCluster());
  const address = `127.0.0.1:${await freePort()}`;
  const url = ['--steering-url', `https://${address}`];
  const leader = await bed.startOperator({ args: url });
  await bed.until('the first replica leads', async () => (await leader.metric('stowage_leader')) === 1);
  const follower = await bed.startOperator({ args: [...url, '--steering-listen', address] });
  await bed.applyPolicy();
  await bed.untilConsolidated();
  expect((await bed.status()).steering).toMatchObject({ landed: witness.evictions.length, missed: 0 });
  expect(await follower.metric('stowage_current_hourly_cost')).toBeUndefined();
});

it('says so when replacements stop landing, and goes on without steering', async () => {
  const cluster = wastefulCluster({ nodes: 12, load: 0.3, mix: MIXES.replicated });
  const witness = await bed.deploy(cluster);
  const proxy = await bed.startProxy();
  proxy.intercept = ({ path }) => (/\/pods\/[^/]+\/status$/.test(path) ? { code: 500 } : undefined);
  await bed.startOperator({ server: proxy.url });
  await bed.applyPolicy({ limits: { minNodes: 7 } });
  await bed.untilReason('Steering', 'LandingRateLow');
  const gated = witness.steered.size;
  await bed.untilConsolidated();
  expect(witness.steered.size).toBe(gated);
  expect(witness.parked.length).toBeGreaterThan(0);
  expect(harmDone(witness, cluster.apps)).toEqual([]);
});

it('makes room by a move between nodes that stay, when the policy allows it', async () => {
  const pinned = (name, on) => app(name, { on, spec: podSpec('100m'), annotations: OPT_OUT });
  const apps = [
    pinned('anchor', ['b', 'c']),
    app('large', { on: ['a', 'd'], spec: podSpec('3') }),
    app('small', { on: ['b', 'c'], spec: podSpec('1500m') }),
  ];
  const nodes = [node('a'), node('b'), node('c'), node('d', { cpu: '3', annotations: OPT_OUT })];
  const witness = await bed.deploy({ nodes, apps });
  await bed.startOperator();
  await bed.applyPolicy();
  await bed.untilConsolidated();
  expect(witness.parked).toEqual([]);

  await bed.editPolicy({ allow: { movesBetweenKeptNodes: true } });
  await bed.until('node a is parked', () => witness.parked.length === 1);
  expect(witness.evictions.map((eviction) => eviction.app)).toEqual(['small', 'large']);
  expect(witness.unschedulable).toEqual(new Set());
});
