import { expect, it } from 'vitest';
import { budget, node, pinned, pod } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment, refusal } from './scripted-cluster.js';
import { apiError } from './scripted-writer.js';

function scenario(singles, spec, options) {
  const apps = singles.flatMap((app) => deployment(app, ['small'], options));
  const objects = [node('large', { cpu: 64 }), pinned('large'), node('small'), ...apps];
  return new Scenario(objects, { profile: 'Balanced', drainTimeout: '2m', ...spec });
}

async function surging(change = () => {}) {
  const run = scenario(['solo']);
  run.cluster.startMs = () => Number.POSITIVE_INFINITY;
  change(run.cluster);
  await run.until(() => run.written('detach').length === 1);
  return run;
}

const isGivenBack = (run) => () => run.cluster.cache.detachedPods.length === 0 && run.written('reattach').length === 1;

it('evicts the old pod only once the new one has been Ready for minReadySeconds', async () => {
  const run = scenario(['solo'], {}, { settings: { minReadySeconds: 20 } });
  await run.untilDrainEnds();
  expect(run.cluster.writes.map(({ verb }) => verb)).toEqual([
    'cordon',
    'detach',
    'nominate',
    'liftGate',
    'evict',
    'park',
  ]);
  expect(run.timeOf('evict', 'solo-0') - run.timeOf('liftGate', 'solo-new1')).toBeGreaterThanOrEqual(22_000);
});

it.each([
  ['by default', {}, 'ClusterIP', 5],
  ['behind a load balancer', {}, 'LoadBalancer', 60],
  ['as the policy says', { surge: { overlap: '0s', loadBalancerOverlap: '20s' } }, 'LoadBalancer', 20],
])('lets both pods serve for a while %s', async (_, spec, type, seconds) => {
  const run = scenario(['solo'], spec);
  run.cluster.put({
    kind: 'Service',
    metadata: { name: 'solo', namespace: 'apps' },
    spec: { type, selector: { app: 'solo' } },
  });
  await run.untilDrainEnds();
  const readyAt = run.timeOf('liftGate', 'solo-new1') + run.cluster.startMs();
  expect(Math.floor((run.timeOf('evict', 'solo-0') - readyAt) / 1000)).toBe(seconds);
});

it.each([
  [1, 1],
  [2, 2],
  ['100%', 5],
])(
  'with a maxUnavailable of %s and a loose budget, has %i replicas unavailable at most',
  async (maxUnavailable, most) => {
    const settings = { minReadySeconds: 30, strategy: { rollingUpdate: { maxUnavailable } } };
    const web = deployment('web', Array(6).fill('small'), { settings, cpu: 0.1 });
    const objects = [
      node('large', { cpu: 64 }),
      pinned('large'),
      node('small'),
      web,
      budget('web', 'web', { minAvailable: 1 }, { disruptionsAllowed: 5 }),
    ];
    const run = new Scenario(objects, { profile: 'Balanced' });
    run.cluster.startMs = () => 10_000;
    await run.until(() => run.written('evict').length > 0);
    await run.wait(9);
    expect(run.written('evict')).toHaveLength(most);
    await run.wait(25);
    if (most < 5) expect(run.written('evict')).toHaveLength(most);
    await run.untilDrainEnds(400);
    expect(run.nodesThatAre('parked')).toEqual(['small']);
  },
);

it('counts an eviction that starts a live migration as a move, and waits for the old pod to end', async () => {
  const machine = (name, nodeName) =>
    pod(name, nodeName, { kind: 'VirtualMachineInstance', apiVersion: 'kubevirt.io/v1' });
  const objects = [node('large', { cpu: 64 }), pinned('large'), node('small'), machine('vm-0', 'small')];
  const run = new Scenario(objects, { profile: 'Aggressive', limits: { evictionsPerHour: 5 } });
  let requests = 0;
  run.cluster.fault = (verb) =>
    verb === 'evict' && ++requests && apiError(429, 'Eviction triggered evacuation of VMI "apps/vm"');
  await run.until(() => requests > 0);
  run.cluster.createPod(machine('vm-1'));
  await run.wait(60);
  run.failOver();
  await run.wait(60);
  expect([requests, run.status.recentEvictions.length, run.written('nominate')]).toEqual([1, 1, ['vm-1']]);
  expect(run.status.evictions).toMatchObject([{ pod: 'vm-0', migrates: true }]);
  run.cluster.remove('vm-0');
  await run.untilDrainEnds();
  expect(run.nodesThatAre('parked')).toEqual(['small']);
});

it('finishes a surge whose replacement a scale-down has made needless', async () => {
  const objects = [node('large', { cpu: 64 }), pinned('large'), node('small'), deployment('web', ['small', 'large'])];
  const run = new Scenario(objects, { profile: 'Balanced' });
  run.cluster.startMs = () => Number.POSITIVE_INFINITY;
  await run.until(() => run.written('liftGate').length === 1);
  run.cluster.edit('web', 'Deployment', ({ spec, metadata }) => {
    spec.replicas = 1;
    metadata.generation++;
  });
  await run.untilDrainEnds(10);
  expect([run.nodesThatAre('parked'), run.written('evict'), run.status.backoffs]).toEqual([
    ['small'],
    ['web-0'],
    undefined,
  ]);
});

it('overlaps the surges of different workloads', async () => {
  const run = scenario(['a', 'b', 'c', 'd', 'e']);
  run.cluster.startMs = () => 60_000;
  await run.untilDrainEnds(80);
  expect(run.nodesThatAre('parked')).toEqual(['small']);
});

it.each([
  ['is never Ready', () => {}, /was not Ready within 2m/],
  ['is refused', (cluster) => Object.assign(cluster, { admits: () => false }), /was not created/],
])('puts the old pod back when the replacement %s', async (_, change, message) => {
  const run = await surging(change);
  await run.until(isGivenBack(run), 130);
  await run.untilDrainEnds();
  expect(run.written('evict')).toEqual([]);
  expect(run.cluster.cache.replicasOf('uid-solo-h')).toMatchObject([{ name: 'solo-0', ready: true }]);
  expect(run.nodesThatAre('draining')).toEqual([]);
  expect(run.events.find(({ reason }) => reason === 'NodeDrainFailed').message).toMatch(message);
});

const editPolicy = (spec) => (cluster) =>
  cluster.edit('default', 'ConsolidationPolicy', (policy) => Object.assign(policy.spec, spec));

it.each([
  ['the policy is deleted', (cluster) => cluster.remove('default', 'ConsolidationPolicy')],
  ['the policy is suspended', editPolicy({ suspend: true })],
  ['the window closes', editPolicy({ maintenanceWindows: [{ schedule: '0 12 * * *', duration: '1m' }] })],
  ['somebody uncordons the node', (cluster) => cluster.edit('small', 'Node', ({ spec }) => delete spec.unschedulable)],
  [
    'the workload is scaled to zero',
    (cluster) => cluster.edit('solo-h', 'ReplicaSet', ({ spec }) => Object.assign(spec, { replicas: 0 })),
  ],
])('gives the pod back at once when %s', async (_, change) => {
  const run = await surging();
  change(run.cluster);
  await run.until(isGivenBack(run), 2);
  expect(run.written('evict')).toEqual([]);
});

it('does not evict a pod that opts out while its replacement starts', async () => {
  const run = await surging((cluster) => Object.assign(cluster, { startMs: () => 5000 }));
  run.cluster.edit('solo-0', 'Pod', ({ metadata }) =>
    Object.assign(metadata.annotations, { 'stowage.dev/do-not-disrupt': 'true' }),
  );
  await run.until(isGivenBack(run), 2);
  expect(run.written('evict')).toEqual([]);
});

it('evicts a detached pod whose workload is gone', async () => {
  const run = await surging();
  run.cluster.remove('solo', 'Deployment');
  run.cluster.remove('solo-h', 'ReplicaSet');
  await run.until(() => run.written('evict').includes('solo-0'), 2);
});

it('keeps a pod that cannot be reattached for as long as it is the only one that serves', async () => {
  const run = await surging((cluster) => Object.assign(cluster, { startMs: () => 30_000 }));
  await run.wait(1);
  run.cluster.fault = (verb) => verb === 'reattach' && refusal();
  editPolicy({ suspend: true })(run.cluster);
  await run.wait(25);
  expect(run.written('evict')).toEqual([]);
  await run.until(() => run.written('evict').includes('solo-0'), 10);
});

it.each([1, 2, 3, 4, 5])('is finished by a new leader after %i writes', async (writes) => {
  const run = scenario(['solo']);
  await run.until(() => run.cluster.writes.length >= writes);
  run.failOver();
  await run.untilDrainEnds();
  expect([run.written('detach'), run.written('evict'), run.nodesThatAre('parked')]).toEqual([
    ['solo-0'],
    ['solo-0'],
    ['small'],
  ]);
});
