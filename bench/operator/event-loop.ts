// Does a queue of Jobs that fit nowhere stall the operator, whose event loop also renews the Lease?
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { nodeNames, OPT_OUT } from '../../test/control-plane/clusters.js';
import { inParallel } from '../../test/control-plane/processes.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { APPS, node, podSpec } from '../../test/control-plane/workloads.js';

const { values } = parseArgs({
  options: {
    nodes: { type: 'string', default: '3000' },
    pods: { type: 'string', default: '3000' },
    seconds: { type: 'string', default: '60' },
  },
});
const [nodeCount, podCount, seconds] = [values.nodes, values.pods, values.seconds].map(Number);
const PODS_PER_JOB = 10;
const PARKED_SHARE = 1 / 3;
const LONG_MS = 1_200_000;

await ensureBinaries(SERVERS);
const bed = await Testbed.start();
const parked = { annotations: { 'stowage.dev/parked': 'default' }, spec: { unschedulable: true } };
const nodes = nodeNames(nodeCount).map((name, index) =>
  node(name, index < PARKED_SHARE * nodeCount ? parked : { annotations: OPT_OUT }),
);
const witness = await bed.deploy({ nodes, apps: [] });
// Each Job has a size of its own, so no two can be tried as one.
await inParallel(Array(podCount / PODS_PER_JOB).keys(), (index) => {
  const template = { spec: podSpec(`${5000 + index}m`, '1Gi', { restartPolicy: 'Never' }) };
  const spec = { parallelism: PODS_PER_JOB, template };
  return bed.client.create({
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { namespace: APPS, name: `job-${index}` },
    spec,
  });
});
await bed.until('the scheduler has refused every pod', () => witness.unschedulable.size >= podCount, LONG_MS);

await bed.applyPolicy({ interval: '20s', timeLimit: '10s' });
const operator = await bed.startOperator();
const stalls = [];
for (let second = 0; second < seconds; second++) {
  // Each scrape gives the longest delay since the one before.
  stalls.push(1000 * (await operator.metric('nodejs_eventloop_lag_max_seconds')));
  await sleep(1000);
}
console.table({
  nodes: `${nodeCount}, ${witness.parked.length} parked`,
  'unschedulable Job pods': witness.unschedulable.size,
  'plans made': await operator.metric('stowage_plans_total'),
  'longest stall, ms': Math.round(Math.max(...stalls)),
  'times that the Lease was lost': operator.log.split('became the leader').length - 2,
  'nodes woken': witness.uncordoned.size,
});
await bed.stop();
