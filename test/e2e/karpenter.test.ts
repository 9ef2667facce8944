import { afterEach, expect, it } from 'vitest';
import { smallCluster } from '../control-plane/clusters.js';
import { useTestbed } from '../control-plane/suite.js';
import { costOf, harmDone } from '../control-plane/witness.js';
import { Karpenter } from '../karpenter/karpenter.js';
import { needKarpenter } from '../karpenter/suite.js';

needKarpenter();
const bed = useTestbed();
let karpenter = null;
afterEach(() => karpenter?.stop());

it('parks nodes, which Karpenter deletes once they are empty', async () => {
  const cluster = smallCluster();
  for (const app of cluster.apps) app.service = app.kind !== 'DaemonSet';
  const witness = await bed.deploy(cluster);
  karpenter = await Karpenter.start(bed.plane);
  const operator = await bed.startOperator();
  await bed.applyPolicy({ limits: { concurrentDrains: 4 } });

  await bed.until(
    'four nodes and their claims are gone',
    async () => witness.nodes.length === 2 && (await karpenter.claims()).length === 2,
    300_000,
  );
  await bed.until('the removals are counted', async () => (await bed.status()).removed?.nodes === 4);
  expect(await operator.metric('stowage_removed_hourly_cost')).toBeCloseTo(0.8);
  expect(costOf(witness.nodes)).toBeCloseTo(0.4);
  expect(witness.cordoned).toEqual([]);
  expect(karpenter.launched).toEqual([]);
  expect(witness.dark).toEqual(new Set());
  // Karpenter evicts the daemons of a node that it deletes.
  const evictions = witness.evictions.filter(({ app }) => app !== 'agent');
  expect(evictions).not.toEqual([]);
  expect(harmDone({ evictions }, cluster.apps)).toEqual([]);
});
