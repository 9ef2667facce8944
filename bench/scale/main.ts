import { spawnSync } from 'node:child_process';
import { createWriteStream, mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { parseSeconds } from '../../src/cli/options.js';
import type { Plan } from '../../src/planner/state/types.js';
import { type Cluster, generateCluster, objectsOf } from './cluster.js';
import { generateOffers } from './offers.js';
import { generateTangled } from './tangled.js';

const STOWAGE = fileURLToPath(new URL('../../bin/stowage.js', import.meta.url));
const REPORT_USAGE = new URL('report-usage.mjs', import.meta.url).href;
const GRACE_SECONDS = 20;
const MEMORY_TARGET_MIB = 1024;
const GAP_TARGET = 0.03;

interface Options {
  nodes: number[];
  tangled?: boolean;
  types: number;
  timeLimit: number;
  profile: string;
  seed: number;
  compact?: boolean;
  keep?: string;
}

const options = new Command('npm run bench:scale --')
  .description('Time `stowage plan` on generated clusters. Exits with 1 if a target is missed.')
  .option('--nodes <counts>', 'the sizes to run', (text) => text.split(',').map(Number), [500, 5000])
  .option('--tangled', 'full servers, thousands of pod sizes, and anti-affinity between services')
  .option('--types <count>', 'offer so many made-up instance types', Number, 0)
  .option('--time-limit <seconds>', 'passed to stowage plan', parseSeconds, 30)
  .option('--profile <name>', 'passed to stowage plan', 'Balanced')
  .option('--seed <number>', 'of the generator', Number, 1)
  .option('--compact', 'write JSON without indentation, as the API server does')
  .option('--keep <folder>', 'leave the generated files here')
  .parse()
  .opts<Options>();

/** Laid out as `kubectl get -o json` does, unless it is to be compact. */
function* listText(cluster: Cluster): Iterable<string> {
  const spec = { offers: generateOffers(options.types, options.seed) };
  const policy = { apiVersion: 'stowage.dev/v1alpha1', kind: 'ConsolidationPolicy', metadata: { name: 'bench' }, spec };
  yield `{\n    "apiVersion": "v1",\n    "items": [${JSON.stringify(policy)}`;
  for (const object of objectsOf(cluster)) {
    yield `,\n${JSON.stringify(object, null, options.compact ? 0 : 4)}`.replaceAll('\n', '\n        ');
  }
  yield '\n    ],\n    "kind": "List"\n}\n';
}

function runPlan(file: string): { plan: Plan; usage: NodeJS.ResourceUsage; seconds: number } {
  const command = ['--import', REPORT_USAGE, STOWAGE, 'plan', '-f', file, '--profile', options.profile, '-o', 'json'];
  const start = performance.now();
  const { status, signal, output } = spawnSync(process.execPath, [...command, `--time-limit=${options.timeLimit}`], {
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
    maxBuffer: 2 ** 29,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`stowage plan ended with ${signal ?? `status ${status}`}`);
  return { plan: JSON.parse(String(output[1])), usage: JSON.parse(String(output[3])), seconds };
}

async function measure(nodeCount: number, folder: string): Promise<Record<string, string | number>> {
  const cluster = (options.tangled ? generateTangled : generateCluster)(nodeCount, options.seed);
  const file = join(folder, `cluster-${nodeCount}.json`);
  await pipeline(listText(cluster), createWriteStream(file));
  const { plan, usage, seconds } = runPlan(file);
  const peakMiB = usage.maxRSS / 1024;
  const met = seconds <= options.timeLimit + GRACE_SECONDS && peakMiB < MEMORY_TARGET_MIB && plan.gap <= GAP_TARGET;
  if (!met) process.exitCode = 1;
  return {
    Nodes: nodeCount,
    Pods: cluster.pods.length,
    Workloads: cluster.services.length,
    'Input MiB': Math.round(statSync(file).size / 2 ** 20),
    'Wall s': seconds.toFixed(1),
    'Search s': plan.solveSeconds.toFixed(1),
    'CPU s': ((usage.userCPUTime + usage.systemCPUTime) / 1e6).toFixed(1),
    'Peak MiB': Math.round(peakMiB),
    'Cost now': plan.currentCost.toFixed(2),
    Planned: plan.plannedCost.toFixed(2),
    Moves: plan.moves.length,
    Gap: `${(100 * plan.gap).toFixed(1)}%`,
    Targets: met ? 'met' : 'missed',
  };
}

const folder = options.keep ?? mkdtempSync(join(tmpdir(), 'stowage-scale-'));
mkdirSync(folder, { recursive: true });
console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.version}, seed ${options.seed}`);
console.log(
  `Targets: ${options.timeLimit} + ${GRACE_SECONDS} s, ${MEMORY_TARGET_MIB} MiB and a gap of ${100 * GAP_TARGET}%. Costs are hourly.\n`,
);
try {
  for (const [index, nodeCount] of options.nodes.entries()) {
    const row = await measure(nodeCount, folder);
    const titles = Object.keys(row);
    if (index === 0) console.log(`| ${titles.join(' | ')} |\n${'|--:'.repeat(titles.length)}|`);
    console.log(`| ${titles.map((title) => String(row[title]).padStart(title.length)).join(' | ')} |`);
  }
} finally {
  if (!options.keep) rmSync(folder, { recursive: true });
}
