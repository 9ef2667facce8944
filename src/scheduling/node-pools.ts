/** What Karpenter's NodePools allow, and what it will do with their nodes. */

import {
  ARCH_LABEL,
  CAPACITY_TYPE_LABEL,
  INSTANCE_TYPE_LABEL,
  NODE_POOL_LABEL,
  OS_LABEL,
  ZONE_LABEL,
} from '../api/names.js';
import { meetsRequirement, own } from '../snapshot/labels.js';
import type { KarpenterClaim, KarpenterPool, Labels, Node, Pod, Requirement, Snapshot } from '../snapshot/types.js';
import { cached, firstOf } from '../util/collections.js';
import { nameOf } from './causes.js';
import { isDaemon } from './lifetimes.js';
import { describeTaint } from './node-match.js';

/** The labels that say which machine to launch. */
export const CHOOSING_LABELS = [INSTANCE_TYPE_LABEL, CAPACITY_TYPE_LABEL, ZONE_LABEL, ARCH_LABEL, OS_LABEL];
/** The cloud provider gives these their values. Any other label is on a node only if its claim has it. */
const PROVIDER_LABELS = [
  /^(karpenter\.[^/]+|(topology|beta|failure-domain\.beta)\.kubernetes\.io|topology\.[^/]+)\//,
  /^node\.kubernetes\.io\/windows-build$/,
  /^eks\.amazonaws\.com\/(instance-|capacity-reservation-|compute-type$)/,
  /^kubernetes\.azure\.com\/(sku-cpu|sku-memory|cluster|mode|scalesetpriority|priority|os-sku|fips_enabled)$/,
];
/** A node takes no pods in this last share of its lifetime, or for this long if that is shorter. */
const EXPIRING = { share: 0.1, mostMs: 24 * 3_600_000 };

const COMPARISONS: Record<string, (value: number, bound: number) => boolean> = {
  Gt: (value, bound) => value > bound,
  Gte: (value, bound) => value >= bound,
  Lt: (value, bound) => value < bound,
  Lte: (value, bound) => value <= bound,
};

function meets(labels: Labels, requirement: Requirement): boolean {
  const compare = own(COMPARISONS, requirement.operator);
  if (!compare) return meetsRequirement(labels, requirement);
  return compare(Number.parseInt(own(labels, requirement.key) ?? '', 10), Number(requirement.values?.[0]));
}

export function isProviderLabel(key: string): boolean {
  return CHOOSING_LABELS.includes(key) || PROVIDER_LABELS.some((pattern) => pattern.test(key));
}

export function poolAllows({ requirements }: KarpenterPool, key: string, value: string): boolean {
  return requirements.every((rule) => rule.key !== key || meets({ [key]: value }, rule));
}

/** The labels that a claim from the pool gets: its template's, and a value for each other one that it requires. */
export function claimLabels(pool: KarpenterPool, given: Labels): Labels {
  const settled = pool.requirements.flatMap(({ key, operator, values = [] }) => {
    const listed = operator === 'In' ? values.find((value) => poolAllows(pool, key, value)) : undefined;
    const value = isProviderLabel(key) ? undefined : (own(given, key) ?? listed);
    return value === undefined ? [] : [[key, value]];
  });
  return { ...Object.fromEntries(settled), ...pool.labels };
}

/** Why the pool would not launch such a node, as the end of a sentence about the pool. */
export function whyContradicts(pool: KarpenterPool, offered: Node): string | undefined {
  if (!own(offered.labels, INSTANCE_TYPE_LABEL)) return `needs the label ${INSTANCE_TYPE_LABEL} on the offer`;
  const clash = Object.entries(pool.labels).find(([key, value]) => (own(offered.labels, key) ?? value) !== value);
  if (clash) return `sets the label ${clash.join('=')}, and the offer another value`;
  const known = offered.taints.map(describeTaint);
  const taint = pool.taints.find((each) => each.effect !== 'PreferNoSchedule' && !known.includes(describeTaint(each)));
  if (taint) return `sets the taint ${describeTaint(taint)}, which the offer lacks`;
  const labels = { ...offered.labels, ...claimLabels(pool, offered.labels) };
  return firstOf(pool.requirements, (rule) => {
    if ((rule.minValues ?? 1) > 1)
      return `wants ${rule.minValues} values of ${rule.key} to choose from, and an offer is one`;
    const value = own(labels, rule.key);
    if ((value === undefined && isProviderLabel(rule.key)) || meets(labels, rule)) return undefined;
    return `requires ${[rule.key, rule.operator, ...(rule.values ?? [])].join(' ')}, and the offer has ${value ?? 'no such label'}`;
  });
}

export function poolNamed({ nodePools }: Pick<Snapshot, 'nodePools'>, name?: string): KarpenterPool | undefined {
  return nodePools?.find((pool) => pool.name === name);
}

/** Why Karpenter would keep a node of one of its pools, once only its daemons are left of these pods. */
export function whyKeptEmpty(snapshot: Snapshot, node: Node, pods: readonly Pod[]): string | undefined {
  const pool = poolNamed(snapshot, own(node.labels, NODE_POOL_LABEL));
  if (pool?.unreadable) return `its NodePool cannot be read (${pool.unreadable})`;
  if (pool?.keepsEmptyNodes) return `NodePool ${pool.name} ${pool.keepsEmptyNodes}`;
  const stranger = pods.find((pod) => isDaemon(pod) && !pod.mirror && pod.controller?.apiVersion !== 'apps/v1');
  return stranger && `Karpenter does not take pod ${nameOf(stranger)} for a daemon`;
}

const claimsByNode = new WeakMap<readonly KarpenterClaim[], Map<string, KarpenterClaim>>();

/** Why Karpenter will soon replace the node, and evict its pods without a surge. */
export function whyShortLived({ nodeClaims }: Snapshot, { name }: Node, now: number): string | undefined {
  if (!nodeClaims?.length) return undefined;
  const byNode = cached(claimsByNode, nodeClaims, () => new Map(nodeClaims.map((claim) => [claim.nodeName, claim])));
  const claim = byNode.get(name);
  if (!claim) return undefined;
  const { drifted, createdAt, lifetimeMs } = claim;
  if (drifted) return `NodeClaim ${claim.name} has drifted`;
  const isExpiring =
    lifetimeMs && createdAt + lifetimeMs - now < Math.min(EXPIRING.share * lifetimeMs, EXPIRING.mostMs);
  return isExpiring ? `NodeClaim ${claim.name} is about to expire` : undefined;
}
