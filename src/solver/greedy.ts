import { range, sum, zeros } from './numbers.js';
import { howManyFit, isOn, type Packing, type Placement, roomLeft, totalDemand } from './packing.js';
import type { Search } from './search.js';

/** Gives a search something to return at once: the present placement, mended, and a packing from nothing. */
export function startGreedily(search: Search): void {
  const { packing } = search;
  const empty = () => packing.hosts.map(() => zeros(packing.items.length));
  const present = empty();
  for (const [k, host] of packing.hosts.entries()) {
    const room = [...host.capacity];
    for (const [j, { demand }] of packing.items.entries()) {
      present[k][j] = howManyFit(demand, room, host.free[j]);
      take(room, demand, present[k][j]);
    }
  }
  search.offer(complete(packing, present));
  search.offer(complete(packing, empty()));
  search.raise(volumeBound(packing));
}

/** Adds the missing VMs to a placement, largest first, on hosts that are on where it can. Some may find no room. */
export function complete(packing: Packing, placement: Placement): Placement {
  const { items, hosts } = packing;
  const total = totalDemand(packing);
  const sizes = items.map(({ demand }) => sum(demand.map((amount, r) => (amount > 0 ? amount / total[r] : 0))));
  const rooms = hosts.map((host, k) => roomLeft(items, host, placement[k]));
  const on = placement.map(isOn);
  const rent = hosts.map(
    (host) => host.runCost * Math.max(0, ...total.map((all, r) => all / (host.capacity[r] || Infinity))),
  );
  for (const j of range(items.length).sort((a, b) => sizes[b] - sizes[a])) {
    let missing = items[j].count - sum(placement.map((counts) => counts[j]));
    if (missing <= 0) continue;
    const price = (k: number) => (placement[k][j] < hosts[k].free[j] ? -1 : hosts[k].price[j]);
    const order = range(hosts.length).sort(
      (a, b) => Number(on[b]) - Number(on[a]) || (on[a] ? 0 : rent[a] - rent[b]) || price(a) - price(b),
    );
    for (const k of order) {
      const added = howManyFit(items[j].demand, rooms[k], Math.min(missing, hosts[k].most[j] - placement[k][j]));
      if (added === 0) continue;
      take(rooms[k], items[j].demand, added);
      placement[k][j] += added;
      on[k] = true;
      missing -= added;
    }
  }
  return placement;
}

function take(room: number[], demand: readonly number[], count: number): void {
  for (let r = 0; r < room.length; r++) room[r] -= count * demand[r];
}

/** The run cost of the cheapest capacity, bought in fractions of hosts, that covers the scarcest resource. */
function volumeBound(packing: Packing): number {
  const bounds = totalDemand(packing).map((demand, r) => {
    const offers = packing.hosts.filter((host) => host.capacity[r] > 0);
    offers.sort((a, b) => a.runCost / a.capacity[r] - b.runCost / b.capacity[r]);
    let needed = demand * (1 - 1e-11);
    let cost = 0;
    for (const { capacity, runCost } of offers) {
      const bought = Math.min(needed, capacity[r]);
      cost += (runCost * bought) / capacity[r];
      needed -= bought;
    }
    return needed > 0 ? Infinity : cost;
  });
  return Math.max(0, ...bounds);
}
