import { indicesByKey, zeros } from '../numbers.js';
import type { Host, Packing, Placement } from '../packing.js';

/** Hosts that no cost or constraint tells apart. */
export interface Group extends Host {
  members: number[];
}

/** One way to fill a host of a group. */
export interface Filling {
  group: number;
  counts: number[];
}

/** How many hosts take a filling. In a relaxation that may be a fraction. */
export interface Use extends Filling {
  hosts: number;
}

export function groupHosts({ hosts, items }: Packing): Group[] {
  // An arrival that costs nothing and counts towards no limit is as good as a VM that stays.
  const plain = hosts.map((host) => ({
    ...host,
    free: host.free.map((free, j) => (host.price[j] === 0 && !items[j].limited ? host.most[j] : free)),
  }));
  const keyOf = (host: Host) => `${host.runCost};${host.capacity};${host.free};${host.price};${host.most}`;
  return indicesByKey(plain, keyOf).map((members) => ({ ...plain[members[0]], members }));
}

export function usesOf(fillings: readonly Filling[], hostsAt: (index: number) => number): Use[] {
  const used: Use[] = [];
  for (let at = 0; at < fillings.length; at++)
    if (hostsAt(at) > 1e-9) used.push({ ...fillings[at], hosts: hostsAt(at) });
  return used;
}

/** Hands the fillings out to the members of their groups, leaving out fractions. */
export function spread(packing: Packing, groups: readonly Group[], used: readonly Use[]): Placement {
  const placement = packing.hosts.map(() => zeros(packing.items.length));
  const filled = zeros(groups.length);
  for (const { group, counts, hosts } of used) {
    const { members } = groups[group];
    for (let left = hosts + 1e-4; left >= 1 && filled[group] < members.length; left--) {
      placement[members[filled[group]++]] = [...counts];
    }
  }
  return placement;
}
