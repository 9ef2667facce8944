import { range, sum, zeros } from '../numbers.js';
import { isOn, type Packing, type Placement, totalDemand } from '../packing.js';
import type { Random } from '../random.js';
import type { Search } from '../search.js';

const MAX_VMS = 2000;
const TABU_MOVES = 3;
const ATTEMPTS = 4;

/**
 * Where arrivals are free, the problem is vector bin packing, whose relaxation says little about how to fill a host.
 * This looks for ever cheaper sets of hosts that hold everything, by local search. `steps` bounds each try.
 */
export function repack(search: Search, random: Random, steps: number): void {
  const { packing } = search;
  const plain = packing.maxArrivals === Infinity && packing.hosts.every((host) => sum(host.price) === 0);
  if (!plain || sum(packing.items.map((item) => item.count)) > MAX_VMS) return;
  for (let failures = 0; failures < ATTEMPTS && !search.finished; ) {
    const { upper } = search;
    const open = cheaperHosts(search, random);
    const placement = open && new Overloaded(packing, open, random).resolve(search, steps / ATTEMPTS);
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

/** Every VM on one of the open hosts, some over capacity. Overloads that last get ever more weight. */
class Overloaded {
  /** The item of each VM. */
  private readonly vms: number[];
  /** The VMs on each open host. */
  private readonly held: number[][];
  /** Load less capacity, and its weight, by open host and resource. */
  private readonly excess: Float64Array[];
  private readonly weights: Float64Array[];
  private readonly units: number[];
  private readonly nothing: number[];
  private readonly restsUntil: number[];
  private steps = 0;

  constructor(
    private readonly packing: Packing,
    private readonly open: readonly number[],
    private readonly random: Random,
  ) {
    this.vms = packing.items.flatMap((item, j) => zeros(item.count).fill(j));
    this.units = totalDemand(packing).map((demand) => (demand > 0 ? 1 / demand : 0));
    this.nothing = zeros(packing.resources);
    this.held = open.map(() => []);
    this.excess = open.map((k) => Float64Array.from(packing.hosts[k].capacity, (capacity) => -capacity));
    this.weights = open.map(() => Float64Array.from(this.units));
    this.restsUntil = zeros(this.vms.length);
  }

  resolve(search: Search, maxSteps: number): Placement | undefined {
    if (!this.place(search.best)) return undefined;
    for (let move = 1; this.steps < maxSteps && !search.deadline.expired(); move++) {
      const over = range(this.open.length).filter((bin) => this.excess[bin].some((amount) => amount > 0));
      if (over.length === 0) return this.placement();
      this.steps += this.open.length;
      this.relieve(this.random.pick(over), move);
    }
    return undefined;
  }

  /** Keeps VMs where `start` has them if that host is open, and puts the others where they hurt least. */
  private place(start: Placement | undefined): boolean {
    const left = this.open.map((k) => (start ? [...start[k]] : []));
    const homeless: number[] = [];
    for (const [vm, item] of this.vms.entries()) {
      const home = left.findIndex((counts) => counts[item] > 0);
      if (home < 0) homeless.push(vm);
      else {
        left[home][item]--;
        this.put(vm, home);
      }
    }
    for (const vm of this.random.shuffle(homeless)) {
      const bins = range(this.open.length).filter((bin) => this.allows(bin, vm));
      if (bins.length === 0) return false;
      const harm = bins.map((bin) => this.change(bin, this.demandOf(vm), this.nothing));
      this.put(vm, bins[harm.indexOf(Math.min(...harm))]);
    }
    return true;
  }

  /** Makes the best move or swap out of an overloaded host, or adds to its weights if none helps. */
  private relieve(from: number, move: number): void {
    let best = { change: -1e-12, vm: -1, to: -1, other: -1 };
    for (const vm of this.held[from]) {
      if (this.restsUntil[vm] > move) continue;
      const demand = this.demandOf(vm);
      for (let to = 0; to < this.open.length; to++) {
        if (to === from || !this.allows(to, vm)) continue;
        const others = this.held[to];
        this.steps += others.length + 1;
        for (let at = -1; at < others.length; at++) {
          const other = at < 0 ? -1 : others[at];
          if (other >= 0 && (this.restsUntil[other] > move || !this.allows(from, other))) continue;
          const returned = other < 0 ? this.nothing : this.demandOf(other);
          const change = this.change(from, returned, demand) + this.change(to, demand, returned);
          if (change < best.change) best = { change, vm, to, other };
        }
      }
    }
    if (best.vm < 0) {
      for (const [r, amount] of this.excess[from].entries()) if (amount > 0) this.weights[from][r] += this.units[r];
      return;
    }
    this.transfer(best.vm, from, best.to, move);
    if (best.other >= 0) this.transfer(best.other, best.to, from, move);
  }

  /** How the weighted overload of a host changes if it gains one demand and loses another. */
  private change(bin: number, gained: readonly number[], lost: readonly number[]): number {
    const excess = this.excess[bin];
    const weights = this.weights[bin];
    let change = 0;
    for (let r = 0; r < excess.length; r++) {
      const before = excess[r];
      const after = before + gained[r] - lost[r];
      change += weights[r] * (Math.max(0, after) - Math.max(0, before));
    }
    return change;
  }

  private transfer(vm: number, from: number, to: number, move: number): void {
    this.held[from].splice(this.held[from].indexOf(vm), 1);
    for (const [r, amount] of this.demandOf(vm).entries()) this.excess[from][r] -= amount;
    this.put(vm, to);
    this.restsUntil[vm] = move + 1 + this.random.below(TABU_MOVES);
  }

  private put(vm: number, bin: number): void {
    this.held[bin].push(vm);
    for (const [r, amount] of this.demandOf(vm).entries()) this.excess[bin][r] += amount;
  }

  private demandOf(vm: number): number[] {
    return this.packing.items[this.vms[vm]].demand;
  }

  private allows(bin: number, vm: number): boolean {
    return this.packing.hosts[this.open[bin]].most[this.vms[vm]] > 0;
  }

  private placement(): Placement {
    const placement = this.packing.hosts.map(() => zeros(this.packing.items.length));
    for (const [bin, vms] of this.held.entries()) for (const vm of vms) placement[this.open[bin]][this.vms[vm]]++;
    return placement;
  }
}
