import { range, zeros } from '../numbers.js';
import { type Packing, type Placement, totalDemand } from '../packing.js';
import type { Random } from '../random.js';
import type { Search } from '../search.js';

const TABU_MOVES = 3;
/** How fast old overloads are forgotten. Few VMs a bin like it slow and many like it fast, so each try draws one. */
const FADING_RATES = [0.001, 0.01, 0.02];

/**
 * Every VM in one of the `open` hosts, here called bins, some over capacity. Local search moves and swaps VMs to lower
 * a weighted sum of the overloads, and overloads that it cannot lower get more weight.
 */
export class Overloaded {
  /** The item of each VM. One more VM, `nobody`, demands nothing: a move is a swap with it. */
  private readonly vms: number[];
  private readonly nobody: number;
  private readonly demands: Float64Array;
  private readonly allowed: Uint8Array[];
  private readonly held: number[][];
  /** Load less capacity, and its weight, by bin and resource. */
  private readonly excess: Float64Array;
  private readonly weights: Float64Array;
  private readonly units: number[];
  private readonly restsUntil: Float64Array;
  private readonly fading: number;
  private steps = 0;

  constructor(
    private readonly packing: Packing,
    private readonly open: readonly number[],
    private readonly random: Random,
  ) {
    const { items, hosts } = packing;
    this.vms = items.flatMap((item, j) => zeros(item.count).fill(j));
    this.nobody = this.vms.length;
    this.fading = random.pick(FADING_RATES);
    this.demands = Float64Array.from([...this.vms.flatMap((j) => items[j].demand), ...zeros(packing.resources)]);
    this.allowed = open.map((k) => Uint8Array.from([...this.vms.map((j) => Number(hosts[k].most[j] > 0)), 1]));
    this.held = open.map(() => [this.nobody]);
    this.units = totalDemand(packing).map((demand) => (demand > 0 ? 1 / demand : 0));
    this.excess = Float64Array.from(
      open.flatMap((k) => hosts[k].capacity),
      (capacity) => -capacity,
    );
    this.weights = Float64Array.from(open.flatMap(() => this.units));
    this.restsUntil = new Float64Array(this.nobody + 1);
  }

  /** A placement without overloads, if one turns up within `maxSteps`. It starts from the search's best. */
  resolve(search: Search, maxSteps: number): Placement | undefined {
    if (!this.place(search.best)) return undefined;
    const bins = range(this.open.length);
    for (let move = 1; this.steps < maxSteps && (move % 64 > 0 || !search.deadline.expired()); move++) {
      const over = bins.filter((bin) => this.overload(bin, this.nobody, this.nobody) > 0);
      if (over.length === 0) return this.placement();
      this.steps += bins.length;
      this.relieve(this.random.pick(over), move);
    }
    return undefined;
  }

  /** Keeps VMs where `start` has them if that host is open, and puts the others where they hurt least. */
  private place(start: Placement | undefined): boolean {
    const { nobody } = this;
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
      const bins = range(this.open.length).filter((bin) => this.allowed[bin][vm]);
      if (bins.length === 0) return false;
      const harm = bins.map((bin) => this.overload(bin, vm, nobody) - this.overload(bin, nobody, nobody));
      this.put(vm, bins[harm.indexOf(Math.min(...harm))]);
    }
    return true;
  }

  /** Makes the best swap out of an overloaded bin, or adds to its weights if none helps. */
  private relieve(from: number, move: number): void {
    const { nobody, restsUntil, allowed } = this;
    const here = this.overload(from, nobody, nobody);
    const movable = this.held[from].filter((vm) => vm !== nobody && restsUntil[vm] <= move);
    let best = { change: -here * 1e-9, vm: nobody, to: from, other: nobody };
    for (let to = 0; to < this.open.length; to++) {
      if (to === from) continue;
      const before = here + this.overload(to, nobody, nobody);
      this.steps += this.held[to].length * movable.length;
      for (const other of this.held[to]) {
        if (restsUntil[other] > move || !allowed[from][other]) continue;
        for (const vm of movable) {
          let change = this.overload(from, other, vm) - before;
          if (change >= best.change || !allowed[to][vm]) continue;
          change += this.overload(to, vm, other);
          if (change < best.change) best = { change, vm, to, other };
        }
      }
    }
    if (best.vm === nobody) this.press(from);
    this.transfer(best.vm, from, best.to, move);
    this.transfer(best.other, best.to, from, move);
  }

  /** The weighted overload of a bin if it gained one VM and lost another. */
  private overload(bin: number, gained: number, lost: number): number {
    const { excess, weights, demands } = this;
    const { resources } = this.packing;
    let overload = 0;
    for (let r = 0; r < resources; r++) {
      const amount = excess[bin * resources + r] + demands[gained * resources + r] - demands[lost * resources + r];
      if (amount > 0) overload += amount * weights[bin * resources + r];
    }
    return overload;
  }

  private press(bin: number): void {
    const { weights, units } = this;
    for (const [r, unit] of units.entries()) {
      if (this.excess[bin * units.length + r] > 0) weights[bin * units.length + r] += unit;
    }
    for (let at = 0; at < weights.length; at++) weights[at] += (units[at % units.length] - weights[at]) * this.fading;
  }

  private transfer(vm: number, from: number, to: number, move: number): void {
    if (vm === this.nobody) return;
    this.held[from].splice(this.held[from].indexOf(vm), 1);
    this.load(from, vm, -1);
    this.put(vm, to);
    this.restsUntil[vm] = move + 1 + this.random.below(TABU_MOVES);
  }

  private put(vm: number, bin: number): void {
    this.held[bin].push(vm);
    this.load(bin, vm, 1);
  }

  private load(bin: number, vm: number, sign: number): void {
    const { resources } = this.packing;
    for (let r = 0; r < resources; r++) this.excess[bin * resources + r] += sign * this.demands[vm * resources + r];
  }

  private placement(): Placement {
    const placement = this.packing.hosts.map(() => zeros(this.packing.items.length));
    for (const [bin, vms] of this.held.entries()) {
      for (const vm of vms) if (vm !== this.nobody) placement[this.open[bin]][this.vms[vm]]++;
    }
    return placement;
  }
}
