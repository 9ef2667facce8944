// How long does the operator's planner take for the next plan, once a very large cluster has changed a little?
import { parseArgs } from 'node:util';
import { Planner } from '../../dist/operator/reconcile/planner.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { generateCluster, sentObjectsOf } from './cluster.js';

const { values } = parseArgs({ options: { nodes: { type: 'string', default: '5000' } } });
const snapshot = buildSnapshot([[...sentObjectsOf(generateCluster(Number(values.nodes), 1))]]);
const policy = parsePolicy({ metadata: { name: 'default' }, spec: { profile: 'Balanced' } });
const planner = new Planner({ heapMiB: 1024 });

async function timed(changes) {
  const request = { snapshot, policy, now: Date.now(), timeLimitSeconds: 30, ...changes };
  const started = performance.now();
  const plan = await planner.plan(() => request, new AbortController().signal);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  return { plan, row: { seconds, planned: plan.plannedCost.toFixed(2), gap: `${(100 * plan.gap).toFixed(1)}%` } };
}

const first = await timed({});
// One pod that the plan moves has ended meanwhile.
const pods = snapshot.pods.filter(({ uid }) => uid !== first.plan.moves[0].uid);
const next = await timed({ snapshot: { ...snapshot, pods }, previous: first.plan });
console.table({ 'first plan': first.row, 'after a change': next.row });
