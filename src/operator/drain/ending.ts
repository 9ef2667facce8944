import { holdOn } from '../../snapshot/holds.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { heldNodes, movesInFlight, type Pass, uncordon } from './pass.js';

/** So many failed nodes, and more than were parked, point to a fault that is not any one node's. */
const FAILURES_THAT_END_A_DRAIN = 3;

/** Late enough that the next drain is about other nodes. */
export function retryTime({ spec, now }: Pass): number {
  return now + durationMs(spec.cooldown) + 2 * durationMs(spec.interval);
}

/** Takes one node out of the drain, which goes on with the others. */
export async function dropNode(pass: Pass, name: string, why: string, keepUntil?: number): Promise<void> {
  const node = pass.cache.node(name);
  const hold = node && holdOn(node);
  if (node && !hold) pass.record.nodeSkipped(node, why);
  pass.record.nodeDropped(name);
  if (hold?.policy !== pass.policy.name || hold.state !== 'draining' || !node) return;
  for (const move of movesInFlight(pass)) {
    const isSurging = pass.cache.pod(move.namespace, move.pod)?.detached !== undefined;
    if (move.from === name && isSurging) pass.record.moveEnded(move, 'undone');
  }
  await uncordon(pass, node, why, keepUntil);
}

/** Drops a node for a fault that has cost no workload a replica. */
export async function failNode(pass: Pass, name: string, message: string): Promise<void> {
  pass.record.nodeFailed(name, message);
  const { nodesFailed = 0, nodesParked = 0 } = pass.record.status.drain ?? {};
  if (nodesFailed >= FAILURES_THAT_END_A_DRAIN && nodesFailed > nodesParked) return failDrain(pass, message, name);
  await dropNode(pass, name, message, retryTime(pass));
}

/** Undoes the drain. Once the status says that it has ended, any leader uncordons the nodes. */
export async function failDrain(pass: Pass, message: string, culprit?: string): Promise<void> {
  pass.record.cooldown('DrainFailed', message);
  pass.record.drainEnded('failed', message);
  try {
    await pass.record.save();
  } finally {
    await forEachDespiteErrors(heldNodes(pass, 'draining'), (node) =>
      uncordon(pass, node, message, node.name === culprit ? retryTime(pass) : undefined),
    );
  }
}

/** For a drain that has no node left. */
export async function finishDrain(pass: Pass): Promise<void> {
  const { nodesFailed, nodesParked } = pass.record.status.drain ?? {};
  if (nodesFailed && !nodesParked)
    return failDrain(pass, 'No node could be emptied; the Events of the policy say why.');
  pass.record.drainEnded('finished', 'Every node of the drain is parked or stays.');
}
