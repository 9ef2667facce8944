import { HELD_SINCE, KEEP_UNTIL } from '../../api/names.js';
import { defaultPolicy } from '../../policy/policy.js';
import { isActing, isRunning, type StoredPolicy } from '../../policy/stored.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { matchesSelector } from '../../snapshot/labels.js';
import type { Node } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors, giveBack, type Tools } from './pass.js';

export interface Release {
  why: string;
  keepUntil?: number;
}

/** Why Stowage should let go of a node that it has marked, if it should. `holder` is the policy that the mark names. */
export function whyRelease(node: Node, holder: StoredPolicy | undefined, now: number): Release | undefined {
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
  if (mark.state === 'draining') return holder.status.drain ? undefined : { why: 'Its drain has ended.' };

  const parkedMs = now - Date.parse(node.annotations[HELD_SINCE] ?? '');
  const overdue = parking.uncordonAfter && parkedMs >= durationMs(parking.uncordonAfter);
  if (!overdue || !node.ready || foreignWork(node)) return undefined;
  return { why: `Nobody removed it within ${parking.uncordonAfter}.`, keepUntil };
}

/** Leaves no cordon without an owner, and no mark without a cordon. */
export async function tidyNodes(tools: Tools, governorOf: ReadonlyMap<string, string>, now: number): Promise<void> {
  const policies = new Map(tools.cache.policies.map((policy) => [policy.name, policy]));
  await forEachDespiteErrors(tools.cache.nodes, async (node) => {
    const mark = markOn(node);
    const release = mark && whyRelease(node, policies.get(mark.policy), now);
    if (release) return giveBack(tools, node, release.why, release.keepUntil);
    const governor = policies.get(governorOf.get(node.name) ?? '');
    const hasExpired = !mark && Date.parse(node.annotations[KEEP_UNTIL] ?? '') <= now;
    if (hasExpired && governor && isActing(governor)) await tools.writer.giveBack(node);
  });
}
