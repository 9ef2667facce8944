// Runs Karpenter alone, or Stowage with Karpenter launching what it buys and removing what it parks. Prints one row for docs/benchmarks.md.
import { loadavg } from 'node:os';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIXES, wastefulCluster } from '../../test/control-plane/clusters.js';
import { isReady } from '../../test/control-plane/kubelets.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { isDraining, isParked } from '../../test/control-plane/witness.js';
import { policy } from '../../test/control-plane/workloads.js';
import { billOf } from '../../test/karpenter/instance-types.js';
import { Karpenter } from '../../test/karpenter/karpenter.js';
import { nodePool } from '../../test/karpenter/objects.js';
import { clusterFromSnapshot } from '../operator/snapshot.js';
import { readTypes } from './catalogue.js';
import { exitOnBadInput, readOptions } from './options.js';
import { ensureTools, KarpenterAlone, movesSeen, StowageWithKarpenter } from './tools.js';

const SPEC = policy({ interval: '10s', timeLimit: '10s', limits: { concurrentDrains: 8 } }).spec;
const NODE_BOOT_MS = 3000;
const POD_START_MS = 1000;
const MINUTE_MS = 60_000;
const SAMPLE_MS = 1000;
/** Asking the tool costs it CPU time, so that is done less often than looking at the cluster. */
const ASK_MS = 10_000;
/** The first pass to end may have begun before the last change. */
const QUIET_PASSES = 3;

function measure({ witness, karpenter, cluster }) {
  const evictions = movesSeen(witness, cluster.apps);
  return {
    bill: billOf(witness.nodes, karpenter.types).toFixed(3),
    nodes: witness.nodes.length,
    'nodes bought': karpenter.launched.length,
    evictions: evictions.length,
    'repeated evictions': evictions.filter(({ replacement }) => replacement).length,
    'dark Services': witness.dark.size,
    'pods not Ready': witness.pods.filter((pod) => !isReady(pod)).length,
  };
}

/**
 * Time alone cannot end a run, since a tool on a busy machine may think for minutes. It also has to go through the
 * settled cluster several times with no setback.
 */
async function untilQuiet(run, tool, { quietSeconds, maxMinutes }) {
  const { witness, karpenter } = run;
  const started = Date.now();
  const minutesAt = (time) => ((time - started) / MINUTE_MS).toFixed(1);
  let change = { at: started, figures: JSON.stringify(measure(run)) };
  let calm = {};
  let peakBill = 0;
  let [asked, reported] = [0, 0];
  const ending = (ended) => ({ minutes: minutesAt(change.at), 'highest bill': peakBill.toFixed(3), ended });

  for (; Date.now() - started < maxMinutes * MINUTE_MS; await sleep(SAMPLE_MS)) {
    karpenter.assertRunning();
    const now = Date.now();
    const measured = measure(run);
    const figures = JSON.stringify(measured);
    peakBill = Math.max(peakBill, Number(measured.bill));
    if (figures !== change.figures) change = { at: now, figures };
    if (now - reported >= MINUTE_MS) {
      reported = now;
      const columns = Object.entries({ ...measured, ...(await tool.setbacks()), load: loadavg()[0].toFixed(1) });
      console.error(`${minutesAt(now)} min: ${columns.map((column) => column.join(' ')).join(', ')}`);
    }
    if (now - asked < ASK_MS) continue;
    asked = now;
    const passes = await tool.passes();
    const state = JSON.stringify([change.at, await tool.setbacks()]);
    const isSettled = !witness.nodes.some((node) => isDraining(node) || isParked(node));
    if (state !== calm.state || !isSettled) calm = { state, passes };
    if (now - change.at >= quietSeconds * 1000 && passes - calm.passes >= QUIET_PASSES) return ending('by itself');
  }
  process.exitCode = 1;
  return ending(`NO, stopped after ${maxMinutes} minutes`);
}

async function benchmark(options) {
  const shape = { mix: MIXES[options.mix], seed: options.seed };
  const cluster = options.snapshot
    ? await clusterFromSnapshot(options.snapshot, shape)
    : wastefulCluster({ nodes: options.nodes, ...shape });
  const types = options.types ? await readTypes(options.types, cluster.nodes) : [];
  const tool = options.tool === 'stowage' ? new StowageWithKarpenter(options.buying, SPEC) : new KarpenterAlone();

  await ensureTools();
  const bed = await Testbed.start({ kubelets: { readyAfterMs: POD_START_MS } });
  await tool.prepare(bed, options.policy);
  console.error(`Deploying ${cluster.nodes.length} nodes. The logs are in ${bed.plane.dir} until the run ends.`);
  const witness = await bed.deploy(cluster);
  const [before, pods] = [witness.cost, witness.pods.length];
  const pool = nodePool({ consolidationPolicy: tool.consolidationPolicy });
  const karpenter = await Karpenter.start(bed.plane, { pool, types, bootMs: NODE_BOOT_MS });
  await tool.start(bed, karpenter);

  const run = { witness, karpenter, cluster };
  const ending = await untilQuiet(run, tool, options);
  const { bill, ...figures } = measure(run);
  const allowed = before + (tool.allowedRise ?? Number.POSITIVE_INFINITY);
  if (Number(ending['highest bill']) > Number(allowed.toFixed(3))) process.exitCode = 1;
  for (const line of tool.decisions ?? []) console.error(line);
  console.table({
    tool: options.tool,
    ...(options.tool === 'stowage' && { buying: options.buying }),
    ...(options.policy && { policy: JSON.stringify(options.policy) }),
    cluster: `${options.snapshot ? basename(options.snapshot) : 'generated'}, ${cluster.nodes.length} nodes, ${pods} pods`,
    mix: `${options.mix}, seed ${options.seed}`,
    'instance types': karpenter.types.length,
    Services: cluster.apps.filter(({ service }) => service).length,
    'bill before': before.toFixed(3),
    'bill after': bill,
    ...figures,
    ...(await tool.setbacks()),
    ...(options.tool === 'stowage' && { 'highest bill allowed': allowed.toFixed(3) }),
    ...ending,
  });
  await karpenter.stop();
  await bed.stop();
}

await exitOnBadInput(() => benchmark(readOptions()));
