import type { ClusterAccess } from '../../kube/cluster.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Eviction, PolicyStatus } from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';
import { type Hold, holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import type { Reporter, Telemetry } from '../telemetry/reporter.js';
import type { StateOf } from './conditions.js';
import { steeringPause } from './landing-rate.js';
import type { StatusDraft } from './status-draft.js';

/** What a drain asks of the steering webhook. */
export interface SteeringAccess {
  readonly state: StateOf<'Steering'>;
  covers(namespace: string): boolean;
  want(on: boolean, term: number): void;
  doubt(): void;
  tickets: {
    readonly issued: number;
    issue(podUid: string, ticket: { controllerUid: string; podName?: string }): Promise<unknown>;
    revokeAllBut(podUids: readonly string[]): Promise<unknown>;
  };
}

/** The leader's view of the cluster and its means of acting on it. */
export interface Tools extends ClusterAccess, Telemetry {
  clock: Clock;
  /** Asks for another pass soon. */
  nudge: () => void;
  /** Absent when steering is off. */
  steering?: SteeringAccess;
  /** Hourly prices by node name from OpenCost. Absent without a Prometheus. */
  prices?: { readonly prices?: ReadonlyMap<string, number>; readonly fetchedAt?: number };
}

/** One pass over one running policy. */
export interface ReconcileContext extends Tools {
  policy: StoredPolicy;
  spec: PolicySpec;
  now: number;
  /** By node name, the policy that it belongs to. */
  ownerOf: ReadonlyMap<string, string>;
  /** The policy's status as this pass has edited it. It is on record once `draft` has saved it. */
  status: PolicyStatus;
  draft: Pick<StatusDraft, 'save' | 'onSaved' | 'condition'>;
  report: Reporter;
  priceOf: (node: Node) => number;
}

/** The parts of the context that a function uses. */
export type Uses<Part extends keyof ReconcileContext> = Pick<ReconcileContext, Part>;

export type SteeringParts = 'steering' | 'spec' | 'status' | 'now';

/** The API server reaches the webhook, and steered replacements land. */
export function isSteering({ steering, spec, status, now }: Uses<SteeringParts>): boolean {
  return spec.mode === 'Apply' && steering?.state.holds === true && !steeringPause(status, now);
}

/** The moves of every policy whose replacements are not yet available. They all compete for room and for replicas. */
export function allMovesInFlight({ cache, policy, status }: Uses<'cache' | 'policy' | 'status'>): Eviction[] {
  const others = cache.policies.filter(({ uid }) => uid !== policy.uid);
  return [status, ...others.map((other) => other.status)].flatMap(({ evictions = [] }) => evictions);
}

export function heldNodes({ cache, policy }: Uses<'cache' | 'policy'>, state?: Hold['state']): Node[] {
  return cache.nodes.filter((node) => {
    const hold = holdOn(node);
    return hold?.policy === policy.name && (!state || hold.state === state);
  });
}
