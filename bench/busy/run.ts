import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Meter } from '../../test/busy/meter.js';
import { BOOT_MS, NODE_AGE_MS, POD_MS, patchOf } from '../../test/busy/setup.js';
import { ZONES } from '../../test/busy/timeline.js';
import { isReady } from '../../test/control-plane/kubelets.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { APPS } from '../../test/control-plane/workloads.js';
import { billOf } from '../../test/karpenter/instance-types.js';
import { Karpenter } from '../../test/karpenter/karpenter.js';
import { nodePool } from '../../test/karpenter/objects.js';
import { movesSeen } from '../karpenter/tools.js';

const DEFAULT_BUDGET = '10%';
/** Most pods are Pending for less than a second, which the samples of the bill would miss. */
const LOOK_MS = 100;
const BILL_SECONDS = 5;
const PROGRESS_SECONDS = 60;

async function playEvents(client, { events }, clock) {
  for (const event of events) {
    await sleep(Math.max(0, 1000 * (event.second - clock())));
    await client.patch('Deployment', { namespace: APPS, name: event.service }, patchOf(event));
  }
}

async function sample({ witness, karpenter, tool, meter }, clock) {
  const { timeline, types } = meter;
  const services = new Set(timeline.services.map(({ name }) => name));
  const nodeNames = () => new Set(witness.nodes.map(({ metadata }) => metadata.name));
  let known = nodeNames();
  let [billAt, progressAt] = [0, PROGRESS_SECONDS];
  for (let second = 0; second < timeline.seconds; second = clock()) {
    karpenter.assertRunning();
    tool.assertRunning?.();
    const ready = new Set(witness.nodes.filter(isReady).map(({ metadata }) => metadata.name));
    const isPending = ({ metadata, spec }) => !ready.has(spec.nodeName) && services.has(metadata.labels.app);
    meter.pending(second, witness.pods.filter(isPending).length);
    const names = nodeNames();
    for (const name of names) if (!known.has(name)) meter.nodeCame(second, name);
    for (const name of known) if (!names.has(name)) meter.nodeWent(second, name);
    known = names;
    const bill = billOf(witness.nodes, types);
    if (second >= billAt) {
      billAt += BILL_SECONDS;
      meter.bill(second, bill);
    }
    if (second >= progressAt) {
      progressAt += PROGRESS_SECONDS;
      const pending = `${meter.pendingUntil(second).toFixed()} Pending pod-seconds so far`;
      console.error(
        `${second.toFixed()} s: bill ${bill.toFixed(3)}, nodes ${names.size}, ${pending}, load ${loadavg()[0].toFixed(1)}`,
      );
    }
    await sleep(LOOK_MS);
  }
}

/** Deploys the cluster on a control plane of its own, hands it to the tool, and plays the timeline. Gives the figures. */
export async function runTool(tool, cluster, timeline, types) {
  const bed = await Testbed.start({ kubelets: { readyAfterMs: POD_MS, goneAfterMs: POD_MS } });
  await tool.prepare(bed);
  console.error(`Deploying ${cluster.nodes.length} nodes. The logs are in ${bed.plane.dir} until the run ends.`);
  const witness = await bed.deploy(cluster);
  await sleep(NODE_AGE_MS);
  const pool = nodePool({ consolidationPolicy: tool.consolidationPolicy, budget: DEFAULT_BUDGET });
  const karpenter = await Karpenter.start(bed.plane, { pool, types, zones: ZONES, bootMs: BOOT_MS });
  await tool.start(bed, karpenter);

  const meter = new Meter(timeline, types);
  const startedAt = Date.now();
  const secondAt = (time = Date.now()) => (time - startedAt) / 1000;
  await Promise.all([
    playEvents(bed.client, timeline, secondAt),
    sample({ witness, karpenter, tool, meter }, secondAt),
  ]);
  meter.evictions = movesSeen(witness, cluster.apps).map(({ at }) => secondAt(at));
  meter.dark = new Set(witness.dark);
  const setbacks = Object.entries(await tool.setbacks());
  for (const line of tool.decisions ?? []) console.error(line);
  console.error(setbacks.map((each) => each.join(' ')).join(', '));
  await karpenter.stop();
  await bed.stop();
  return meter.figures();
}
