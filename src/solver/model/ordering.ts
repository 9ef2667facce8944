import { type Model, NOWHERE } from './model.js';
import type { Layout, Placement } from './placement.js';

/** A longer chain of servers that wait on each other is not followed, and counts as a cycle. */
const MAX_CHAIN = 48;

/** Whether a VM has left a server that stays on. Only such a VM can hold up another's move. */
export function isDisplaced({ homeOf }: Model, { at, on }: Layout, vm: number): boolean {
  return homeOf[vm] !== NOWHERE && at[vm] !== homeOf[vm] && on[homeOf[vm]] === 1;
}

/** The displaced VMs in an order in which each finds room, if a greedy pass finds one. All others fit after them. */
export function orderVms(model: Model, layout: Layout): number[] | undefined {
  if (!model.ordersMoves) return [];
  const { resources, demand, typeOf, homeOf } = model;
  const free = model.spare.slice();
  const waiting = new Map<number, number[]>();
  const order: number[] = [];
  const queue = [...typeOf.keys()].filter((vm) => isDisplaced(model, layout, vm));
  const total = queue.length;
  for (const vm of queue) {
    const [type, from, to] = [typeOf[vm], homeOf[vm], layout.at[vm]];
    if (!model.fits(type, to, free)) {
      waiting.set(to, [...(waiting.get(to) ?? []), vm]);
      continue;
    }
    for (let q = 0; q < resources; q++) {
      free[to * resources + q] -= demand[type * resources + q];
      free[from * resources + q] += demand[type * resources + q];
    }
    order.push(vm);
    queue.push(...(waiting.get(from) ?? []));
    waiting.delete(from);
  }
  return order.length === total ? order : undefined;
}

/**
 * The servers that may have to make room before this one can, or nothing if they are too many to follow.
 * A VM from one of them must not come here: without such cycles, the moves always have an order.
 */
export function downstream({ model, at }: Placement, server: number): Set<number> | undefined {
  const reached = new Set([server]);
  for (const from of reached) {
    for (let vm = model.firstResident[from]; vm < model.firstResident[from + 1]; vm++) {
      if (at[vm] !== NOWHERE) reached.add(at[vm]);
    }
    if (reached.size > MAX_CHAIN) return undefined;
  }
  return reached;
}
