import type { Purchase } from '../../policy/status.js';
import type { Node } from '../../snapshot/types.js';
import { append, sumOf } from '../../util/collections.js';
import { rounded } from '../../util/text.js';

/** A node that the drain has yet to empty. */
export interface Need {
  node: Node;
  /** What its removal takes off the bill. */
  price: number;
  /** The purchases for its pods that are not yet ordered. */
  missing: Purchase[];
  /** What they cost. */
  outlay: number;
}

/** Beyond what its order needs, a drain may spend the price of this many of its nodes, so that launches and removals overlap. */
const SPARE_NODES = 2;

export function needOf(node: Node, price: number, missing: Purchase[]): Need {
  return { node, price, missing, outlay: rounded(sumOf(missing, ({ hourlyCost }) => hourlyCost)) };
}

/** The order in which a drain buys for its nodes. */
export function cheapestFirst(a: Need, b: Need): number {
  return a.outlay - b.outlay || b.price - a.price;
}

/** The highest that the bill gets above its start if each node is removed before anything is bought for the next. */
function peakInOrder(needs: readonly Need[]): number {
  const left = new Set(needs.map((need) => ({ ...need })));
  const sharers = new Map<Purchase, Need[]>();
  for (const need of left) for (const purchase of need.missing) append(sharers, purchase, need);
  let [net, peak] = [0, 0];
  while (left.size > 0) {
    const next = [...left].reduce((a, b) => (cheapestFirst(b, a) < 0 ? b : a));
    left.delete(next);
    peak = Math.max(peak, net + next.outlay);
    net += next.outlay - next.price;
    for (const purchase of next.missing) {
      for (const need of sharers.get(purchase) ?? []) need.outlay = rounded(need.outlay - purchase.hourlyCost);
      sharers.delete(purchase);
    }
  }
  return peak;
}

/** The most that a drain may add to the bill. A drain that keeps to its order can always go on within it. */
export function outlayLimit(needs: readonly Need[]): number {
  const meanPrice = sumOf(needs, ({ price }) => price) / Math.max(1, needs.length);
  return rounded(peakInOrder(needs) + SPARE_NODES * meanPrice);
}
