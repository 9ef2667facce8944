/** Whether a command repays what it costs before the layout that it makes is spoilt. Nothing here reads the cluster. */

import type { PolicySpec } from '../../policy/spec.js';
import type { Learned } from '../../policy/status.js';
import { sumOf } from '../../util/collections.js';
import type { PlannedCommand } from '../commands/agenda.js';

/** Hourly charges that a command's saving has to cover. */
export interface Charges {
  perMove: number;
  /** For each purchase, on top of its price. */
  perPurchase: number;
  /** The share of a purchase's price that pays for the time in which the old nodes are billed too. */
  overlapShare: number;
  leastSaving: number;
}

/** What the demand of the cluster costs an hour. */
export interface Demand {
  perPod: number;
  /** How much more it costs with each second, or below zero less. */
  growth: number;
}

/**
 * A move has to save a share of what an average pod costs: all of it if the layout lasts this long, and less by the square
 * root for longer. If it fell in proportion, a slow cluster would be rearranged for next to nothing.
 */
const MOVE_SECONDS = 240;
/** A node that is bought to fill a gap is soon emptied again, which takes at least this many moves. */
const MOVES_PER_PURCHASE = 2;
/** Even in the busiest cluster, a released node stays away for about this long. */
const LEAST_SAVING_SECONDS = 300;

export function chargesOf(learned: Learned, { perPod, growth }: Demand, { cost, buying }: PolicySpec): Charges {
  const { lifetimeSeconds, launchSeconds, drainSeconds, removalSeconds } = learned;
  const savingSeconds = Math.max(LEAST_SAVING_SECONDS, lifetimeSeconds - drainSeconds - removalSeconds);
  const roundTripSeconds = launchSeconds + drainSeconds + removalSeconds;
  const perMove = Math.max(cost.perMigration, perPod * Math.sqrt(MOVE_SECONDS / savingSeconds));
  const drift = growth * roundTripSeconds;
  return {
    perMove,
    // While demand falls, the room that a purchase would bring comes free by itself.
    perPurchase: Math.max(buying.perPurchase, MOVES_PER_PURCHASE * perMove) + Math.max(0, -drift),
    overlapShare: roundTripSeconds / savingSeconds,
    // Room that growth takes up while a node goes and another comes would only be bought back.
    leastSaving: Math.max(cost.minSaving, drift),
  };
}

function surplusOf(
  { saving, moves, buy, outlay }: PlannedCommand,
  { perMove, perPurchase, overlapShare }: Charges,
): number {
  return saving - moves.length * perMove - buy.length * perPurchase - outlay * overlapShare;
}

/** The commands that repay their charges, together with any that they depend on. They keep their order. */
export function worthRunning(commands: readonly PlannedCommand[], charges: Charges): PlannedCommand[] {
  const taken = new Set<PlannedCommand>();
  /** By id: a command that was passed over, with all that it depends on. */
  const passedOver = new Map<string, PlannedCommand[]>();
  for (const command of commands) {
    const needed = command.after.flatMap((id) => passedOver.get(id) ?? []).filter((each) => !taken.has(each));
    const group = [...new Set(needed), command];
    const isWorthIt =
      sumOf(group, (each) => surplusOf(each, charges)) >= 0 &&
      sumOf(group, ({ saving }) => saving) >= charges.leastSaving;
    if (isWorthIt) for (const each of group) taken.add(each);
    else passedOver.set(command.id, group);
  }
  return commands.filter((command) => taken.has(command));
}
