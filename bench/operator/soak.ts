// Scales workloads up and down for three quarters of the time, then holds the load steady.
import { parseArgs } from 'node:util';
import { Random } from '../../src/solver/random.js';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { wastefulCluster } from '../../test/control-plane/clusters.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { observe } from './usage.js';

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '20' }, seed: { type: 'string', default: '1' } },
});
const PERIODS = 8;
const CHANGING_PERIODS = 6;
const periodSeconds = (Number(values.minutes) * 60) / PERIODS;

await ensureBinaries(SERVERS);
const random = new Random(Number(values.seed));
const cluster = wastefulCluster({ nodes: 30, load: 0.35, seed: Number(values.seed) });
const scalable = cluster.apps.filter(({ kind }) => kind === 'Deployment');
const bed = await Testbed.start();
const witness = await bed.deploy(cluster);
const operator = await bed.startOperator();
await bed.applyPolicy({ interval: '10s', cooldown: '15s', timeLimit: '2s', limits: { concurrentDrains: 2 } });

/** Each period is one wave: up to twice the replicas and down again. */
async function scale(seconds) {
  const { name, replicas } = random.pick(scalable);
  const factor = seconds < periodSeconds / 2 ? 2 : 1;
  await bed.client.patch('Deployment', { namespace: 'apps', name }, { spec: { replicas: replicas * factor } });
}

const rows = [];
let drainsUnderChange = 0;
for (let period = 0; period < PERIODS; period++) {
  const evictionsBefore = witness.evictions.length;
  witness.uncordoned.clear();
  const isChanging = period < CHANGING_PERIODS;
  const usage = await observe(operator, periodSeconds, isChanging ? scale : undefined);
  if (isChanging) drainsUnderChange = (await bed.status()).drains;
  const evictions = witness.evictions.slice(evictionsBefore);
  rows.push({
    'until minute': ((period + 1) * periodSeconds) / 60,
    load: isChanging ? 'changing' : 'steady',
    evictions: evictions.length,
    uncordoned: witness.uncordoned.size,
    parked: witness.parked.length,
    ...usage,
  });
}
console.table(rows);
console.log(`Drains begun under steady load: ${(await bed.status()).drains - drainsUnderChange}`);
const steadySince = Date.now() - (PERIODS - CHANGING_PERIODS) * periodSeconds * 1000;
console.log(
  `The last eviction came ${Math.round((witness.evictions.at(-1).at - steadySince) / 1000)} s after the last change of load.`,
);
console.log(
  `Evictions that left no Ready replica: ${witness.evictions.filter(({ readyLeft }) => readyLeft === 0).length}`,
);
console.log(
  `Failed drains: ${await operator.metric('stowage_drains_total', 'failed')}. All pods Ready: ${witness.allReady}`,
);
await bed.stop();
