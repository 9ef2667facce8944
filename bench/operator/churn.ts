// A drain on a cluster that never holds still. Prints the figures of the churn run in docs/benchmarks.md.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Random } from '../../src/solver/random.js';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { OPT_OUT, wastefulCluster } from '../../test/control-plane/clusters.js';
import { registerNodes } from '../../test/control-plane/kubelets.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { costOf } from '../../test/control-plane/witness.js';
import { APPS, app, node, podSpec } from '../../test/control-plane/workloads.js';
import { observe } from './usage.js';

const { values } = parseArgs({
  options: {
    nodes: { type: 'string', default: '100' },
    minutes: { type: 'string', default: '20' },
    seed: { type: 'string', default: '1' },
    /** A file for the operator's log. */
    log: { type: 'string' },
  },
});
const SLOWEST_SECONDS = 60;
const CRON_JOBS = 5;
const JOB_SECONDS = 30;
const PROTECTED_PODS = 8;

const random = new Random(Number(values.seed));
const cluster = wastefulCluster({ nodes: Number(values.nodes), seed: Number(values.seed) });
const scalable = cluster.apps.filter(({ kind, replicas }) => kind === 'Deployment' && replicas > 1);
const rolling = cluster.apps.filter(({ kind, spec }) => kind === 'Deployment' && !spec.affinity);
for (const { spec } of cluster.apps) spec.terminationGracePeriodSeconds = SLOWEST_SECONDS;
const on = cluster.nodes.slice(-PROTECTED_PODS).map(({ metadata }) => metadata.name);
cluster.apps.push(
  app('precious', { on, spec: podSpec('100m', '64Mi'), annotations: OPT_OUT, service: true }),
  app('urgent', { replicas: 0, spec: podSpec('2', '2Gi', { priorityClassName: 'urgent' }) }),
);

await ensureBinaries(SERVERS);
const bed = await Testbed.start({ kubelets: { readyAfterMs: 100, goneAfterMs: 100 } });
const { client } = bed;
await client.create({
  apiVersion: 'scheduling.k8s.io/v1',
  kind: 'PriorityClass',
  metadata: { name: 'urgent' },
  value: 1000,
});
const witness = await bed.deploy(cluster);
const podsBefore = witness.pods.length;
const isJob = ({ metadata }) => metadata.ownerReferences?.[0]?.kind === 'Job';
const slowly = (pod) => (isJob(pod) ? 1000 : 1000 * (1 + random.below(SLOWEST_SECONDS)));
Object.assign(bed.kubelets, { readyAfterMs: slowly, goneAfterMs: slowly });
for (let index = 0; index < CRON_JOBS; index++) {
  const template = {
    metadata: { labels: { app: `cron-${index}` } },
    spec: podSpec('250m', '256Mi', { restartPolicy: 'Never' }),
  };
  const spec = { schedule: '* * * * *', successfulJobsHistoryLimit: 0, jobTemplate: { spec: { template } } };
  await client.create({
    apiVersion: 'batch/v1',
    kind: 'CronJob',
    metadata: { namespace: APPS, name: `cron-${index}` },
    spec,
  });
}

const edit = (name, spec) => client.patch('Deployment', { namespace: APPS, name }, { spec });
const joined = [];
/** Each with the seconds between two of them. */
const CHANGES = {
  scalings: [
    5,
    ({ name, replicas } = random.pick(scalable)) =>
      edit(name, { replicas: Math.max(2, replicas + random.below(5) - 2) }),
  ],
  rollouts: [
    30,
    () => edit(random.pick(rolling).name, { template: { metadata: { labels: { version: `v${Date.now()}` } } } }),
  ],
  'high-priority scalings': [60, () => edit('urgent', { replicas: random.below(4) })],
  'nodes joined': [
    300,
    () => {
      joined.push(
        node(`joined-${joined.length}`, { hourly: 0.192, labels: { 'topology.kubernetes.io/zone': 'zone-a' } }),
      );
      return registerNodes(client, joined.slice(-1));
    },
  ],
};
const made = Object.fromEntries(Object.keys(CHANGES).map((kind) => [kind, 0]));

async function churn(seconds) {
  for (const [kind, [period, change]] of Object.entries(CHANGES)) {
    if (seconds < period * (made[kind] + 0.5)) continue;
    made[kind]++;
    await change();
  }
  const isDone = ({ status }) =>
    status.phase === 'Running' && Date.now() - Date.parse(status.startTime) > JOB_SECONDS * 1000;
  for (const { metadata } of witness.pods.filter(isJob).filter(isDone)) {
    await client.patch('Pod', metadata, { status: { phase: 'Succeeded' } }, 'status');
  }
}

const before = witness.cost;
const operator = await bed.startOperator();
// The defaults, but for the profile, the pace and the age of the nodes, which are all new here.
const defaults = { interval: undefined, timeLimit: undefined, cooldown: undefined };
await bed.applyPolicy({ ...defaults, profile: 'Balanced', limits: { concurrentDrains: 8 } });
const started = Date.now();
const rows = [];
let planned = null;
for (let minute = 1; minute <= Number(values.minutes); minute++) {
  const usage = await observe(operator, 60, async () => {
    planned ??= (await bed.status()).cost?.planned;
    await churn((Date.now() - started) / 1000);
  });
  const { drain, cooldown } = await bed.status();
  rows.push(usage);
  const state = drain ? `${drain.nodes.length} nodes to go` : (cooldown?.message ?? 'no drain');
  console.error(`minute ${minute}: ${witness.parked.length} parked, ${witness.evictions.length} moves, ${state}`);
}

const share = (part, whole) => `${((100 * part) / whole).toFixed(1)}%`;
const repeated = witness.evictions.filter(({ replacement }) => replacement).length;
const count = (reason) => operator.log.split(`"msg":"${reason}"`).length - 1;
console.table({
  cluster: `${cluster.nodes.length} nodes, ${podsBefore} pods`,
  ...made,
  'cost before': before.toFixed(2),
  'first plan': planned.toFixed(2),
  'cost parked': costOf(witness.parked).toFixed(2),
  'share of the planned saving': share(costOf(witness.parked), before - planned),
  'the same, less the nodes that joined': share(before - witness.cost, before - planned),
  drains: (await bed.status()).drains,
  'times planned again': count('Replanning'),
  moves: witness.evictions.length,
  'moves repeated': `${repeated}, ${share(repeated, witness.evictions.length)}`,
  'pods preempted': witness.preempted.size,
  'protected pods preempted': [...witness.preempted].filter((name) => name.startsWith('precious')).length,
  'dark Services': `${witness.dark.size} of ${cluster.apps.filter(({ service }) => service).length}`,
  'most nodes cordoned with pods': witness.mostDraining,
  'RSS median by minute, MiB': rows.map((row) => row['RSS median, MiB']).join(' '),
});
if (values.log) writeFileSync(values.log, operator.log);
await bed.stop();
