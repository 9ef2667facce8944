import { expect, it } from 'vitest';
import { MIXES, wastefulCluster } from '../control-plane/clusters.js';
import { manifestsOf, ROOT } from '../control-plane/operator.js';
import { buildRelease } from '../control-plane/released.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone } from '../control-plane/witness.js';

const bed = useTestbed({ root: buildRelease() });

it('finishes the drain of the first release, and keeps its policy and status whole', async () => {
  const cluster = wastefulCluster({ nodes: 12, load: 0.3, mix: MIXES.replicated });
  const witness = await bed.deploy(cluster);
  const old = await bed.startOperator();
  await bed.applyPolicy({ interval: '1h', limits: { evictionsPerHour: 500 } });
  await bed.until('a node is parked', () => witness.parked.length > 0);
  bed.kubelets.isBroken = () => true;
  await bed.until('a replacement is starting', () => witness.pods.some(({ status }) => status.phase === 'Pending'));
  const before = await bed.client.get('ConsolidationPolicy', { name: 'default' });

  // As in a Helm upgrade, the old operator sees the new CRD before it is replaced, and must not take fright at it.
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: manifestsOf() });
  await bed.plane.run('kubectl', ['apply', '--server-side', '--force-conflicts', '-f', '-'], { input });
  await bed.client.patch('ConsolidationPolicy', { name: 'default' }, { metadata: { labels: { seen: 'again' } } });
  await bed.client.delete('Node', witness.parked[0].metadata);
  await bed.until('the old operator has written its status again', async () => (await bed.status()).removed);
  expect((await bed.status()).drain.planId).toBe(before.status.drain.planId);
  await old.stop();
  await bed.startOperator({ root: ROOT });
  bed.kubelets.mend();
  await bed.until('the drain ends', async () => (await bed.status()).lastDrainTime);

  const after = await bed.client.get('ConsolidationPolicy', { name: 'default' });
  expect([after.spec, after.metadata.generation]).toEqual([before.spec, before.metadata.generation]);
  expect(after.status).toMatchObject({ drains: 1, goal: before.status.goal, removed: { nodes: 1 } });
  expect(after.status.recentEvictions).toEqual(expect.arrayContaining(before.status.recentEvictions));
  expect(after.status.steering).toMatchObject({ landed: witness.evictions.length, missed: 0 });
  expect(witness.cost).toBeCloseTo(before.status.cost.planned);
  expect(witness.evictions.filter(({ replacement }) => replacement)).toEqual([]);
  expect(harmDone(witness, cluster.apps)).toEqual([]);
});
