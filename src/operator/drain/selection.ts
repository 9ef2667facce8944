import { groupBy } from '../../util/collections.js';
import type { Step } from './agenda.js';
import { DryRun } from './dry-run.js';
import type { Pass } from './pass.js';
import { affordableCount, type Charge, chargeFor, hasHourlyLimit } from './quota.js';
import { podsOf } from './situation.js';
import { sliceOf } from './slice.js';

/** The part of a plan that one drain carries out. */
export interface Selection {
  release: string[];
  steps: Step[];
}

/** A dry run takes moves times nodes, on the thread that renews the Lease. The rest waits for the next drain. */
const MAX_DRY_RUN_PLACEMENTS = 200_000;
const BATCH = { leastNodes: 5, shareOfNodes: 0.1, perConcurrentDrain: 2 };

/** How many nodes with pods a drain without steering may cordon. */
export function batchSize({ cache, spec }: Pass): number {
  const { leastNodes, shareOfNodes, perConcurrentDrain } = BATCH;
  const share = Math.floor(shareOfNodes * cache.nodes.length);
  return Math.max(leastNodes, share, perConcurrentDrain * spec.limits.concurrentDrains);
}

/** The nodes in the order of their first moves, after those that need none. */
export function inTurn({ release, steps }: Selection): string[] {
  const occupied = new Set(steps.filter((step) => step.releasesNode).map(({ from }) => from));
  return [...release.filter((node) => !occupied.has(node)), ...occupied];
}

function without({ release, steps }: Selection, nodes: ReadonlySet<string>): Selection {
  const rest = steps.filter(({ from }) => !nodes.has(from));
  return {
    release: release.filter((node) => !nodes.has(node)),
    steps: rest.slice(0, rest.findLastIndex((step) => step.releasesNode) + 1),
  };
}

/** The nodes that the first `count` steps empty, and at least one. */
function firstNodes(selection: Selection, count: number): Selection {
  const first = selection.steps.find((step) => step.releasesNode)?.from;
  const unfinished = selection.steps.slice(count).filter((step) => step.releasesNode && step.from !== first);
  return without(selection, new Set(unfinished.map(({ from }) => from)));
}

/** No more nodes than the hourly limits can empty now. */
export function withinQuota(pass: Pass, selection: Selection): Selection {
  const { cache, spec, record, now } = pass;
  if (!hasHourlyLimit(spec.limits)) return selection;
  function* charges(): Iterable<Charge> {
    for (const step of selection.steps) for (const pod of podsOf(pass, [step])) yield chargeFor(pod, cache);
  }
  return firstNodes(selection, affordableCount(record.status.recentEvictions ?? [], spec.limits, charges(), now));
}

/**
 * Without steering: one batch of nodes whose pods all find room when a model of the scheduler places them,
 * and for each of the others the reason why not.
 */
export function landableUnsteered(
  pass: Pass,
  planned: Selection,
  activate: readonly string[],
): Selection & { rejected: Map<string, string> } {
  const { cache, spec } = pass;
  const occupied = [...new Set(planned.steps.map(({ from }) => from))];
  const batch = without(planned, new Set(occupied.slice(batchSize(pass))));
  const selection = firstNodes(batch, Math.floor(MAX_DRY_RUN_PLACEMENTS / cache.nodes.length));
  const dryRun = DryRun.settled(sliceOf(cache, { arriving: podsOf(pass, selection.steps), anywhere: true }), spec);
  for (const node of activate) dryRun.simulation.uncordon(node);
  for (const node of selection.release) dryRun.simulation.cordon(node);
  const rejected = new Map<string, string>();
  for (const [node, steps] of groupBy(selection.steps, ({ from }) => from)) {
    const arrivals = steps.flatMap((step) => podsOf(pass, [step]).map((pod) => ({ pod, method: step.method })));
    const problem = dryRun.tryAll(arrivals.filter(({ pod }) => !pod.terminating));
    if (problem === undefined) continue;
    rejected.set(node, problem);
    dryRun.simulation.uncordon(node);
  }
  return { ...without(selection, new Set(rejected.keys())), rejected };
}
