import { BOUGHT_FOR, HELD_SINCE } from '../../api/names.js';
import type { Outlay } from '../../policy/status.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { rounded, someOf } from '../../util/text.js';
import { claimOf } from './claims.js';
import { type Customer, hasPods, purchasesOf } from './customer.js';

/** What a drain's purchases have added to the bill. It is worked out from the status and the nodes, so any leader agrees. */

/** The nodes that hold no pod and are paid for until something removes them: parked, or bought and then given up. */
export function awaitingRemoval(customer: Customer): Node[] {
  const { cache, policy, record } = customer;
  const planId = record.status.outlay?.planId;
  const wanted = new Set(purchasesOf(customer).flatMap(({ claim }) => claim ?? []));
  return cache.nodes.filter((node) => {
    const hold = holdOn(node);
    if (hold) return hold.policy === policy.name && hold.state === 'parked';
    const isBought = planId !== undefined && node.labels[BOUGHT_FOR] === planId;
    return isBought && !wanted.has(claimOf(node) ?? '') && !hasPods(customer, node.name);
  });
}

export function awaitingSince({ annotations, createdAt }: Node): number {
  return Date.parse(annotations[HELD_SINCE] ?? '') || createdAt;
}

/** The stored outlay, brought up to date. A purchase counts from its order, and an emptied node until it is gone. */
export function currentOutlay(customer: Customer, price: (node: Node) => number): Outlay | undefined {
  const { cache, record } = customer;
  const { outlay, held = [], drain } = record.status;
  if (!outlay) return undefined;
  const bought = cache.nodes.filter(({ labels }) => labels[BOUGHT_FOR] === outlay.planId);
  const registered = new Set(bought.map(claimOf));
  const unregistered = purchasesOf(customer).filter(({ claim }) => claim && !registered.has(claim));
  const vanished = held.filter(({ node }) => !cache.node(node));
  const removed = rounded(outlay.removed + sumOf(vanished, ({ hourlyCost }) => hourlyCost));
  const net = rounded(sumOf(bought, price) + sumOf(unregistered, ({ hourlyCost }) => hourlyCost) - removed);
  const isSettled = drain?.planId !== outlay.planId && (net <= 0 || awaitingRemoval(customer).length === 0);
  return isSettled ? undefined : { ...outlay, removed, net };
}

/** An earlier drain has left the bill higher than it found it, and removals could still mend that. */
export function isInDebt({ record }: Customer): boolean {
  const { outlay, drain } = record.status;
  return outlay !== undefined && outlay.planId !== drain?.planId;
}

export function describeDebt(customer: Customer): string {
  const net = rounded(customer.record.status.outlay?.net ?? 0, 4);
  const nodes = someOf(awaitingRemoval(customer).map(({ name }) => name));
  return `Purchases have added ${net} an hour to the bill, and nothing more is bought until empty nodes are removed: ${nodes}.`;
}
