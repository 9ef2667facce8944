import { describe, expect, it } from 'vitest';
import { smallCluster, wastefulCluster } from '../control-plane/clusters.js';
import { useTestbed } from '../control-plane/suite.js';
import { costOf, harmDone } from '../control-plane/witness.js';
import { policy } from '../control-plane/workloads.js';

const bed = useTestbed();
const writesTo = (events, resources) =>
  events.filter(
    ({ verb, objectRef }) => !['get', 'list', 'watch'].includes(verb) && resources.includes(objectRef?.resource),
  );

describe('a policy in Recommend mode', () => {
  it('reports the plan and writes to no Node or Pod', async () => {
    const witness = await bed.deploy(smallCluster());
    const earlier = bed.plane.audit().length;
    const operator = await bed.startOperator();
    expect((await operator.fetch('/healthz')).status).toBe(200);
    await bed.applyPolicy({ mode: undefined });
    await bed.rounds(2);

    expect(await bed.status()).toMatchObject({
      nodes: { current: 6, planned: 2, parked: 0 },
      cost: { current: 1.2, planned: 0.4, lowerBound: 0.4, saving: 0.8, gapPercent: 0 },
      plan: { status: 'optimal' },
    });
    const table = await bed.plane.run('kubectl', ['get', 'consolidationpolicies']);
    expect(table).toMatch(/MODE +NODES +PLANNED +PARKED +COST +SAVING +GAP/);
    expect(table).toMatch(/default +Recommend +6 +2 +0 +1\.2 +0\.8 +0 /);
    const requests = bed.plane.audit().slice(earlier);
    expect(writesTo(requests, ['consolidationpolicies'])).not.toEqual([]);
    expect(writesTo(requests, ['nodes', 'pods'])).toEqual([]);
    expect(witness.cordoned).toEqual([]);
    expect(
      (await bed.client.get('MutatingWebhookConfiguration', { name: 'stowage-steering' })).webhooks,
    ).toBeUndefined();
    for (const line of operator.log.trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('level');

    const plan = JSON.parse(await bed.plane.stowage(['plan', '-o', 'json']));
    expect(plan.plannedCost).toBeCloseTo(0.4);
  });
});

describe.each([true, false])('a policy in Apply mode, with steering %s', (steering) => {
  it('empties nodes without harm, stays put, and wakes a node for a scale-up', async () => {
    const cluster = smallCluster();
    const witness = await bed.deploy(cluster);
    const operator = await bed.startOperator({ steering });
    await bed.applyPolicy({ cooldown: '1h' });
    await bed.untilConsolidated();

    expect(witness.parked).toHaveLength(4);
    expect(witness.cordoned).toEqual(witness.parked);
    expect(witness.parked.flatMap((node) => witness.residentsOf(node.metadata.name))).toEqual([]);
    expect(witness.allReady).toBe(true);
    expect(witness.pods).toHaveLength(6 + 4 + 3 + 6);
    expect(harmDone(witness, cluster.apps)).toEqual([]);
    expect(witness.unschedulable).toEqual(new Set());
    const evictions = witness.evictions.length;
    if (steering) expect((await bed.status()).steering).toMatchObject({ landed: evictions, missed: 0 });

    await bed.rounds(5);
    expect(witness.evictions).toHaveLength(evictions);
    expect(await operator.metric('stowage_current_hourly_cost', 'policy="default"')).toBeCloseTo(witness.cost);
    expect(await operator.metric('stowage_planned_hourly_cost')).toBeCloseTo(witness.cost);
    expect(await operator.metric('stowage_lower_bound_hourly_cost')).toBeCloseTo(witness.cost);
    expect(await operator.metric('stowage_parked_hourly_cost')).toBeCloseTo(costOf(witness.parked));
    expect(await operator.metric('stowage_nodes', 'parked')).toBe(4);
    expect(await operator.metric('stowage_evictions_total', 'evicted')).toBe(evictions);
    const reasons = (await bed.client.list('Event', { fieldSelector: 'source=stowage' })).map(({ reason }) => reason);
    expect(reasons).toEqual(
      expect.arrayContaining(['Planned', 'DrainStarted', 'Cordoned', 'Evicted', 'Parked', 'DrainFinished']),
    );

    await bed.client.patch('Deployment', { namespace: 'apps', name: 'web' }, { spec: { replicas: 12 } });
    await bed.until('the new replicas are Ready', () => witness.pods.length === 25 && witness.allReady);
    expect(witness.parked).toHaveLength(3);
    await bed.until('the metrics follow', async () => (await operator.metric('stowage_nodes', 'parked')) === 3);
    expect(await operator.metric('stowage_current_hourly_cost')).toBeCloseTo(witness.cost);
    expect(bed.plane.audit().filter(({ responseStatus }) => responseStatus.code === 403)).toEqual([]);
  });
});

describe('an invalid policy', () => {
  it.each([
    [{ mode: 'Aply' }, 'spec.mode'],
    [{ interval: 'soon' }, 'spec.interval'],
    [{ interval: '0s' }, 'at least 1s'],
    [{ limits: { maxMigrations: '130%' } }, 'spec.limits.maxMigrations'],
    [{ limits: { maxMigrations: -1 } }, 'spec.limits.maxMigrations'],
    [{ limits: { concurrentDrains: 0 } }, 'spec.limits.concurrentDrains'],
    [{ cost: { perMigration: -1 } }, 'spec.cost.perMigration'],
    [{ cost: { power: { servers: [{ idleWatts: 200, peakWatts: 100 }] } } }, 'peakWatts'],
    [{ nodeSelector: { matchExpressions: [{ key: 'pool', operator: 'In' }] } }, 'need values'],
  ])('is refused by the API server: %j', async (spec, field) => {
    await expect(bed.client.create(policy(spec))).rejects.toThrow(field);
  });

  it('is reported in a condition where the API server cannot tell', async () => {
    await bed.startOperator();
    await bed.applyPolicy({
      maintenanceWindows: [{ schedule: '0 2 * * *', duration: '1h', timeZone: 'Mars/Olympus' }],
    });
    expect((await bed.untilReason('Ready', 'InvalidSpec')).message).toContain('spec.maintenanceWindows[0].timeZone');
  });
});

describe('overlapping policies', () => {
  it('leave each node to one of them', async () => {
    const witness = await bed.deploy(smallCluster());
    await bed.applyPolicy({ mode: 'Recommend' }, 'advice');
    await bed.applyPolicy({}, 'first');
    await bed.applyPolicy({}, 'second');
    await bed.startOperator();
    await bed.untilConsolidated({ name: 'first' });

    expect(witness.parked.map((node) => node.metadata.annotations['stowage.dev/parked'])).toEqual(
      Array(4).fill('first'),
    );
    expect(witness.uncordoned).toEqual(new Set());
    for (const name of ['advice', 'second']) {
      await bed.untilReason('Ready', 'Planned', name);
      expect((await bed.status(name)).nodes).toMatchObject({ current: 0, parked: 0 });
    }
  });
});

it("drains a cluster with the paper's algorithm", async () => {
  const cluster = wastefulCluster({ nodes: 10 });
  const witness = await bed.deploy(cluster);
  await bed.applyPolicy({
    profile: 'Balanced',
    algorithm: 'cut-and-solve',
    interval: '1h',
    limits: { concurrentDrains: 3 },
  });
  const offline = JSON.parse(await bed.plane.stowage(['plan', '-o', 'json']));
  expect(offline.algorithm).toBe('cut-and-solve');
  await bed.startOperator();
  const { cost, plan } = await bed.until('a drain starts', async () => (await bed.status()).drain && bed.status());
  await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime, 400_000);
  expect(plan.algorithm).toBe('cut-and-solve');
  expect(witness.cost).toBeCloseTo(cost.planned);
  expect(cost.saving).toBeGreaterThan(0);
  expect([harmDone(witness, cluster.apps), witness.dark]).toEqual([[], new Set()]);
});
