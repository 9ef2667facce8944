import { type DrainRecord, type NodeDrain, type PolicyStatus, type Purchase, timestamp } from '../../policy/status.js';
import type { Uses } from './context.js';

/** `status.drain` sums up the commands of one plan. */

export function nodeDrains({ commands = [] }: PolicyStatus): NodeDrain[] {
  return commands.flatMap(({ nodes }) => nodes);
}

export function purchasesOf({ drain }: PolicyStatus): readonly Purchase[] {
  return drain?.purchases ?? [];
}

export function editDrain(status: PolicyStatus, change: (drain: DrainRecord) => Partial<DrainRecord>): void {
  if (status.drain) Object.assign(status.drain, change(status.drain));
}

export function noteProgress({ status, now }: Uses<'status' | 'now'>): void {
  editDrain(status, () => ({ lastProgressTime: timestamp(now) }));
}

export function coolDown(
  { status, now }: Uses<'status' | 'now'>,
  reason: 'ScaleUp' | 'DrainFailed',
  message: string,
): void {
  status.cooldown = { since: timestamp(now), reason, message };
}
