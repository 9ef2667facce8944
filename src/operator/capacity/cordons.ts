import { HELD_SINCE, KEEP_UNTIL } from '../../api/names.js';
import { defaultPolicy } from '../../policy/policy.js';
import { isActing, isRunning, type StoredPolicy } from '../../policy/stored.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { isLost } from '../../scheduling/servers.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { matchesSelector } from '../../snapshot/labels.js';
import { powerRecordOn } from '../../snapshot/power.js';
import type { Node } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { heldNodes, type Uses } from '../record/context.js';
import { nodeDrains } from '../record/drain-record.js';

export interface Uncordoning {
  why: string;
  keepUntil?: number;
}

/** Removes our marks from a node, and its cordon if that is ours. A server that was switched off is only asked for. */
export async function uncordon(
  { writer, events }: Uses<'writer' | 'events'>,
  node: Node,
  why: string,
  keepUntil?: number,
): Promise<void> {
  const record = powerRecordOn(node);
  if (record) {
    if (record.wanted === 'use') return;
    await writer.markPower(node, { ...record, wanted: 'use' });
    return events.record({ kind: 'Node', name: node.name, uid: node.uid }, 'ServerWanted', why);
  }
  await writer.uncordon(node, keepUntil);
  events.record({ kind: 'Node', name: node.name, uid: node.uid }, holdOn(node) ? 'Uncordoned' : 'CordonLifted', why);
}

export function activate(
  context: Uses<'cache' | 'policy' | 'writer' | 'events'>,
  names: readonly string[],
): Promise<void> {
  const parked =
    names.length > 0 ? heldNodes(context, 'parked').filter((node) => names.includes(node.name) && !isLost(node)) : [];
  return forEachDespiteErrors(parked, (node) => uncordon(context, node, 'The plan needs it.'));
}

/** Why Stowage should let go of a node that it has marked, if it should. `holder` is the policy that the mark names. */
export function whyUncordon(node: Node, holder: StoredPolicy | undefined, now: number): Uncordoning | undefined {
  const mark = markOn(node);
  if (!mark) return undefined;
  const policy = `Policy ${mark.policy}`;
  // A policy that has only ever recommended writes to no node, whatever it finds there.
  if (holder && isRunning(holder) && !isActing(holder) && !holder.status.acting) return undefined;
  const { parking, nodeSelector } = holder?.spec ?? defaultPolicy().spec;
  const keepUntil = now + durationMs(parking.keepAfterUncordon);
  if (!holdOn(node)) return { why: 'Somebody else lifted or took over the cordon.', keepUntil };
  if (!holder || holder.deleting) return { why: `${policy} was deleted.` };
  if (!holder.spec) return { why: `${policy} is invalid.` };
  if (!isActing(holder)) return { why: `${policy} ${holder.spec.suspend ? 'is suspended' : 'left Apply mode'}.` };
  if (!matchesSelector(node.labels, nodeSelector)) return { why: `${policy} no longer selects the node.` };
  if (mark.state === 'draining') {
    const { drain } = holder.status;
    const isReopening = nodeDrains(holder.status).some(
      ({ name, phase }) => name === node.name && phase === 'reopening',
    );
    return isReopening || (drain && drain.nodes?.includes(node.name) !== false)
      ? undefined
      : { why: 'Its drain has ended.' };
  }

  const parkedMs = now - Date.parse(node.annotations[HELD_SINCE] ?? '');
  const overdue = parking.uncordonAfter && parkedMs >= durationMs(parking.uncordonAfter);
  if (!overdue || !node.ready || foreignWork(node) || powerRecordOn(node)) return undefined;
  return { why: `Nobody removed it within ${parking.uncordonAfter}.`, keepUntil };
}

/** Leaves no cordon without an owner, and no mark without a cordon. */
export async function tidyNodes(
  tools: Uses<'cache' | 'writer' | 'events'>,
  ownerOf: ReadonlyMap<string, string>,
  now: number,
): Promise<void> {
  const policies = new Map(tools.cache.policies.map((policy) => [policy.name, policy]));
  const marked = tools.cache.nodes.filter((node) => markOn(node) || KEEP_UNTIL in node.annotations);
  await forEachDespiteErrors(marked, async (node) => {
    const mark = markOn(node);
    const reason = mark && whyUncordon(node, policies.get(mark.policy), now);
    if (reason) return uncordon(tools, node, reason.why, reason.keepUntil);
    const owner = policies.get(ownerOf.get(node.name) ?? '');
    const hasExpired = !mark && Date.parse(node.annotations[KEEP_UNTIL] ?? '') <= now;
    if (hasExpired && owner && isActing(owner)) await tools.writer.uncordon(node);
  });
}
