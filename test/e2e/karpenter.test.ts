import { afterEach, expect, it, onTestFinished } from 'vitest';
import { pathOf } from '../../src/kube/paths.js';
import { Prometheus, startExporter } from '../chart/prometheus.js';
import { nodeNames, smallCluster } from '../control-plane/clusters.js';
import { allow } from '../control-plane/operator.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone } from '../control-plane/witness.js';
import { app, node, podSpec } from '../control-plane/workloads.js';
import { runFault } from '../faults/run.js';
import { offerOf, TYPE_LABEL } from '../karpenter/instance-types.js';
import { Karpenter } from '../karpenter/karpenter.js';
import { mergePatch } from '../karpenter/nodes.js';
import { NODE_POOLS, nodePool } from '../karpenter/objects.js';
import { needKarpenter } from '../karpenter/suite.js';

needKarpenter();
const bed = useTestbed();
let karpenter = null;
afterEach(async () => {
  await karpenter?.stop();
  karpenter = null;
});

const LARGE = { name: 'large', hourly: 0.25, allocatable: { cpu: '8', memory: '32Gi', pods: '110' } };

it('buys a node, which Karpenter launches, and parks the others, which Karpenter deletes', async () => {
  const cluster = smallCluster();
  for (const app of cluster.apps) app.service = app.kind !== 'DaemonSet';
  const witness = await bed.deploy(cluster);
  karpenter = await Karpenter.start(bed.plane, { types: [LARGE] });
  await allow(bed.plane, 'buying');
  const operator = await bed.startOperator({ args: ['--buy-nodes'] });
  // The cheaper offer is of a type that Karpenter does not know, so its claim never launches.
  const offers = [LARGE, { ...LARGE, name: 'imaginary', hourly: 0.22 }].map((type) => offerOf(type, karpenter.zones));
  await bed.applyPolicy({ limits: { concurrentDrains: 4 }, offers });

  await bed.until(
    'six nodes and their claims are gone',
    async () => witness.nodes.length === 1 && (await karpenter.claims()).length === 1,
    300_000,
  );
  await bed.until('the removals are counted', async () => (await bed.status()).removed?.nodes === 5);
  expect(await operator.metric('stowage_removed_hourly_cost')).toBeCloseTo(0.95);
  await bed.until('the node is priced by its offer', async () => (await bed.status()).cost.current === LARGE.hourly);
  expect((await bed.status()).unavailableOffers).toMatchObject([
    {
      offer: 'imaginary',
      message: expect.stringMatching(/cannot launch.*instance type not found|cannot launch.*translating/),
    },
  ]);
  expect(witness.cordoned).toEqual([]);
  expect(karpenter.launched.map(({ metadata }) => metadata.labels[TYPE_LABEL])).toEqual(['large']);
  const [claim] = await karpenter.claims();
  expect(claim.status.conditions.map(({ type }) => type)).not.toContain('Drifted');
  for (const { metadata } of [claim, ...witness.nodes]) {
    expect(metadata.annotations).toHaveProperty(['karpenter.sh/nodepool-hash']);
    expect(Object.keys(metadata.annotations).filter((key) => /do-not-disrupt|reserved/.test(key))).toEqual([]);
  }
  expect(witness.dark).toEqual(new Set());
  // Karpenter evicts the daemons of a node that it deletes.
  const evictions = witness.evictions.filter(({ app }) => app !== 'agent');
  expect(evictions).not.toEqual([]);
  expect(harmDone({ evictions }, cluster.apps)).toEqual([]);
});

it('keeps a new node from a Karpenter that also consolidates, until its last pod has come', async () => {
  const names = nodeNames(3);
  const nodes = names.map((name) => node(name, { cpu: '4' }));
  // The moves take long enough that Karpenter judges the new node while it is nearly empty.
  const witness = await bed.deploy({
    nodes,
    apps: [app('web', { on: names, spec: podSpec('2500m'), settings: { minReadySeconds: 12 }, service: true })],
  });
  const pool = nodePool({ consolidationPolicy: 'WhenEmptyOrUnderutilized' });
  pool.spec.disruption.budgets.push({ nodes: '0', reasons: ['Underutilized'] });
  karpenter = await Karpenter.start(bed.plane, { pool, types: [LARGE] });
  await allow(bed.plane, 'buying');
  await bed.startOperator({ args: ['--buy-nodes'] });
  await bed.applyPolicy({
    profile: 'Balanced',
    limits: { concurrentDrains: 3 },
    offers: [offerOf(LARGE, karpenter.zones)],
  });
  const bought = await bed.until('a pod is on the new node', () =>
    karpenter.launched.map(({ metadata }) => metadata.name).find((name) => witness.residentsOf(name).length > 0),
  );
  expect((await bed.status()).plan.warnings).toContainEqual(expect.stringContaining('Karpenter also consolidates'));
  // From here on Karpenter has a free hand. Before, it would have made the same swap itself.
  await mergePatch(bed.plane.api, pathOf(NODE_POOLS, pool.metadata), {
    spec: { disruption: { budgets: [{ nodes: '100%' }] } },
  });
  const isProtected = () =>
    'karpenter.sh/do-not-disrupt' in
    witness.nodes.find(({ metadata }) => metadata.name === bought).metadata.annotations;
  await bed.until('the reservation is lifted', () => !isProtected());
  expect(witness.residentsOf(bought)).toHaveLength(3);
  await bed.until('the old nodes are gone', () => witness.nodes.length === 1);
  expect(witness.evictions.filter(({ node: from }) => from === bought)).toEqual([]);
  expect(witness.dark).toEqual(new Set());
});

it("buys from Karpenter's metrics in a real Prometheus, with no price typed, and `stowage plan` agrees", async () => {
  // The kwok provider exports no catalogue, so these are the AWS provider's gauges, from a page of our own.
  const types = [
    {
      name: 'm6i.xlarge',
      hourly: 0.192,
      cpus: 4,
      gib: 16,
      allocatable: { cpu: '3920m', memory: '14162Mi', pods: '58' },
    },
    {
      name: 'c6a.2xlarge',
      hourly: 0.306,
      cpus: 8,
      gib: 16,
      allocatable: { cpu: '7910m', memory: '14162Mi', pods: '58' },
    },
    {
      name: 'c6g.2xlarge',
      hourly: 0.272,
      cpus: 8,
      gib: 16,
      allocatable: { cpu: '7910m', memory: '14103Mi', pods: '58' },
    },
  ];
  const names = nodeNames(3);
  const nodes = names.map((name) => ({
    ...node(name, { hourly: 0.192, labels: { [TYPE_LABEL]: 'm6i.xlarge' } }),
    status: { allocatable: types[0].allocatable },
  }));
  const witness = await bed.deploy({ nodes, apps: [app('web', { on: names, spec: podSpec('2500m') })] });
  const pool = nodePool();
  pool.spec.template.spec.requirements.push({ key: 'kubernetes.io/arch', operator: 'In', values: ['amd64'] });
  karpenter = await Karpenter.start(bed.plane, { pool, types });
  for (const name of names)
    await bed.client.patch('Node', { name }, { metadata: { annotations: { 'stowage.dev/hourly-cost': null } } });
  const page = types.flatMap(({ name, hourly, cpus, gib }) => {
    const offering = `{instance_type="${name}",capacity_type="on-demand",zone="${karpenter.zones[0]}"}`;
    const gauges = [
      `offering_price_estimate${offering} ${hourly}`,
      `offering_available${offering} 1`,
      `cpu_cores{instance_type="${name}"} ${cpus}`,
      `memory_bytes{instance_type="${name}"} ${gib * 2 ** 30}`,
    ];
    return gauges.map((line) => `karpenter_cloudprovider_instance_type_${line}\n`);
  });
  const [exporter, prometheus] = [await startExporter(page.sort().join('')), await Prometheus.at(bed.plane)];
  onTestFinished(() => Promise.all([exporter.stop(), prometheus.stop()]));
  const source = ['--prometheus-url', prometheus.url];
  const plan = async () =>
    JSON.parse(await bed.plane.stowage(['plan', '--offers-from', 'Karpenter', ...source, '-o', 'json']));
  expect(await plan()).toMatchObject({
    buy: [],
    warnings: expect.arrayContaining([expect.stringContaining('Nothing is bought')]),
  });
  await prometheus.start({ karpenter: [exporter.address] });
  await bed.until(
    'the gauges are scraped',
    async () => (await prometheus.values('karpenter_cloudprovider_instance_type_cpu_cores')).length > 0,
  );
  await bed.applyPolicy({ mode: 'Recommend', buying: { catalogue: { source: 'Karpenter' } } });
  expect(await plan()).toMatchObject({
    currentCost: 0.576,
    plannedCost: 0.306,
    estimated: false,
    buy: [{ offer: 'default-c6a.2xlarge' }],
  });

  await allow(bed.plane, 'buying');
  await bed.startOperator({ args: ['--buy-nodes', ...source, '--no-opencost'] });
  await bed.editPolicy({ mode: 'Apply' });
  await bed.until(
    'one node is left',
    async () => witness.nodes.length === 1 && (await bed.status()).cost.current === 0.306,
  );
  expect(karpenter.launched.map(({ metadata }) => metadata.labels[TYPE_LABEL])).toEqual(['c6a.2xlarge']);
  expect((await bed.status()).correctedOffers).toBeUndefined();
});

// `npm run test:faults` has each of these blows at every step of a purchase.
it.each([
  ['buying-kill-with-node', 2],
  ['buying-failover-never-launched', 6],
  ['buying-suspension-at-order', 7],
  ['buying-reset-without-operator-with-node', 17],
  ['buying-launch-timeout', 19],
])('leaves no claim or mark without an owner after %s (seed %i)', async (fault, seed) => {
  expect((await runFault(bed, fault, seed)).violations).toEqual([]);
});

it.each(['buying-pool-appears-late', 'buying-pool-ready-late'])('moves no pod twice after %s', async (fault) => {
  expect((await runFault(bed, fault, 1)).violations).toEqual([]);
});
