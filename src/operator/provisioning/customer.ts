import type { ClusterAccess } from '../../kube/cluster.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Purchase } from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';
import { isDaemon } from '../../scheduling/protection.js';
import type { Recorder } from '../telemetry/recorder.js';

/** One look at a policy that may have offers. */
export interface Customer extends ClusterAccess {
  policy: StoredPolicy;
  spec: PolicySpec;
  record: Recorder;
  now: number;
}

export function purchasesOf({ record }: Pick<Customer, 'record'>): readonly Purchase[] {
  return record.status.drain?.purchases ?? [];
}

export function hasPods({ cache }: Customer, nodeName: string): boolean {
  return !cache.podsOn(nodeName).every(isDaemon);
}
