import { expect, it } from 'vitest';
import { nodeNames, smallCluster } from '../control-plane/clusters.js';
import { useTestbed } from '../control-plane/suite.js';
import { app, node, podSpec } from '../control-plane/workloads.js';

const bed = useTestbed();
const approve = (id) =>
  bed.client.patch(
    'ConsolidationPolicy',
    { name: 'default' },
    { metadata: { annotations: { 'stowage.dev/approved-plan': id } } },
  );

it('holds a plan back for its minimum saving, its window and its approval in turn', async () => {
  const witness = await bed.deploy(smallCluster());
  await bed.startOperator();
  const inSixHours = (new Date().getUTCHours() + 9 + 6) % 24;
  const closed = { schedule: `0 ${inSixHours} * * *`, duration: '1h', timeZone: 'Asia/Tokyo' };
  await bed.applyPolicy({ cost: { minSaving: 0.9 }, maintenanceWindows: [closed], requireApproval: true });
  await bed.untilReason('Draining', 'BelowMinSaving');
  await bed.editPolicy({ cost: { minSaving: 0.8 } });
  expect((await bed.untilReason('Draining', 'OutsideWindow')).message).toMatch(/opens at \d{4}-/);
  await bed.editPolicy({ maintenanceWindows: [closed, { schedule: '0 * * * *', duration: '61m' }] });
  await bed.untilReason('Draining', 'AwaitingApproval');
  await approve('some-other-plan');
  await bed.rounds(1);
  expect(witness.cordoned).toEqual([]);

  const { plan } = await bed.status();
  await approve(plan.id);
  await bed.untilConsolidated();
  expect(witness.parked.map(({ metadata }) => metadata.name).sort()).toEqual(plan.release.toSorted());

  await bed.editPolicy({ suspend: true });
  await bed.until('everything is given back', () => witness.cordoned.length === 0);
  await bed.editPolicy({ suspend: false });
  await bed.untilReason('Draining', 'AwaitingApproval');
  expect((await bed.status()).plan.id).not.toBe(plan.id);
});

it('keeps to an hourly limit across a restart', async () => {
  const witness = await bed.deploy(smallCluster());
  const operator = await bed.startOperator();
  await bed.applyPolicy({ limits: { evictionsPerHour: 3 } });
  await bed.untilReason('Draining', 'RateLimited');
  await operator.stop();
  await bed.editPolicy({ interval: '2s' });
  await bed.startOperator();
  await bed.until('the new leader is limited too', async () => {
    const { reason, observedGeneration } = await bed.condition('Draining');
    return reason === 'RateLimited' && observedGeneration === 2;
  });
  expect(witness.evictions).toHaveLength(3);
  expect(witness.cordoned.length).toBeLessThanOrEqual(2);
});

it.each([1, 2])('drains %i nodes at a time, and one replica of a workload', async (concurrentDrains) => {
  const names = nodeNames(4);
  const apps = names.slice(1).map((name) => app(`on-${name}`, { on: [names[0], name, name], spec: podSpec('100m') }));
  const witness = await bed.deploy({
    nodes: names.map((name, index) => node(name, { hourly: index ? 1 : 0.1 })),
    apps,
  });
  bed.kubelets.isBroken = () => true;
  await bed.startOperator();
  await bed.applyPolicy({ limits: { concurrentDrains } });
  await bed.until('the drains are under way', async () => (await bed.status()).drain?.movesDone === concurrentDrains);
  await new Promise((resolve) => setTimeout(resolve, 2000));
  expect(new Set(witness.evictions.map((eviction) => eviction.node)).size).toBe(concurrentDrains);
  expect(witness.evictions).toHaveLength(concurrentDrains);

  bed.kubelets.mend();
  await bed.untilConsolidated();
  expect(witness.parked).toHaveLength(3);
});

it('leaves a workload alone during its rollout', async () => {
  const names = nodeNames(3);
  const witness = await bed.deploy({ nodes: names.map((name) => node(name)), apps: [app('web', { on: names })] });
  bed.kubelets.isBroken = () => true;
  const template = { metadata: { annotations: { version: '2' } } };
  await bed.client.patch('Deployment', { namespace: 'apps', name: 'web' }, { spec: { template } });
  await bed.startOperator();
  await bed.applyPolicy();
  await bed.rounds(2);
  expect(witness.cordoned).toEqual([]);
  expect(JSON.stringify((await bed.status()).plan.blockers)).toMatch(/roll/i);

  bed.kubelets.mend();
  await bed.until('nodes are parked after the rollout', () => witness.parked.length === 2);
});

it('cools down after a node joins', async () => {
  const witness = await bed.deploy({ nodes: [node('old')], apps: [app('web', { on: ['old', 'old'] })] });
  await bed.applyPolicy({ cooldown: '1h' });
  await bed.startOperator();
  await bed.rounds(2);
  await bed.deploy({ nodes: [node('new')], apps: [] });
  expect((await bed.untilReason('Draining', 'CoolingDown')).message).toContain('Node new joined');
  expect(witness.cordoned).toEqual([]);
});
