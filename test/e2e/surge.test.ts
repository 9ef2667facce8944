import { describe, expect, it, onTestFinished } from 'vitest';
import { Release } from '../chart/release.js';
import { OPT_OUT, wastefulCluster } from '../control-plane/clusters.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { Kubelets } from '../control-plane/kubelets.js';
import { until } from '../control-plane/processes.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone, isDetached, Witness } from '../control-plane/witness.js';
import { APPS, app, deploy, node, podSpec, policy } from '../control-plane/workloads.js';

/** Each app has a dear node to itself, and one cheap node has room for them all. */
function oneNodeEach(apps) {
  return {
    nodes: [
      node('home', { cpu: '16', annotations: OPT_OUT }),
      ...Object.keys(apps).map((name) => node(name, { hourly: 1 })),
    ],
    apps: Object.entries(apps).map(([name, options]) => app(name, { on: [name], service: true, ...options })),
  };
}
const parkedNames = (witness) => witness.parked.map(({ metadata }) => metadata.name).sort();

describe('under the shipped ServiceAccount', () => {
  const bed = useTestbed();
  const generations = async () => (await bed.client.list('Deployment')).map(({ metadata }) => metadata.generation);

  it('Balanced reaches its planned cost on mostly single replicas, with no Service dark and no Deployment written', async () => {
    const cluster = wastefulCluster({ nodes: 15 });
    const witness = await bed.deploy(cluster);
    const before = await generations();
    const operator = await bed.startOperator();
    await bed.applyPolicy({ profile: 'Balanced', interval: '1h', limits: { concurrentDrains: 3 } });
    const { cost, plan } = await bed.until('a drain starts', async () => (await bed.status()).drain && bed.status());
    await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime, 400_000);

    expect(witness.cost).toBeCloseTo(cost.planned);
    expect(plan.profiles[0].plannedCost).toBeGreaterThan(cost.planned);
    expect(witness.everDetached.length).toBeGreaterThan(5);
    expect(await operator.metric('stowage_surges_total', 'finished')).toBe(witness.everDetached.length);
    expect([witness.dark, witness.unschedulable]).toEqual([new Set(), new Set()]);
    expect(harmDone(witness, cluster.apps)).toEqual([]);
    expect(witness.mostDraining).toBeLessThanOrEqual(6);
    expect(await generations()).toEqual(before);
    expect(bed.plane.audit().filter(({ responseStatus }) => responseStatus.code === 403)).toEqual([]);
  });

  it('keeps a pair whole, and steers the replacement that a full quota refuses at first', async () => {
    const witness = await bed.deploy(oneNodeEach({ pair: { on: ['pair', 'pair'] } }));
    const operator = await bed.startOperator();
    await bed.applyPolicy({ profile: 'Balanced' });
    await bed.untilConsolidated();
    expect([parkedNames(witness), witness.everDetached.length]).toEqual([['pair'], 2]);

    const metadata = { name: 'full', namespace: APPS };
    await bed.client.create({ apiVersion: 'v1', kind: 'ResourceQuota', metadata, spec: { hard: { pods: '4' } } });
    await until('the quota counts', async () => (await bed.client.get('ResourceQuota', metadata)).status?.used);
    await deploy(bed.client, {
      nodes: [node('tight', { hourly: 1 })],
      apps: [app('tight', { on: ['tight', 'tight'] })],
    });
    await bed.until('the second node is parked', () => witness.parked.length === 2);
    expect(witness.everDetached).toHaveLength(2);
    expect(await operator.metric('stowage_steered_moves_total', 'landed')).toBe(4);
  });

  it('gives back a pod that an earlier release detached', async () => {
    const witness = await bed.deploy(oneNodeEach({ solo: {} }));
    const labels = { 'pod-template-hash': null, 'stowage.dev/detached': '5d8f' };
    const metadata = { labels, annotations: { 'stowage.dev/detached-from': 'solo-5d8f' } };
    await bed.client.patch('Pod', { namespace: APPS, name: 'solo-0' }, { metadata });
    await bed.until('it has a replacement', () => witness.pods.length === 2);
    await bed.startOperator();
    await bed.until('one pod is left, attached', () => witness.pods.length === 1 && !isDetached(witness.pods[0]));
    expect(witness.dark).toEqual(new Set());
  });

  it('surges only where two copies may run, and Aggressive then evicts where a budget lets it', async () => {
    const spread = { maxSkew: 1, topologyKey: 'kubernetes.io/hostname', whenUnsatisfiable: 'DoNotSchedule' };
    const byRevision = [
      { ...spread, labelSelector: { matchLabels: { app: 'spread' } }, matchLabelKeys: ['pod-template-hash'] },
    ];
    const witness = await bed.deploy(
      oneNodeEach({
        'min-one': { budget: { minAvailable: 1 } },
        spread: { spec: podSpec('500m', '512Mi', { topologySpreadConstraints: byRevision }) },
        never: { budget: { maxUnavailable: 0 } },
        recreate: { settings: { strategy: { type: 'Recreate' } } },
        hashed: {},
      }),
    );
    await bed.client.patch(
      'Service',
      { namespace: APPS, name: 'hashed' },
      { spec: { selector: { 'pod-template-hash': '5d8f' } } },
    );
    await bed.startOperator();
    await bed.applyPolicy({ profile: 'Balanced' });
    await bed.untilConsolidated();
    expect([parkedNames(witness), witness.dark]).toEqual([['min-one', 'spread'], new Set()]);

    await bed.editPolicy({ profile: 'Aggressive' });
    await bed.until('two more nodes are parked', () => witness.parked.length === 4);
    expect(parkedNames(witness)).not.toContain('never');
    expect(witness.dark).toEqual(new Set(['recreate', 'hashed']));
  });
});

it('leaves no pod detached when Helm uninstalls in mid-surge, where only those who may delete a pod may own it', async () => {
  const apiServerFlags = { 'enable-admission-plugins': 'OwnerReferencesPermissionEnforcement' };
  const plane = await ControlPlane.start({ apiServerFlags });
  const kubelets = await Kubelets.start(plane);
  onTestFinished(() => kubelets.stop() ?? plane.stop());
  const release = new Release(plane, 'stowage', 'stowage');
  await release.deploy({ replicas: 0 });
  await deploy(plane.client, oneNodeEach({ solo: {} }));
  const witness = await Witness.start(plane);
  const operator = await release.startOperator();
  onTestFinished(() => witness.stop() ?? operator.stop('SIGKILL'));
  kubelets.isBroken = (pod) => pod.metadata.namespace === APPS;
  await plane.client.create(policy({ profile: 'Balanced' }));
  await until('the pod is detached', async () => (await operator.metric('stowage_detached_pods', 'surging')) === 1);
  const detached = await until('the witness sees it', () => witness.pods.find(isDetached));
  expect(detached.metadata.annotations['argocd.argoproj.io/sync-options']).toMatch(/^Prune=false,/);

  await operator.stop('SIGKILL');
  await release.uninstall((args, kubeconfig) => plane.stowage(args, { kubeconfig }));
  const pods = () => witness.pods.filter(({ metadata }) => metadata.namespace === APPS);
  await until('the replacement is gone', () => pods().length === 1);
  expect(pods()[0].metadata).toMatchObject({ name: 'solo-0', ownerReferences: [{ kind: 'ReplicaSet' }] });
  expect(pods()[0].metadata.annotations).toBeUndefined();
  expect([pods().filter(isDetached), witness.cordoned, witness.dark]).toEqual([[], [], new Set()]);
});
