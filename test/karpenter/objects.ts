import { resourceOf } from '../control-plane/client.js';
import { CAPACITY_TYPE_LABEL, requirementsOf } from './instance-types.js';

const API_VERSION = 'karpenter.sh/v1';
export const NODE_POOLS = resourceOf('NodePool', API_VERSION);
export const NODE_CLAIMS = resourceOf('NodeClaim', API_VERSION);
export const POOL_LABEL = 'karpenter.sh/nodepool';
export const FINALIZER = 'karpenter.sh/termination';

const nodeClassRef = { group: 'karpenter.kwok.sh', kind: 'KWOKNodeClass', name: 'default' };
export const NODE_CLASS = {
  apiVersion: `${nodeClassRef.group}/v1alpha1`,
  kind: nodeClassRef.kind,
  metadata: { name: nodeClassRef.name },
  spec: {},
};

/** A pool of on-demand nodes of any type, which by default Karpenter disrupts with no delay and no budget. */
export function nodePool({
  name = 'default',
  consolidationPolicy = 'WhenEmpty',
  consolidateAfter = '0s',
  budget = '100%',
  limits,
} = {}) {
  const requirements = requirementsOf({ [CAPACITY_TYPE_LABEL]: 'on-demand' });
  return {
    apiVersion: API_VERSION,
    kind: 'NodePool',
    metadata: { name },
    spec: {
      template: { spec: { nodeClassRef, requirements, expireAfter: 'Never' } },
      disruption: { consolidationPolicy, consolidateAfter, budgets: [{ nodes: budget }] },
      limits,
    },
  };
}

export function ownedBy({ apiVersion, kind, metadata: { name, uid } }) {
  return [{ apiVersion, kind, name, uid, blockOwnerDeletion: true }];
}

/** A claim on a stored pool, for a node that has the `required` labels, such as a type and a zone. */
export function nodeClaim(pool, required, metadata) {
  const { spec } = pool.spec.template;
  return {
    apiVersion: API_VERSION,
    kind: 'NodeClaim',
    metadata: {
      ...metadata,
      labels: { ...metadata.labels, [POOL_LABEL]: pool.metadata.name },
      ownerReferences: ownedBy(pool),
    },
    spec: { ...spec, requirements: [...spec.requirements, ...requirementsOf(required)] },
  };
}
