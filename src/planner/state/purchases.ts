import type { NewNode } from '../../scheduling/new-nodes.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Node, Resources } from '../../snapshot/types.js';
import type { Purchase } from './types.js';

/** A node that a plan may buy. */
export interface Candidate extends NewNode {
  purchase: Purchase;
}

export interface PurchaseLimits {
  maxNodes?: number;
  /** What each NodePool may still add. */
  pools?: ReadonlyMap<string, Resources>;
}

/** What one plan may buy. */
export interface Market {
  candidates: readonly Candidate[];
  limits: PurchaseLimits;
}

export const NO_MARKET: Market = { candidates: [], limits: {} };

/** What a node counts for against one of a NodePool's limits. */
export function poolUsage({ capacity }: Node, resource: string): number {
  return resource === 'nodes' ? 1 : amountOf(capacity, resource);
}

/** Takes the purchases in turn. Returns those that a limit has no room left for, each with the name of that limit. */
export function beyondLimits<T extends { node: Node; purchase?: Purchase }>(
  wanted: readonly T[],
  { maxNodes = Number.POSITIVE_INFINITY, pools }: PurchaseLimits,
): Map<T, string> {
  const refused = new Map<T, string>();
  const left = new Map(pools);
  let taken = 0;
  for (const each of wanted) {
    const pool = each.purchase?.nodePool ?? '';
    const after = Object.entries(left.get(pool) ?? {}).map(
      ([resource, amount]) => [resource, Math.max(0, amount) - poolUsage(each.node, resource)] as const,
    );
    if (taken >= maxNodes) refused.set(each, 'Policy buying.maxNodes');
    else if (after.some(([, amount]) => amount < 0)) refused.set(each, `NodePool ${pool}`);
    else {
      taken++;
      left.set(pool, Object.fromEntries(after));
    }
  }
  return refused;
}
