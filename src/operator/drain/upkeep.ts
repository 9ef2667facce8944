import { HELD_SINCE, KEEP_UNTIL } from '../../api/names.js';
import { defaultPolicy } from '../../policy/policy.js';
import { isActing, isRunning, type StoredPolicy } from '../../policy/stored.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { matchesSelector } from '../../snapshot/labels.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { giveBack, strandedPods } from './detached.js';
import { type Tools, uncordon } from './pass.js';

export interface Uncordoning {
  why: string;
  keepUntil?: number;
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
    return drain && drain.nodes?.includes(node.name) !== false ? undefined : { why: 'Its drain has ended.' };
  }

  const parkedMs = now - Date.parse(node.annotations[HELD_SINCE] ?? '');
  const overdue = parking.uncordonAfter && parkedMs >= durationMs(parking.uncordonAfter);
  if (!overdue || !node.ready || foreignWork(node)) return undefined;
  return { why: `Nobody removed it within ${parking.uncordonAfter}.`, keepUntil };
}

/** Leaves no cordon without an owner, and no mark without a cordon. */
export async function tidyNodes(tools: Tools, governorOf: ReadonlyMap<string, string>, now: number): Promise<void> {
  const policies = new Map(tools.cache.policies.map((policy) => [policy.name, policy]));
  const marked = tools.cache.nodes.filter((node) => markOn(node) || KEEP_UNTIL in node.annotations);
  await forEachDespiteErrors(marked, async (node) => {
    const mark = markOn(node);
    const reason = mark && whyUncordon(node, policies.get(mark.policy), now);
    if (reason) return uncordon(tools, node, reason.why, reason.keepUntil);
    const governor = policies.get(governorOf.get(node.name) ?? '');
    const hasExpired = !mark && Date.parse(node.annotations[KEEP_UNTIL] ?? '') <= now;
    if (hasExpired && governor && isActing(governor)) await tools.writer.uncordon(node);
  });
}

/** Leaves no pod detached without a surge. */
export function tidyPods(tools: Tools): Promise<void> {
  return forEachDespiteErrors(strandedPods(tools.cache), (pod) => tidyPod(tools, pod));
}

export async function tidyPod(tools: Tools, pod: Pod): Promise<void> {
  const subject = { kind: 'Pod', namespace: pod.namespace, name: pod.name, uid: pod.uid } as const;
  const remedy = await giveBack(tools, pod);
  if (remedy === 'reattach') tools.events.record(subject, 'Reattached', 'Its surge was undone.');
  if (remedy === 'evict')
    tools.events.record(subject, 'Evicted', 'It could not return to its ReplicaSet after a surge.');
}
