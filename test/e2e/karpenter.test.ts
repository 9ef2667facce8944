import { afterEach, expect, it } from 'vitest';
import { smallCluster } from '../control-plane/clusters.js';
import { allowBuying } from '../control-plane/operator.js';
import { useTestbed } from '../control-plane/suite.js';
import { harmDone } from '../control-plane/witness.js';
import { runFault } from '../faults/run.js';
import { offerOf, TYPE_LABEL } from '../karpenter/instance-types.js';
import { Karpenter } from '../karpenter/karpenter.js';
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
  await allowBuying(bed.plane);
  const operator = await bed.startOperator({ args: ['--buy-nodes'] });
  // The cheaper offer is of a type that Karpenter does not know, so its claim never launches.
  const offers = [LARGE, { ...LARGE, name: 'imaginary', hourly: 0.22 }].map((type) => offerOf(type, karpenter.zones));
  await bed.applyPolicy({ limits: { concurrentDrains: 4 }, offers, buying: { launchTimeout: '20s' } });

  await bed.until(
    'six nodes and their claims are gone',
    async () => witness.nodes.length === 1 && (await karpenter.claims()).length === 1,
    300_000,
  );
  await bed.until('the removals are counted', async () => (await bed.status()).removed?.nodes === 5);
  expect(await operator.metric('stowage_removed_hourly_cost')).toBeCloseTo(0.95);
  await bed.until('the node is priced by its offer', async () => (await bed.status()).cost.current === LARGE.hourly);
  expect((await bed.status()).unavailableOffers).toMatchObject([{ offer: 'imaginary' }]);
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
