import { afterEach, describe, expect, it } from 'vitest';
import { MIXES, nodeNames, wastefulCluster } from '../control-plane/clusters.js';
import { allow, manifestsOf, ROOT } from '../control-plane/operator.js';
import { buildRelease, RELEASES } from '../control-plane/released.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone, isDraining } from '../control-plane/witness.js';
import { app, node, podSpec } from '../control-plane/workloads.js';
import { buyingLeftovers, SMALL } from '../faults/buying.js';
import { leftovers } from '../faults/run.js';
import { offerOf } from '../karpenter/instance-types.js';
import { Karpenter } from '../karpenter/karpenter.js';
import { needKarpenter } from '../karpenter/suite.js';

const LAST_RELEASE = { root: buildRelease(RELEASES.last) };

const policyOf = (bed) => bed.client.get('ConsolidationPolicy', { name: 'default' });

function apply(bed, items) {
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
  return bed.plane.run('kubectl', ['apply', '--server-side', '--force-conflicts', '-f', '-'], { input });
}

/** Replaces the operator, and lets the held pods start once the new one leads. That must end the same drain cleanly. */
async function expectTakeover(bed, { apps }, before, args = []) {
  const { witness } = bed;
  await bed.operators[0].stop();
  const operator = await bed.startOperator({ root: ROOT, args });
  await bed.until('the new operator leads', async () => (await operator.metric('stowage_leader')) === 1);
  bed.kubelets.mend();
  await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime);
  await expect.poll(() => leftovers(witness), { timeout: 60_000 }).toEqual([]);

  const after = await policyOf(bed);
  expect([after.spec, after.metadata.generation]).toEqual([before.spec, before.metadata.generation]);
  expect(after.status).toMatchObject({ drains: 1, goal: before.status.goal });
  expect(after.status.cooldown).toBeUndefined();
  // Karpenter evicts the daemons of a node that it deletes.
  const evictions = witness.evictions.filter(({ app }) => app !== 'agent');
  expect(evictions.filter(({ replacement }) => replacement)).toEqual([]);
  expect(harmDone({ evictions }, apps)).toEqual([]);
  expect(witness.dark).toEqual(new Set());
}

describe('an upgrade from the first release', () => {
  const bed = useTestbed({ root: buildRelease(RELEASES.first) });

  it('finishes the drain, and keeps the policy and its status whole', async () => {
    const cluster = wastefulCluster({ nodes: 12, load: 0.3, mix: MIXES.replicated });
    const witness = await bed.deploy(cluster);
    const old = await bed.startOperator();
    await bed.applyPolicy({ interval: '1h', limits: { evictionsPerHour: 500 } });
    await bed.until('a node is parked', () => witness.parked.length > 0);
    bed.kubelets.isBroken = () => true;
    await bed.until('a replacement is starting', () => witness.pods.some(({ status }) => status.phase === 'Pending'));
    const before = await policyOf(bed);

    // As in a Helm upgrade, the old operator sees the new CRD before it is replaced, and must not take fright at it.
    await apply(bed, manifestsOf());
    await bed.client.patch('ConsolidationPolicy', { name: 'default' }, { metadata: { labels: { seen: 'again' } } });
    await bed.client.delete('Node', witness.parked[0].metadata);
    await bed.until('the old operator has written its status again', async () => (await bed.status()).removed);
    expect((await bed.status()).drain.planId).toBe(before.status.drain.planId);
    await old.stop();
    await bed.startOperator({ root: ROOT });
    bed.kubelets.mend();
    await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime);

    const after = await policyOf(bed);
    expect([after.spec, after.metadata.generation]).toEqual([before.spec, before.metadata.generation]);
    expect(after.status).toMatchObject({ drains: 1, goal: before.status.goal, removed: { nodes: 1 } });
    expect(after.status.recentEvictions).toEqual(expect.arrayContaining(before.status.recentEvictions));
    expect(after.status.steering).toMatchObject({ landed: witness.evictions.length, missed: 0 });
    expect(witness.cost).toBeCloseTo(before.status.cost.planned);
    expect(witness.movedTwice).toEqual([]);
    expect(harmDone(witness, cluster.apps)).toEqual([]);
  });
});

describe('an upgrade from the last release', () => {
  const bed = useTestbed(LAST_RELEASE);

  it('finishes a drain with evictions and surges in flight, and with nodes parked, cordoned and queued', async () => {
    const options = { spec: podSpec('300m'), service: true };
    const cluster = {
      nodes: [...nodeNames(10), 'empty'].map((name) => node(name)),
      apps: nodeNames(10).flatMap((name) => [
        app(`${name}-lone`, { on: [name], ...options }),
        app(`${name}-pair`, { on: [name, name], ...options }),
      ]),
    };
    const witness = await bed.deploy(cluster);
    bed.kubelets.isBroken = () => true;
    await bed.startOperator();
    await bed.applyPolicy({ interval: '1h', allow: { singleReplicas: 'Surge' }, limits: { concurrentDrains: 2 } });
    await bed.until('two nodes each have an eviction and a surge in flight', async () => {
      const bound = (await bed.status()).evictions.filter(({ replacementUid }) => replacementUid);
      return witness.parked.length === 1 && bound.length === 4 && witness.nodes.filter(isDraining).length === 4;
    });
    const before = await policyOf(bed);
    expect(before.status.evictions.map(({ method }) => method).sort()).toEqual(['evict', 'evict', 'surge', 'surge']);
    expect(before.status.drain.nodes).toHaveLength(7);

    await apply(bed, manifestsOf());
    await expectTakeover(bed, cluster, before);
    expect(witness.cost).toBeCloseTo(before.status.cost.planned);
    expect(witness.evictions).toHaveLength(before.status.drain.movesPlanned);
    // A surge that was undone and begun again would be here twice.
    expect(witness.everDetached).toHaveLength(before.status.drain.nodes.length);
  });
});

describe('an upgrade from the last release, with Karpenter', () => {
  needKarpenter();
  const bed = useTestbed(LAST_RELEASE);
  let karpenter = null;
  afterEach(() => karpenter?.stop());

  it('finishes a drain with purchases delivered, launching and not yet ordered, and buys nothing twice', async () => {
    // Each of these pods gets a small node of its own.
    const cluster = {
      nodes: nodeNames(4).map((name) => node(name)),
      apps: [
        ...nodeNames(4).map((name) => app(`${name}-pair`, { on: [name, name], spec: podSpec('1500m'), service: true })),
        app('agent', { kind: 'DaemonSet', spec: podSpec('100m', '64Mi') }),
      ],
    };
    const witness = await bed.deploy(cluster);
    karpenter = await Karpenter.start(bed.plane, { types: [SMALL] });
    await allow(bed.plane, 'buying', bed.root);
    // No replacement starts, and the fourth node to be bought waits for its daemon.
    bed.kubelets.isBroken = ({ metadata, spec }) =>
      metadata.labels.app !== 'agent' || spec.nodeName === karpenter.launched[3]?.metadata.name;
    const args = ['--buy-nodes'];
    await bed.startOperator({ args });
    await bed.applyPolicy({ interval: '1h', offers: [offerOf(SMALL, karpenter.zones)] });
    const stageOf = ({ claim, node }) => (node ? 'delivered' : claim ? 'launching' : 'planned');
    const stages = async () => (await bed.status()).drain?.purchases?.map(stageOf).sort();
    await expect
      .poll(stages, { timeout: 120_000, interval: 200 })
      .toEqual(['delivered', 'delivered', 'launching', 'planned', 'planned', 'planned', 'planned']);
    const before = await policyOf(bed);

    const isCrd = ({ kind }) => kind === 'CustomResourceDefinition';
    await apply(bed, manifestsOf().filter(isCrd));
    await allow(bed.plane, 'buying');
    await expectTakeover(bed, cluster, before, args);
    await bed.until('the parked nodes are removed', () => witness.cordoned.length === 0);
    await expect.poll(() => buyingLeftovers({ karpenter, witness, usesAll: true }), { timeout: 60_000 }).toEqual([]);
    expect(karpenter.launched).toHaveLength(before.status.plan.buy.length);
    expect(witness.nodes).toHaveLength(karpenter.launched.length);
    expect(witness.nodes.length * SMALL.hourly).toBeCloseTo(before.status.cost.planned);
  });
});
