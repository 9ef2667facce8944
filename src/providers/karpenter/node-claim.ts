import { BOUGHT_FOR, CAPACITY_TYPE_LABEL, OFFER, PRICE_PAID, RESERVED } from '../../api/names.js';
import { conditionOn, KARPENTER_API, KARPENTER_OPT_OUT, type NodeClaim, type NodePool } from '../../kube/karpenter.js';
import { isSpot } from '../../scheduling/node-kinds.js';
import { CHOOSING_LABELS, claimLabels, poolAllows, whyContradicts } from '../../scheduling/node-pools.js';
import { reduceNodePool } from '../../snapshot/karpenter.js';
import { own } from '../../snapshot/labels.js';
import { open } from '../../snapshot/metadata.js';
import type { KarpenterPool, Node } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import type { Order } from '../provider.js';

/** Karpenter launches any NodeClaim as it stands, so whoever makes one has to keep it true to its NodePool. */

/** By these two, Karpenter sees that a node has drifted from its pool's template. */
const HASH_ANNOTATIONS = ['karpenter.sh/nodepool-hash', 'karpenter.sh/nodepool-hash-version'];
/** EKS Auto Mode gives this to the claims that it makes itself. */
const AUTO_MODE = { classGroup: 'eks.amazonaws.com', terminationGracePeriod: '24h' };

const reducedPools = new WeakMap<NodePool, KarpenterPool>();

function reduced(pool: NodePool): KarpenterPool {
  return cached(reducedPools, pool, () => reduceNodePool(open(pool, 'NodePool', false)));
}

function withCapacityType(offered: Node): Node {
  return { ...offered, labels: { [CAPACITY_TYPE_LABEL]: isSpot(offered) ? 'spot' : 'on-demand', ...offered.labels } };
}

/** The values that the claim allows for each label that says which machine to launch. */
function choicesOf(pool: KarpenterPool, { labels }: Node): [key: string, values: string[]][] {
  // Karpenter takes a prepaid slot if one is free, but only for a claim that allows it.
  const isListed = pool.requirements.some(
    ({ key, values }) => key === CAPACITY_TYPE_LABEL && values?.includes('reserved'),
  );
  const mayBeReserved = isListed && poolAllows(pool, CAPACITY_TYPE_LABEL, 'reserved');
  return CHOOSING_LABELS.flatMap((key) => {
    const value = own(labels, key);
    if (value === undefined) return [];
    return [
      [key, key === CAPACITY_TYPE_LABEL && value === 'on-demand' && mayBeReserved ? [value, 'reserved'] : [value]],
    ];
  });
}

/** Karpenter attaches some devices only on request, and waits for those that are requested. */
function devicesOf({ allocatable }: Node): Record<string, string> {
  const devices = Object.entries(allocatable).filter(([name, amount]) => name.includes('/') && amount > 0);
  return Object.fromEntries(devices.map(([name, amount]) => [name, String(amount)]));
}

/** Why a pool cannot be used yet, as is usual just after it is installed or edited. */
export function whyNotReady(pool: NodePool | undefined): string | undefined {
  if (!pool) return 'does not exist';
  const { metadata } = pool;
  const ready = conditionOn(pool, 'Ready');
  if (ready?.status !== 'True') return 'is not Ready';
  const isSeen = (ready.observedGeneration ?? metadata.generation) === metadata.generation;
  return isSeen && HASH_ANNOTATIONS.every((key) => metadata.annotations?.[key])
    ? undefined
    : 'has changes that Karpenter has yet to see';
}

/** Why nothing can be bought from a pool, as the end of a sentence about it. */
function whyClosed(pool: NodePool): string | undefined {
  const { metadata, spec } = pool;
  if (metadata.deletionTimestamp) return 'is being deleted';
  if (spec.replicas !== undefined) return 'is static, so Karpenter keeps its size at spec.replicas';
  const optsOut = spec.template.metadata?.annotations?.[KARPENTER_OPT_OUT] !== undefined;
  return optsOut ? `gives its nodes ${KARPENTER_OPT_OUT}, so an unused one would never go` : undefined;
}

/** Why the pool cannot supply the node that an offer stands for. */
export function whyRefused(name: string, pool: NodePool | undefined, offered: Node): string | undefined {
  const fault =
    (pool && whyClosed(pool)) ??
    whyNotReady(pool) ??
    (pool && whyContradicts(reduced(pool), withCapacityType(offered)));
  return fault && `NodePool ${name} ${fault}.`;
}

/** The claim that Karpenter would make from the pool, narrowed to one offer and reserved for the plan's pods. */
export function nodeClaimFor(
  pool: NodePool,
  offered: Node,
  { name, planId, offer, hourlyCost }: Pick<Order, 'name' | 'planId' | 'offer' | 'hourlyCost'>,
): NodeClaim {
  const { metadata, spec } = pool.spec.template;
  const labels = claimLabels(reduced(pool), offered.labels);
  const required = new Map([
    ...choicesOf(reduced(pool), withCapacityType(offered)),
    ...Object.entries(labels).map(([key, value]): [string, string[]] => [key, [value]]),
  ]);
  const requests = devicesOf(offered);
  const hashes = HASH_ANNOTATIONS.map((key) => [key, pool.metadata.annotations?.[key]]);
  const owner = { apiVersion: KARPENTER_API, kind: 'NodePool', name: pool.metadata.name, uid: pool.metadata.uid };
  return {
    apiVersion: KARPENTER_API,
    kind: 'NodeClaim',
    metadata: {
      name,
      labels: { ...labels, [BOUGHT_FOR]: planId },
      annotations: {
        ...metadata?.annotations,
        ...Object.fromEntries(hashes),
        [OFFER]: offer,
        [PRICE_PAID]: String(hourlyCost),
        [RESERVED]: name,
        [KARPENTER_OPT_OUT]: 'true',
      },
      // Without blockOwnerDeletion, for which OpenShift would ask a right to the NodePool's finalizers.
      ownerReferences: [owner],
    },
    spec: {
      ...(spec.nodeClassRef.group === AUTO_MODE.classGroup && {
        terminationGracePeriod: AUTO_MODE.terminationGracePeriod,
      }),
      ...spec,
      ...(Object.keys(requests).length > 0 && { resources: { requests } }),
      requirements: [
        ...spec.requirements.filter(({ key }) => !required.has(key)),
        ...Array.from(required, ([key, values]) => ({ key, operator: 'In', values })),
      ],
    },
  };
}
