import { type CommandRecord, timestamp } from '../../policy/status.js';
import { counted, rounded, someOf } from '../../util/text.js';
import type { Uses } from '../record/context.js';

const RECEIPTS_KEPT = 20;
const HOUR_MS = 3_600_000;

/** Tells users what a command has saved, if it has parked all its nodes. */
export function noteEnd(
  { status, draft, report, now }: Uses<'status' | 'draft' | 'report' | 'now'>,
  { nodes, saving, moves, outlay, startTime }: CommandRecord,
): void {
  const isFinished = nodes.every(({ phase }) => phase === 'parked');
  draft.onSaved(() => report.count('commands', isFinished ? 'finished' : 'abandoned'));
  if (!isFinished) return;
  const overlapMs = now - Date.parse(startTime) + (status.learned?.removalSeconds ?? 0) * 1000;
  const names = nodes.map(({ name }) => name);
  const receipt = {
    time: timestamp(now),
    nodes: someOf(names),
    saving,
    moves,
    overlapCost: rounded((outlay * overlapMs) / HOUR_MS),
  };
  status.recentCommands = [...(status.recentCommands ?? []), receipt].slice(-RECEIPTS_KEPT);
  const overlap =
    outlay > 0
      ? ` Its new nodes cost about ${rounded(receipt.overlapCost, 4)} while the old ones were billed too.`
      : '';
  const message = `Emptying ${receipt.nodes} took ${counted(moves, 'move')}, and saves ${rounded(saving, 4)} an hour.${overlap}`;
  draft.onSaved(() => report.onPolicy('CommandFinished', message));
}
