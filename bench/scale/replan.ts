// How long does the operator's planner take for the next plan, once a very large cluster has changed a little?
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Planner } from '../../dist/operator/planning/planner.js';
import { limitHeapGrowth } from '../../src/cli/heap.js';
import { ProfileComparison } from '../../src/operator/planning/profile-comparison.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { SnapshotBuilder } from '../../src/snapshot/build.js';
import { generateCluster, sentObjectsOf } from './cluster.js';

/** Long enough for the planner to end its thread, as it does when plans are minutes apart. */
const PAUSE_MS = 6000;

const { values } = parseArgs({
  options: { nodes: { type: 'string', default: '5000' }, profile: { type: 'string', default: 'Balanced' } },
});
const policy = parsePolicy({ metadata: { name: 'default' }, spec: { profile: values.profile } });
const planner = new Planner({ heapMiB: 1536 });
const comparison = new ProfileComparison();
limitHeapGrowth();

function generateSnapshot() {
  const builder = new SnapshotBuilder();
  for (const object of sentObjectsOf(generateCluster(Number(values.nodes), 1))) builder.add(object);
  return builder.build();
}

async function timed(snapshot, previous?) {
  const now = Date.now();
  const comparesProfiles = comparison.isDue(snapshot.pods.length, now);
  const request = { snapshot, policy, now, timeLimitSeconds: 30, previous, comparesProfiles };
  const started = performance.now();
  const found = await planner.plan(() => request, new AbortController().signal);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  const plan = comparison.complete(found, now);
  const peakMiB = Math.round(process.resourceUsage().maxRSS / 1024);
  const row = { seconds, planned: plan.plannedCost.toFixed(2), gap: `${(100 * plan.gap).toFixed(1)}%`, peakMiB };
  return { plan, row };
}

const snapshot = generateSnapshot();
const first = await timed(snapshot);
await setTimeout(PAUSE_MS);
// One pod that the plan moves has ended meanwhile.
const pods = snapshot.pods.filter(({ uid }) => uid !== first.plan.moves[0].uid);
const next = await timed({ ...snapshot, pods }, first.plan);
console.table({ 'first plan': first.row, 'after a change': next.row });
