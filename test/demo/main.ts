import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { counted } from '../../src/util/text.js';
import { ensureBinaries, MissingGo, SERVERS } from '../control-plane/binaries.js';
import { wastefulCluster } from '../control-plane/clusters.js';
import { ROOT } from '../control-plane/operator.js';
import { Testbed } from '../control-plane/testbed.js';
import { harmDone, isParked } from '../control-plane/witness.js';

const BAR_WIDTH = 24;
const HOURS_PER_MONTH = 730;

const heading = (text) => console.log(`\n== ${text}\n`);
const millicores = (cpu) => (cpu.endsWith('m') ? Number.parseInt(cpu, 10) : Number(cpu) * 1000);

function showNodes(witness) {
  const nodes = witness.nodes.toSorted((a, b) =>
    a.metadata.name.localeCompare(b.metadata.name, 'en', { numeric: true }),
  );
  for (const node of nodes) {
    const { name, annotations } = node.metadata;
    const pods = witness.residentsOf(name);
    const requested = pods.reduce((sum, pod) => sum + millicores(pod.spec.containers[0].resources.requests.cpu), 0);
    const filled = Math.round((BAR_WIDTH * requested) / millicores(node.status.allocatable.cpu));
    const load = isParked(node)
      ? 'parked'
      : `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')}] CPU, ${counted(pods.length, 'pod')}`;
    console.log(`  ${name.padEnd(8)} ${annotations['stowage.dev/hourly-cost'].padEnd(5, '0')}/h  ${load}`);
  }
  console.log(`\n  ${nodes.length - witness.parked.length} nodes in use, ${witness.cost.toFixed(3)} an hour`);
}

async function showProgress(bed) {
  let shown = '';
  const show = async () => {
    const { nodes, conditions = [], lastDrainTime } = await bed.status();
    const planned = conditions.find(({ reason }) => reason === 'Planned')?.message;
    const line = nodes?.parked ? `${nodes.parked} parked, ${nodes.draining} draining` : planned;
    if (line && line !== shown) console.log(`  ${line}`);
    shown = line;
    return lastDrainTime;
  };
  await bed.until('the drain ends', show, 600_000);
}

async function consolidateLive() {
  const bed = await Testbed.start();
  try {
    const cluster = wastefulCluster({ nodes: 20, load: 0.4 });
    const witness = await bed.deploy(cluster);
    const before = witness.cost;
    heading('Before');
    showNodes(witness);

    heading('The operator, in Apply mode with the Balanced profile');
    await bed.startOperator();
    await bed.applyPolicy({ profile: 'Balanced', interval: '1h', timeLimit: '5s', limits: { concurrentDrains: 2 } });
    await showProgress(bed);

    heading('After');
    showNodes(witness);
    const saving = before - witness.cost;
    console.log(
      `  That is ${((100 * saving) / before).toFixed(0)}% less, or ${(saving * HOURS_PER_MONTH).toFixed(0)} a month.`,
    );
    const harm = harmDone(witness, cluster.apps);
    const services = cluster.apps.filter(({ service }) => service).length;
    console.log(
      `  ${witness.evictions.length} pods moved, ${witness.everDetached.length} of them by starting the replacement first.`,
    );
    console.log(
      `  ${witness.dark.size} of ${services} Services ever lacked a ready endpoint, and ${harm.length} budgets were broken.`,
    );
    process.exitCode = saving > 0 && harm.length + witness.dark.size === 0 ? 0 : 1;
  } finally {
    await bed.stop();
  }
}

const sample = join('test', 'demo', 'sample-cluster.yaml');
heading(`stowage plan -f ${sample}`);
const { status } = spawnSync(process.execPath, ['bin/stowage.js', 'plan', '-f', sample], {
  cwd: ROOT,
  stdio: 'inherit',
});
if (status !== 0) process.exit(status ?? 130);

heading('Starting a real control plane on loopback, with a kubeconfig of its own. Ctrl-C cleans up.');
try {
  await ensureBinaries(SERVERS, console.log);
} catch (error) {
  if (!(error instanceof MissingGo)) throw error;
  console.error(`The rest of the demo runs the operator on a real control plane.\n${error.message}`);
  process.exit(1);
}
await consolidateLive();
