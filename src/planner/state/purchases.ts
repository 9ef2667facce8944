import type { Cause } from '../../api/reasons.js';
import type { NewNode } from '../../scheduling/new-nodes.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Node, Resources } from '../../snapshot/types.js';
import type { Actions, Purchase } from './types.js';

/** A node that a plan may buy. */
export interface Candidate extends NewNode {
  purchase: Purchase;
  /** It stands for any number of like nodes. Such candidates come last, and only the solver can use them. */
  isLot?: true;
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
  /** The best plan that buys nothing. Purchases leave the zones and the spot types no worse than it does. */
  without?: Pick<Actions, 'release' | 'activate'>;
  /** By node: why nothing is bought to replace it. These are the nodes that that plan keeps, and they stay. */
  irreplaceable?: ReadonlyMap<string, Cause>;
}

export const NO_MARKET: Market = { candidates: [], limits: {} };

/** What a node counts for against one of a NodePool's limits. */
export function poolUsage({ capacity }: Node, resource: string): number {
  return resource === 'nodes' ? 1 : amountOf(capacity, resource);
}
