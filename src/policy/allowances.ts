import type { Watcher } from '../api/watchers.js';
import type { PolicySpec } from './spec.js';

/** What a policy lets Stowage move: its profile, plus its `allow` settings. */
export interface Allowances {
  emptyDir: boolean;
  hostPath: boolean;
  systemCritical: boolean;
  /** `Evict` still surges where it can. Absent leaves single replicas alone. */
  singleReplicas?: 'Surge' | 'Evict';
  /** A Deployment whose rolling update never runs short surges, however many replicas it has. */
  surgesReplicas: boolean;
  surgesUnder: readonly Watcher[];
  /** Which pods move whose controller is neither built in nor among `controllerKinds`. */
  otherControllers: 'None' | 'MarkedSafe' | 'All';
  controllerKinds: readonly string[];
  /** Every scheduler that applies the default filters. */
  schedulerNames: readonly string[];
  onDemandToSpot: boolean;
  movesBetweenKeptNodes: boolean;
}

/** GKE's name is the default scheduler with other scores. */
const STOCK_SCHEDULERS = ['default-scheduler', 'gke.io/optimize-utilization-scheduler'];

const OTHER_CONTROLLERS = { Conservative: 'None', Balanced: 'MarkedSafe', Aggressive: 'All' } as const;

export function allowancesOf({ profile, allow }: Pick<PolicySpec, 'profile' | 'allow'>): Allowances {
  const aggressive = profile === 'Aggressive';
  const balanced = aggressive || profile === 'Balanced';
  return {
    ...allow,
    emptyDir: allow.emptyDir || balanced,
    hostPath: allow.hostPath || aggressive,
    systemCritical: allow.systemCritical || balanced,
    singleReplicas: aggressive ? 'Evict' : (allow.singleReplicas ?? (balanced ? 'Surge' : undefined)),
    surgesReplicas: balanced,
    otherControllers: OTHER_CONTROLLERS[profile],
    schedulerNames: [...STOCK_SCHEDULERS, ...allow.schedulerNames],
  };
}
