import type { ClusterCache } from '../cluster/cache.js';
import type { LiveReader } from '../cluster/live.js';
import type { ClusterWriter } from '../cluster/writer.js';
import { POLICY_KIND } from '../names.js';
import type { Move } from '../plan/types.js';
import type { PolicySpec } from '../policy/spec.js';
import type { StoredPolicy } from '../policy/stored.js';
import type { EventReason, Events } from '../report/events.js';
import type { Metrics } from '../report/metrics.js';
import type { StatusDraft } from '../report/status-draft.js';
import { type Hold, holdOn } from '../snapshot/holds.js';
import type { Node } from '../snapshot/types.js';
import type { Steering } from '../steering/steering.js';

/** The leader's view of the cluster and its means of acting on it. */
export interface Tools {
  cache: ClusterCache;
  live: LiveReader;
  writer: ClusterWriter;
  events: Events;
  metrics: Metrics;
  /** Absent when steering is off. */
  steering?: Steering;
}

/** One look at one running policy. */
export interface Pass extends Tools {
  policy: StoredPolicy;
  spec: PolicySpec;
  status: StatusDraft;
  now: number;
  governorOf: ReadonlyMap<string, string>;
  /** Steering is on and is landing its moves. */
  steered: boolean;
}

export interface Step extends Move {
  /** False for a move off a node that stays. */
  releasesNode: boolean;
}

export function heldNodes({ cache, policy }: Pick<Pass, 'cache' | 'policy'>, state?: Hold['state']): Node[] {
  return cache.nodes.filter((node) => {
    const hold = holdOn(node);
    return hold?.policy === policy.name && (!state || hold.state === state);
  });
}

export function announce(
  { events, policy }: Pick<Pass, 'events' | 'policy'>,
  reason: EventReason,
  message: string,
): void {
  events.record({ kind: POLICY_KIND, name: policy.name, uid: policy.uid }, reason, message);
}

export function announceOnNode({ events }: Tools, node: Node, reason: EventReason, message: string): void {
  events.record({ kind: 'Node', name: node.name, uid: node.uid }, reason, message);
}

export async function giveBack(tools: Tools, node: Node, why: string, keepUntil?: number): Promise<void> {
  await tools.writer.giveBack(node, keepUntil);
  announceOnNode(tools, node, holdOn(node) ? 'Uncordoned' : 'CordonLifted', why);
}

/** Goes on after a failure, so that one bad object holds up no other, and then throws the first. */
export async function forEachDespiteErrors<T>(items: readonly T[], act: (item: T) => Promise<void>): Promise<void> {
  const errors: unknown[] = [];
  for (const item of items) await act(item).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
