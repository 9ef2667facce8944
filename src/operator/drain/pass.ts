import type { ClusterAccess } from '../../kube/cluster.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Eviction } from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';
import { priceOf } from '../../scheduling/prices.js';
import { type Hold, holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import type { Market } from '../provisioning/market.js';
import type { Steering } from '../steering/steering.js';
import type { Tickets } from '../steering/tickets.js';
import { steeringPause } from '../telemetry/landing-rate.js';
import type { Recorder, Telemetry } from '../telemetry/recorder.js';

/** The leader's view of the cluster and its means of acting on it. */
export interface Tools extends ClusterAccess, Telemetry {
  clock: Clock;
  /** Asks for another pass soon. */
  nudge: () => void;
  /** Absent when steering is off. */
  steering?: Pick<Steering, 'state' | 'covers' | 'want' | 'doubt'> & {
    tickets: Pick<Tickets, 'issue' | 'issued' | 'revokeAllBut'>;
  };
  /** Hourly prices by node name from OpenCost. Absent without a Prometheus. */
  prices?: { readonly prices?: ReadonlyMap<string, number>; readonly fetchedAt?: number };
}

/** One look at one running policy. */
export interface Pass extends Tools {
  policy: StoredPolicy;
  spec: PolicySpec;
  record: Recorder;
  market: Market;
  now: number;
  governorOf: ReadonlyMap<string, string>;
}

/** The API server reaches the webhook, and steered replacements land. */
export function isSteering({ steering, spec, record, now }: Pass): boolean {
  return spec.mode === 'Apply' && steering?.state.holds === true && !steeringPause(record.status, now);
}

/** The policy's moves whose replacements are not yet available. */
export function movesInFlight({ record }: Pass): readonly Eviction[] {
  return record.status.evictions ?? [];
}

/** Those of every policy, since they all compete for the same room and the same replicas. */
export function allMovesInFlight(pass: Pass): Eviction[] {
  const others = pass.cache.policies.filter(({ uid }) => uid !== pass.policy.uid);
  return [...movesInFlight(pass), ...others.flatMap(({ status }) => status.evictions ?? [])];
}

export function heldNodes({ cache, policy }: Pick<Pass, 'cache' | 'policy'>, state?: Hold['state']): Node[] {
  return cache.nodes.filter((node) => {
    const hold = holdOn(node);
    return hold?.policy === policy.name && (!state || hold.state === state);
  });
}

/** Removes our marks from a node, and its cordon if that is ours. */
export async function uncordon({ writer, events }: Tools, node: Node, why: string, keepUntil?: number): Promise<void> {
  await writer.uncordon(node, keepUntil);
  events.record({ kind: 'Node', name: node.name, uid: node.uid }, holdOn(node) ? 'Uncordoned' : 'CordonLifted', why);
}

/** By the measured prices, and for a node that we bought by its offer. */
export function hourlyPrice(pass: Pass, node: Node): number {
  return priceOf(node, pass.market.resolve(pass.spec), pass.prices?.prices).hourly;
}
