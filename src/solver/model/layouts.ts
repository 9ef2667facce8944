import type { Assignment, Transfer } from '../problem.js';
import { type Model, NOWHERE } from './model.js';
import { isDisplaced, orderVms } from './ordering.js';
import type { Layout, Placement } from './placement.js';

/** The layout with every resident at home, no incoming VM placed, and the servers as they are now. */
export function presentLayout(model: Model): Layout {
  const on = Uint8Array.from(model.problem.servers, ({ off, mustStayOn }, server) =>
    Number(!off || mustStayOn || model.residentCount(server) > 0),
  );
  return { at: model.homeOf.slice(), on };
}

/** The layout that an assignment leads to. It is not `faithful` if that names VMs or servers that are not there. */
export function toLayout(model: Model, { active, transfers }: Assignment): { layout: Layout; faithful: boolean } {
  const on = presentLayout(model).on.map((now, server) => Number(active[server] ?? now));
  const at = model.homeOf.slice();
  const taken = new Map<string, number>();
  let faithful = active.length === model.servers;
  for (const { type, from, to, count } of transfers) {
    const vms = model.vmsOf[type] ?? [];
    const first = taken.get(`${type} ${from}`) ?? firstFrom(model, vms, from);
    const movers = vms.slice(first, first + count).filter((vm) => on[to] && from !== to && model.homeOf[vm] === from);
    for (const vm of movers) at[vm] = to;
    taken.set(`${type} ${from}`, first + movers.length);
    faithful &&= movers.length === count;
  }
  return { layout: { at, on }, faithful };
}

/** So many VMs of a type on a server. */
export interface Holding {
  server: number;
  type: number;
  count: number;
}

/**
 * A layout with the given counts, in which as many VMs as can be stay at home. Where the counts of a type come to more
 * than its VMs, the dearest places stay empty. Unless `on` is given, only servers that are needed are on.
 */
export function layoutOf(model: Model, holdings: readonly Holding[], on?: Uint8Array): Layout {
  const { vmsOf, homeOf } = model;
  const at = new Int32Array(model.vms).fill(NOWHERE);
  const arrivals: (Holding & { cost: number })[] = [];
  for (const { server, type, count } of holdings) {
    const vms = vmsOf[type];
    let left = count;
    for (let index = firstFrom(model, vms, server); left > 0 && homeOf[vms[index]] === server; index++) {
      if (at[vms[index]] === NOWHERE) left--;
      at[vms[index]] = server;
    }
    if (left > 0) arrivals.push({ server, type, count: left, cost: model.costOn(type, server, true) });
  }
  const waiting = vmsOf.map((vms) => vms.filter((vm) => at[vm] === NOWHERE));
  for (const { server, type, count } of arrivals.sort((a, b) => a.cost - b.cost)) {
    for (const vm of waiting[type].splice(-count)) at[vm] = server;
  }
  const needed = Uint8Array.from(model.problem.servers, ({ mustStayOn }) => Number(mustStayOn));
  for (let vm = 0; vm < at.length; vm++) if (at[vm] !== NOWHERE) needed[at[vm]] = 1;
  return { at, on: on ?? needed };
}

/** The position of the first VM from a home among the VMs of a type, which are in order of home, incoming last. */
function firstFrom(model: Model, vms: readonly number[], home: number): number {
  const firstVm = model.firstResident[home === NOWHERE ? model.servers : home];
  let low = 0;
  for (let high = vms.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (vms[middle] < firstVm) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Takes on as much of a layout as breaks no constraint, and says whether that is all of it, and a whole plan. */
export function adopt(placement: Placement, layout: Layout): boolean {
  const { model } = placement;
  const { servers, residentsStay } = model.problem;
  const { at } = layout;
  const on = layout.on.map((active, server) => active | Number(servers[server].mustStayOn));
  const staying = model.homeOf.map((home, vm) => (on[home] && (residentsStay || at[vm] === home) ? home : NOWHERE));
  placement.load({ on, at: staying });
  for (let vm = 0; vm < model.vms; vm++) {
    const [type, server] = [model.typeOf[vm], at[vm]];
    if (staying[vm] !== NOWHERE || !on[server] || !model.allows(type, server)) continue;
    if (model.fits(type, server, placement.free) && placement.rules.tolerates(type, server)) placement.move(vm, server);
  }
  placement.commit();
  const same =
    at.every((server, vm) => server === placement.at[vm]) && on.every((active, s) => active === layout.on[s]);
  return same && placement.isComplete();
}

/** Lists the transfers in an order in which each finds room. */
export function toAssignment(model: Model, layout: Layout): Assignment {
  const { typeOf, homeOf } = model;
  const { at } = layout;
  const last = [...at.keys()].filter((vm) => at[vm] !== homeOf[vm] && !isDisplaced(model, layout, vm));
  const origin = (vm: number): number => (homeOf[vm] === NOWHERE ? model.servers : homeOf[vm]);
  last.sort((a, b) => origin(a) - origin(b) || typeOf[a] - typeOf[b] || at[a] - at[b]);
  const transfers: Transfer[] = [];
  for (const vm of [...(orderVms(model, layout) ?? []), ...last]) {
    const [type, from, to] = [typeOf[vm], homeOf[vm], at[vm]];
    const previous = transfers.at(-1);
    if (previous?.type === type && previous.from === from && previous.to === to) previous.count++;
    else transfers.push({ type, from, to, count: 1 });
  }
  return { active: Array.from(layout.on, Boolean), transfers };
}
