import { type Model, NOWHERE } from './model.js';
import type { Layout, Placement } from './placement.js';
import type { Assignment, Transfer } from './problem.js';

/** The layout with every resident at home, no incoming VM placed, and the servers as they are now. */
export function presentLayout(model: Model): Layout {
  const on = Uint8Array.from(model.problem.servers, ({ off, mustStayOn }, server) =>
    Number(!off || mustStayOn || model.residentCount(server) > 0),
  );
  return { at: model.homeOf.slice(), on };
}

/** The layout that an assignment leads to, or nothing if it names VMs or servers that are not there. */
export function toLayout(model: Model, { active, transfers }: Assignment): Layout | undefined {
  if (active.length !== model.servers) return undefined;
  const at = model.homeOf.slice();
  const taken = new Map<number, number>();
  for (const { type, from, to, count } of transfers) {
    const vms = model.vmsOf[type];
    if (!vms || !active[to] || from === to) return undefined;
    const key = type * (model.servers + 1) + from + 1;
    const first = taken.get(key) ?? firstFrom(model, vms, from);
    for (let i = first; i < first + count; i++) {
      if (i >= vms.length || model.homeOf[vms[i]] !== from) return undefined;
      at[vms[i]] = to;
    }
    taken.set(key, first + count);
  }
  return { at, on: Uint8Array.from(active, Number) };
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

/** Takes on a layout of unknown merit, and says whether it is a whole plan that breaks no constraint. */
export function adopt(placement: Placement, { at, on }: Layout): boolean {
  const { model } = placement;
  const { servers, residentsStay } = model.problem;
  placement.load({ on, at: at.map((server, vm) => (server === model.homeOf[vm] ? server : NOWHERE)) });
  if (servers.some(({ mustStayOn }, server) => mustStayOn && !on[server])) return false;
  for (let vm = 0; vm < model.vms; vm++) {
    const [type, home, server] = [model.typeOf[vm], model.homeOf[vm], at[vm]];
    if (server === NOWHERE || !on[server]) return false;
    if (server === home) continue;
    if (residentsStay && home !== NOWHERE && on[home]) return false;
    if (!model.fits(type, server, placement.free) || !model.allows(type, server)) return false;
    if (!placement.rules.tolerates(type, server)) return false;
    placement.move(vm, server);
  }
  placement.commit();
  return placement.isComplete();
}

export function toAssignment(model: Model, { at, on }: Layout): Assignment {
  const transfers: Transfer[] = [];
  for (const [type, vms] of model.vmsOf.entries()) {
    const byRoute = new Map<number, Transfer>();
    for (const vm of vms) {
      const [from, to] = [model.homeOf[vm], at[vm]];
      if (from === to) continue;
      const route = from * model.servers + to;
      const transfer = byRoute.get(route) ?? { type, from, to, count: 0 };
      if (transfer.count++ === 0) transfers.push(transfer);
      byRoute.set(route, transfer);
    }
  }
  return { active: Array.from(on, Boolean), transfers };
}
