import { range, sum } from '../numbers.js';
import { isBinPacking, isOn, totalDemand } from '../packing.js';
import type { Random } from '../random.js';
import type { Search } from '../search.js';
import { Overloaded } from './overloaded.js';

const MAX_VMS = 2000;
/** With fewer VMs than this, the tree is soon done anyway. */
const FULL_EFFORT_VMS = 40;
const ATTEMPTS = 4;

/**
 * Where arrivals are free, the problem is vector bin packing, whose relaxation says little about how to fill a host.
 * This looks for ever cheaper sets of hosts that hold everything, by local search. `steps` bounds the failed tries.
 */
export function repack(search: Search, random: Random, steps: number): void {
  const { packing } = search;
  const vms = sum(packing.items.map((item) => item.count));
  if (!isBinPacking(packing) || vms > MAX_VMS) return;
  const stepsATry = (steps / ATTEMPTS) * Math.min(1, vms / FULL_EFFORT_VMS) ** 3;
  for (let failures = 0; failures < ATTEMPTS && !search.finished; ) {
    const { upper } = search;
    const open = cheaperHosts(search, random);
    const placement = open && new Overloaded(packing, open, random).resolve(search, stepsATry);
    if (placement) search.offer(placement);
    if (search.upper === upper) failures++;
  }
}

/** The hosts of the best placement less one, or with one swapped for a cheaper, if their capacity is enough in sum. */
function cheaperHosts({ best, packing }: Search, random: Random): number[] | undefined {
  const { hosts } = packing;
  const all = range(hosts.length);
  if (!best) return all;
  const on = all.filter((k) => isOn(best[k]));
  const off = random.shuffle(all.filter((k) => !isOn(best[k])));
  const capacity = totalDemand(packing).map((demand, r) => sum(on.map((k) => hosts[k].capacity[r])) - demand);
  for (const dropped of random.shuffle(on.filter((k) => hosts[k].runCost > 0))) {
    const rest = on.filter((k) => k !== dropped);
    const lacking = capacity.map((spare, r) => hosts[dropped].capacity[r] - spare);
    const cheaper = off.find(
      (k) => hosts[k].runCost < hosts[dropped].runCost && lacking.every((amount, r) => amount <= hosts[k].capacity[r]),
    );
    if (cheaper !== undefined) return [...rest, cheaper];
    if (lacking.every((amount) => amount <= 0)) return rest;
  }
  return undefined;
}
