/** Which of a plan's commands one drain takes on. */

import { groupBy } from '../../util/collections.js';
import { DryRun } from '../moves/dry-run.js';
import { affordableCount, type Charge, chargeFor, hasHourlyLimit } from '../moves/hourly-limits.js';
import { podsOf } from '../moves/move.js';
import { sliceOf } from '../moves/slice.js';
import type { Uses } from '../record/context.js';
import { type PlannedCommand, without } from './agenda.js';

/** A dry run takes moves times nodes, on the thread that renews the Lease. The rest waits for the next drain. */
const MAX_DRY_RUN_PLACEMENTS = 200_000;
const BATCH = { leastNodes: 5, shareOfNodes: 0.1, perConcurrentDrain: 2 };

/** How many nodes with pods a drain without steering may cordon. */
export function batchSize({ cache, spec }: Uses<'cache' | 'spec'>): number {
  const { leastNodes, shareOfNodes, perConcurrentDrain } = BATCH;
  const share = Math.floor(shareOfNodes * cache.nodes.length);
  return Math.max(leastNodes, share, perConcurrentDrain * spec.limits.concurrentDrains);
}

const movesOf = ({ moves }: PlannedCommand): number => moves.length;

/** The first commands whose sizes add up to at most `most`, and any that move no pod. */
export function firstCommands(commands: readonly PlannedCommand[], most: number, size = movesOf): PlannedCommand[] {
  let total = 0;
  return without(commands, (command) => {
    if (command.moves.length === 0) return false;
    total += size(command);
    return total > most;
  });
}

/** The same, but at least one that moves pods, or a large command would never run. */
function atLeastOne(commands: readonly PlannedCommand[], most: number, size = movesOf): PlannedCommand[] {
  const first = commands.find(movesOf);
  return firstCommands(commands, Math.max(most, first ? size(first) : 0), size);
}

/** No more commands than the hourly limits allow now. Under the Continuous cadence, only an unused hour gets more. */
export function withinHourlyLimits(
  { cache, spec, status: { recentEvictions = [] }, now }: Uses<'cache' | 'spec' | 'status' | 'now'>,
  commands: readonly PlannedCommand[],
): readonly PlannedCommand[] {
  if (!hasHourlyLimit(spec.limits)) return commands;
  function* charges(): Iterable<Charge> {
    for (const { moves } of commands) for (const pod of podsOf(cache, moves)) yield chargeFor(pod, cache);
  }
  const choose = spec.cadence === 'Continuous' && recentEvictions.length > 0 ? firstCommands : atLeastOne;
  return choose(commands, affordableCount(recentEvictions, spec.limits, charges(), now));
}

/**
 * Without steering: one batch of commands whose pods all find room when a model of the scheduler places them,
 * and for each node that fails, the reason why.
 */
export function landableUnsteered(
  { cache, spec }: Uses<'cache' | 'spec'>,
  planned: readonly PlannedCommand[],
): { commands: PlannedCommand[]; rejected: Map<string, string> } {
  const batch = atLeastOne(planned, batchSize({ cache, spec }), ({ release }) => release.length);
  const commands = atLeastOne(batch, Math.floor(MAX_DRY_RUN_PLACEMENTS / cache.nodes.length));
  const moves = commands.flatMap((command) => command.moves);
  const dryRun = DryRun.settled(sliceOf(cache, { arriving: podsOf(cache, moves), anywhere: true }), spec);
  for (const { activate, release } of commands) {
    for (const node of activate) dryRun.simulation.uncordon(node);
    for (const node of release) dryRun.simulation.cordon(node);
  }
  const rejected = new Map<string, string>();
  for (const [node, own] of groupBy(moves, ({ from }) => from)) {
    const arrivals = own.flatMap((move) => podsOf(cache, [move]).map((pod) => ({ pod, method: move.method })));
    const problem = dryRun.tryAll(arrivals.filter(({ pod }) => !pod.terminating));
    if (problem === undefined) continue;
    rejected.set(node, problem);
    dryRun.simulation.uncordon(node);
  }
  return { commands: without(commands, ({ release }) => release.some((node) => rejected.has(node))), rejected };
}
