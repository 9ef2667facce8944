import { ZONE_LABEL } from '../../api/names.js';
import type { Reason } from '../../api/reasons.js';
import type { PolicySpec } from '../../policy/spec.js';
import { hasLabels, own } from '../../snapshot/labels.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { type Draft, staysOn } from './draft.js';
import { type PurchaseLimits, poolUsage } from './purchases.js';
import { type Host, isOn } from './scope.js';

/** The weights of the hosts that stay on add up to at least `least`. With negative amounts, that is an upper limit. */
export interface HostQuota {
  weights: ReadonlyMap<Host, number>;
  least: number;
  reason: Reason;
  subject: string;
  /** Finishes the sentence "Node a stays, because", and says what to change. */
  why: string;
}

export function surplusOf({ weights, least }: HostQuota, draft: Draft): number {
  return sumOf(weights, ([host, weight]) => (staysOn(draft, host) ? weight : 0)) - least;
}

/** Only nodes that exist and can run pods count towards a minimum, which is capped at how many there are. */
export function minimumsOf(
  hosts: readonly Host[],
  { minNodes = 0, minNodesPerZone = 0, groups }: PolicySpec['limits'],
): HostQuota[] {
  const members = hosts.filter((host) =>
    isOn(host) || host.isBystander ? host.node.ready : host.usable && !host.purchase,
  );
  const zones = [...groupBy(members, ({ node }) => own(node.labels, ZONE_LABEL))].filter(
    ([zone]) => zone !== undefined,
  );
  const minimums = [
    ...groups.map((group, position) => ({
      field: `limits.groups[${position}].minNodes`,
      hosts: members.filter(({ node }) => hasLabels(node.labels, group.matchLabels)),
      count: group.minNodes,
    })),
    ...zones.map(([, inZone]) => ({ field: 'limits.minNodesPerZone', hosts: inZone, count: minNodesPerZone })),
    { field: 'limits.minNodes', hosts: members, count: minNodes },
  ];
  return minimums.flatMap(({ field, hosts: all, count }): HostQuota[] => {
    const weights = new Map(all.filter(({ isBystander }) => !isBystander).map((host) => [host, 1]));
    const least = Math.min(count, all.length) - (all.length - weights.size);
    const why = `the policy's ${field} asks for ${least}. Lower it.`;
    return least > 0 ? [{ weights, least, reason: 'MinNodes', subject: `Policy ${field}`, why }] : [];
  });
}

export function purchaseLimitsOf(hosts: readonly Host[], { maxNodes, pools }: PurchaseLimits): HostQuota[] {
  const forSale = hosts.filter(({ purchase }) => purchase);
  const atMost = (most: number, subject: string, members: readonly Host[], resource: string): HostQuota => ({
    weights: new Map(members.map((host) => [host, -poolUsage(host.node, resource)])),
    least: -Math.max(0, most),
    reason: 'PurchaseLimit',
    subject,
    why: `${subject} allows no more purchases that could replace it. Raise that limit.`,
  });
  const ofPools = [...(pools ?? [])].flatMap(([pool, left]) => {
    const members = forSale.filter(({ purchase }) => purchase?.nodePool === pool);
    return Object.entries(left).map(([resource, most]) => atMost(most, `NodePool ${pool}`, members, resource));
  });
  const all = maxNodes === undefined ? [] : [atMost(maxNodes, 'Policy buying.maxNodes', forSale, 'nodes')];
  return [...all, ...ofPools].filter(({ weights }) => weights.size > 0);
}
