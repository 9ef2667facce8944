// Does the real scheduler carry out a plan? Prints one row of the table in docs/benchmarks.md.
import { basename } from 'node:path';
import { parseArgs } from 'node:util';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { MIXES, wastefulCluster } from '../../test/control-plane/clusters.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { harmDone } from '../../test/control-plane/witness.js';
import { clusterFromSnapshot } from './snapshot.js';

const { values } = parseArgs({
  options: {
    nodes: { type: 'string', default: '30' },
    seed: { type: 'string', default: '1' },
    snapshot: { type: 'string' },
    mix: { type: 'string', default: 'real' },
    profile: { type: 'string', default: 'Balanced' },
    unsteered: { type: 'boolean', default: false },
    /** Releases at most this many nodes, so that over 100 stay feasible and the scheduler samples them. */
    release: { type: 'string' },
    'free-moves': { type: 'boolean', default: false },
    'time-limit': { type: 'string', default: '10s' },
  },
});
const HOUR_MS = 3_600_000;

await ensureBinaries(SERVERS);
const shape = { mix: MIXES[values.mix], seed: Number(values.seed) };
const cluster = values.snapshot
  ? await clusterFromSnapshot(values.snapshot, shape)
  : wastefulCluster({ nodes: Number(values.nodes), ...shape });
const bed = await Testbed.start({ kubelets: { readyAfterMs: 100, goneAfterMs: 100 } });
const witness = await bed.deploy(cluster);
const before = witness.cost;
const pods = witness.pods.length;
const generations = async () => `${(await bed.client.list('Deployment')).map(({ metadata }) => metadata.generation)}`;
const generationsBefore = await generations();
await bed.startOperator({ steering: !values.unsteered });
await bed.applyPolicy({
  profile: values.profile,
  timeLimit: values['time-limit'],
  limits: { concurrentDrains: 5, minNodes: values.release && cluster.nodes.length - Number(values.release) },
  cost: { perMigration: values['free-moves'] ? 0 : undefined },
});
const first = await bed.until('there is a plan', async () => (await bed.status()).plan && bed.status(), HOUR_MS);
const started = Date.now();
await bed.untilConsolidated({ timeoutMs: HOUR_MS });

const { steering, drains } = await bed.status();
const landed = [...witness.steered.values()].filter(({ nominated, bound }) => nominated && nominated === bound).length;
console.table({
  cluster: `${values.snapshot ? basename(values.snapshot) : 'generated'}, ${cluster.nodes.length} nodes, ${pods} pods`,
  steering: !values.unsteered,
  'cost before': before.toFixed(3),
  'cost planned': first.cost.planned.toFixed(3),
  'cost reached': witness.cost.toFixed(3),
  'share of the planned saving': `${((100 * (before - witness.cost)) / (before - first.cost.planned)).toFixed(1)}%`,
  'nodes parked': witness.parked.length,
  drains,
  'moves planned': first.plan.moveCount,
  evictions: witness.evictions.length,
  'landed, as witnessed': landed,
  'landed, as the operator counts': steering?.landed ?? 0,
  'evicted twice': witness.evictions.filter(({ replacement }) => replacement).length,
  'ever unschedulable': witness.unschedulable.size,
  'budgets broken': harmDone(witness, cluster.apps).length,
  surges: witness.everDetached.length,
  'dark Services': `${witness.dark.size} of ${cluster.apps.filter(({ service }) => service).length}`,
  'Deployments written': generationsBefore !== (await generations()),
  'requests refused': bed.plane.audit().filter(({ responseStatus }) => responseStatus.code === 403).length,
  'most nodes cordoned with pods': witness.mostDraining,
  seconds: Math.round((Date.now() - started) / 1000),
});
await bed.stop();
