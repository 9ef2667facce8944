import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import type { DrainResult } from '../telemetry/metrics.js';
import type { State } from '../telemetry/status-draft.js';
import { idle, startCooldown } from './pace.js';
import { announce, forEachDespiteErrors, giveBack, heldNodes, type Pass } from './pass.js';
import type { Failure } from './replacements.js';

/** Late enough that the next drain is about other nodes. */
export function retryTime({ spec, now }: Pass): number {
  return now + durationMs(spec.cooldown) + 2 * durationMs(spec.interval);
}

export function endDrain(pass: Pass, result: DrainResult, message: string): void {
  const status = pass.status.value;
  if (!status.drain) return;
  const summary = `${message} It made ${status.drain.movesDone} of ${status.drain.movesPlanned} moves.`;
  status.drain = undefined;
  status.lastDrainTime = timestamp(pass.now);
  pass.status.onSaved(() => {
    pass.metrics.drains.inc({ policy: pass.policy.name, result });
    const reasons = { finished: 'DrainFinished', interrupted: 'DrainInterrupted', failed: 'DrainFailed' } as const;
    announce(pass, reasons[result], summary);
  });
}

/** Undoes the drain. Once the status says that it has ended, any leader gives back the nodes. */
export async function failDrain(pass: Pass, { message, node: culprit }: Failure): Promise<State> {
  startCooldown(pass, 'DrainFailed', message);
  endDrain(pass, 'failed', message);
  await pass.status.save();
  await forEachDespiteErrors(heldNodes(pass, 'draining'), (node) =>
    giveBack(pass, node, message, node.name === culprit ? retryTime(pass) : undefined),
  );
  return idle('DrainFailed', message);
}
