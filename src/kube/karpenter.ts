import type { Labels, Taint } from '../snapshot/types.js';
import type { ApiObject } from './api.js';
import type { Resource } from './paths.js';

/** What Stowage reads and writes of Karpenter's API. The API server has checked these objects against their CRDs. */

export const KARPENTER_API = 'karpenter.sh/v1';
export const NODE_POOLS: Resource = { apiVersion: KARPENTER_API, plural: 'nodepools' };
export const NODE_CLAIMS: Resource = { apiVersion: KARPENTER_API, plural: 'nodeclaims' };

export const KARPENTER_OPT_OUT = 'karpenter.sh/do-not-disrupt';

export interface PoolRequirement {
  key: string;
  operator: string;
  values?: string[];
  minValues?: number;
}

export interface ClaimSpec {
  nodeClassRef: { group: string; kind: string; name: string };
  requirements: PoolRequirement[];
  taints?: Taint[];
  terminationGracePeriod?: string;
  resources?: { requests: Quantities };
}

interface Condition {
  type: string;
  status: string;
  reason?: string;
  message?: string;
  observedGeneration?: number;
}

export type Quantities = Record<string, string | number>;

export interface NodePool extends ApiObject {
  spec: {
    template: { metadata?: { labels?: Labels; annotations?: Labels }; spec: ClaimSpec };
    limits?: Quantities;
    replicas?: number;
  };
  status?: { conditions?: Condition[]; resources?: Quantities };
}

export interface NodeClaim extends ApiObject {
  apiVersion: string;
  kind: string;
  metadata: ApiObject['metadata'] & { labels?: Labels; ownerReferences?: object[] };
  spec: ClaimSpec;
  status?: { conditions?: Condition[]; nodeName?: string };
}

export function conditionOn({ status }: NodePool | NodeClaim, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
