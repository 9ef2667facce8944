import {
  ARCH_LABEL,
  BOUGHT_FOR,
  CAPACITY_TYPE_LABEL,
  INSTANCE_TYPE_LABEL,
  NODE_POOL_LABEL,
  OFFER,
  OS_LABEL,
  PRICE_PAID,
  RESERVED,
  ZONE_LABEL,
} from '../../api/names.js';
import {
  conditionOn,
  KARPENTER_API,
  KARPENTER_OPT_OUT,
  type NodeClaim,
  type NodePool,
  type PoolRequirement,
} from '../../kube/karpenter.js';
import { isSpot } from '../../scheduling/node-kinds.js';
import { describeTaint } from '../../scheduling/node-match.js';
import { meetsRequirement, own } from '../../snapshot/labels.js';
import type { Labels, Node } from '../../snapshot/types.js';
import { firstOf } from '../../util/collections.js';
import type { Order } from '../provider.js';

/** Karpenter launches any NodeClaim as it stands, so whoever makes one has to keep it true to its NodePool. */

/** By these two, Karpenter sees that a node has drifted from its pool's template. */
const HASH_ANNOTATIONS = ['karpenter.sh/nodepool-hash', 'karpenter.sh/nodepool-hash-version'];
/** The labels that say which machine to launch. */
const CHOOSING_LABELS = [INSTANCE_TYPE_LABEL, CAPACITY_TYPE_LABEL, ZONE_LABEL, ARCH_LABEL, OS_LABEL];
/** The cloud provider gives these their values. Any other label is on a node only if its claim has it. */
const PROVIDER_LABEL =
  /^(karpenter\.[^/]+|(topology|beta|failure-domain\.beta)\.kubernetes\.io|[^/]+\.(k8s\.aws|amazonaws\.com|azure\.com))\/|^node\.kubernetes\.io\/windows-build$/;

const COMPARISONS: Record<string, (value: number, bound: number) => boolean> = {
  Gt: (value, bound) => value > bound,
  Gte: (value, bound) => value >= bound,
  Lt: (value, bound) => value < bound,
  Lte: (value, bound) => value <= bound,
};

function meets(labels: Labels, requirement: PoolRequirement): boolean {
  const compare = own(COMPARISONS, requirement.operator);
  if (!compare) return meetsRequirement(labels, requirement);
  return compare(Number.parseInt(own(labels, requirement.key) ?? '', 10), Number(requirement.values?.[0]));
}

function isProviderLabel(key: string): boolean {
  return CHOOSING_LABELS.includes(key) || PROVIDER_LABEL.test(key);
}

function templateLabels({ metadata, spec: { template } }: NodePool): Labels {
  const { group, kind, name } = template.spec.nodeClassRef;
  return { ...template.metadata?.labels, [NODE_POOL_LABEL]: metadata.name, [`${group}/${kind.toLowerCase()}`]: name };
}

/** The one value that the claim allows for each label that the offer or the pool settles. */
function pinnedLabels(pool: NodePool, offered: Node): Labels {
  const { requirements } = pool.spec.template.spec;
  const given: Labels = {
    [CAPACITY_TYPE_LABEL]: isSpot(offered) ? 'spot' : 'on-demand',
    ...templateLabels(pool),
    ...offered.labels,
  };
  const firstAllowed = (key: string): string | undefined => {
    const rules = requirements.filter((rule) => rule.key === key);
    const listed = rules.flatMap(({ operator, values = [] }) => (operator === 'In' ? values : []));
    return listed.find((value) => rules.every((rule) => meets({ [key]: value }, rule)));
  };
  const keys = [...CHOOSING_LABELS, ...requirements.map(({ key }) => key)];
  return Object.fromEntries(
    keys.flatMap((key) => {
      const value = own(given, key) ?? (isProviderLabel(key) ? undefined : firstAllowed(key));
      return value === undefined ? [] : [[key, value]];
    }),
  );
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

function whyContradicts(pool: NodePool, offered: Node): string | undefined {
  const { requirements, taints = [] } = pool.spec.template.spec;
  if (!own(offered.labels, INSTANCE_TYPE_LABEL)) return `needs the label ${INSTANCE_TYPE_LABEL} on the offer`;
  const clash = Object.entries(templateLabels(pool)).find(
    ([key, value]) => (own(offered.labels, key) ?? value) !== value,
  );
  if (clash) return `sets the label ${clash.join('=')}, and the offer another value`;
  const known = offered.taints.map(describeTaint);
  const taint = taints.find((each) => each.effect !== 'PreferNoSchedule' && !known.includes(describeTaint(each)));
  if (taint) return `sets the taint ${describeTaint(taint)}, which the offer lacks`;
  const pinned = pinnedLabels(pool, offered);
  return firstOf(requirements, (rule) => {
    const value = own(pinned, rule.key);
    if (value === undefined && isProviderLabel(rule.key)) return undefined;
    if ((rule.minValues ?? 1) > 1)
      return `wants ${rule.minValues} values of ${rule.key} to choose from, and an offer is one`;
    if (meets(pinned, rule)) return undefined;
    return `requires ${[rule.key, rule.operator, ...(rule.values ?? [])].join(' ')}, and the offer has ${value ?? 'no such label'}`;
  });
}

/** Why the pool cannot supply the node that an offer stands for. */
export function whyRefused(name: string, pool: NodePool | undefined, offered: Node): string | undefined {
  const fault = (pool && whyClosed(pool)) ?? whyNotReady(pool) ?? (pool && whyContradicts(pool, offered));
  return fault && `NodePool ${name} ${fault}.`;
}

/** The claim that Karpenter would make from the pool, narrowed to one offer and reserved for the plan's pods. */
export function nodeClaimFor(
  pool: NodePool,
  offered: Node,
  { name, planId, offer, hourlyCost }: Pick<Order, 'name' | 'planId' | 'offer' | 'hourlyCost'>,
): NodeClaim {
  const { metadata, spec } = pool.spec.template;
  const pinned = Object.entries(pinnedLabels(pool, offered));
  const labels = { ...templateLabels(pool), ...Object.fromEntries(pinned.filter(([key]) => !isProviderLabel(key))) };
  const required: Labels = { ...Object.fromEntries(pinned), ...labels };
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
      ownerReferences: [{ ...owner, blockOwnerDeletion: true }],
    },
    spec: {
      ...spec,
      requirements: [
        ...spec.requirements.filter(({ key }) => own(required, key) === undefined),
        ...Object.entries(required).map(([key, value]) => ({ key, operator: 'In', values: [value] })),
      ],
    },
  };
}
