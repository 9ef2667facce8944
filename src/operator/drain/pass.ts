import { POLICY_KIND } from '../../api/names.js';
import type { ClusterCache } from '../../kube/cache.js';
import type { LiveReader } from '../../kube/live.js';
import type { ClusterWriter } from '../../kube/writer.js';
import type { Move } from '../../planner/state/types.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { StoredPolicy } from '../../policy/stored.js';
import { type Hold, holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import type { Steering } from '../steering/steering.js';
import type { EventReason, Events } from '../telemetry/events.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { StatusDraft } from '../telemetry/status-draft.js';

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
