import type { MipOptions, MipResult } from './highs.js';
import { gcd, range } from './numbers.js';
import { type Host, isOn, type Packing, type Placement, roomLeft } from './packing.js';
import { Program, type Row } from './program.js';
import type { Search } from './search.js';

/** Capacity rows are kept to this many units, so that one unit too many is beyond the tolerances of HiGHS. */
const GRID = 100_000;
/** A VM below this share of every resource could slip onto a server that is off, within those tolerances. */
const TINY_SHARE = 1e-3;

/** The paper's formulation (1), with its extensions: y says which hosts are on, x counts VMs and z migrations. */
export class CompactModel {
  /** Valid inequalities and piercing cuts, which every later program includes. */
  readonly cuts: Row[] = [];
  /** Fillings that HiGHS took for feasible and that are not. */
  private readonly overfull: { host: number; counts: number[] }[] = [];
  /** For each item, its place among those that can migrate, or -1. */
  private readonly migrant: number[];
  private readonly migrants: number;

  /** `tight` goes beyond the paper: no VM stays on a host that is off, so x - z <= n y takes the place of x - z <= n. */
  constructor(
    readonly packing: Packing,
    private readonly tight = false,
  ) {
    let migrants = 0;
    this.migrant = packing.items.map((item) => (item.incoming < item.count ? migrants++ : -1));
    this.migrants = migrants;
  }

  y(host: number): number {
    return host * (1 + this.packing.items.length + this.migrants);
  }

  x(host: number, item: number): number {
    return this.y(host) + 1 + item;
  }

  /** An item that is all incoming has no z, since all of its x are arrivals. */
  z(host: number, item: number): number {
    return this.migrant[item] < 0 ? this.x(host, item) : this.x(host, this.packing.items.length + this.migrant[item]);
  }

  program(): Program {
    const { items, hosts, maxArrivals } = this.packing;
    const program = new Program();
    for (const item of items) program.addRow({ lower: item.count, upper: item.count });
    for (const [k, host] of hosts.entries()) this.addHost(program, host, k);
    if (maxArrivals < Infinity) {
      const indices = range(hosts.length).flatMap((k) =>
        items.flatMap((item, j) => (item.limited ? [this.z(k, j)] : [])),
      );
      program.addRow({ upper: maxArrivals, indices, values: indices.map(() => 1) });
    }
    for (const cut of this.cuts) program.addRow(cut);
    return program;
  }

  decode(values: ArrayLike<number>): Placement {
    return this.packing.hosts.map((_, k) => this.packing.items.map((_, j) => Math.round(values[this.x(k, j)]) || 0));
  }

  encode(placement: Placement): Float64Array {
    const values = new Float64Array(this.y(placement.length));
    for (const [k, counts] of placement.entries()) {
      values[this.y(k)] = Number(isOn(counts));
      for (const [j, count] of counts.entries()) {
        values[this.z(k, j)] = Math.max(0, count - this.packing.hosts[k].free[j]);
        values[this.x(k, j)] = count;
      }
    }
    return values;
  }

  /** Hands the model to HiGHS, changed by `adjust`, and again for as long as the answer overfills a host by a hair. */
  solve(search: Search, options: MipOptions, adjust: (program: Program) => void = () => {}): MipResult {
    const { items, hosts } = this.packing;
    for (;;) {
      const program = this.program();
      adjust(program);
      for (const { host, counts } of this.overfull) this.exclude(program, host, counts);
      const start = options.start?.length === program.columns ? options.start : undefined;
      const result = search.solveMip(program, (values) => this.decode(values), { ...options, start });
      if (result.status !== 'optimal' || !result.values) return result;
      const placement = this.decode(result.values);
      if (search.offer(structuredClone(placement))) return result;
      const overfills = (counts: number[], k: number) => roomLeft(items, hosts[k], counts).some((room) => room < 0);
      const culprit = placement.find(overfills);
      if (!culprit) return { ...result, status: 'stopped' };
      for (const host of hosts.keys()) if (overfills(culprit, host)) this.overfull.push({ host, counts: culprit });
    }
  }

  private addHost(program: Program, host: Host, k: number): void {
    const { items } = this.packing;
    const y = program.addColumn({ cost: host.runCost, upper: 1, integer: true });
    for (const j of items.keys()) {
      const cost = this.migrant[j] < 0 ? host.price[j] : 0;
      program.addColumn({ cost, upper: host.most[j], integer: true, indices: [j], values: [1] });
    }
    for (const [j, { demand }] of items.entries()) {
      if (this.migrant[j] >= 0) {
        const z = program.addColumn({ cost: host.price[j], upper: host.most[j] - host.free[j], integer: true });
        const [constant, perY] = this.tight ? [0, host.free[j]] : [host.free[j], 0];
        program.addRow({ upper: constant, indices: [this.x(k, j), z, y], values: [1, -1, -perY] });
      }
      if (demand.every((amount, r) => amount <= host.capacity[r] * TINY_SHARE)) {
        program.addRow({ upper: 0, indices: [this.x(k, j), y], values: [1, -host.most[j]] });
      }
    }
    const indices = [...items.map((_, j) => this.x(k, j)), y];
    for (const [r, capacity] of host.capacity.entries()) {
      const demands = items.map((item, j) => (host.most[j] > 0 ? item.demand[r] : 0));
      program.addRow({ upper: 0, indices, values: capacityRow(demands, capacity) });
    }
  }

  /** The host has to hold fewer of at least one item than `counts` says. */
  private exclude(program: Program, k: number, counts: readonly number[]): void {
    const { most } = this.packing.hosts[k];
    const oneOf = program.addRow({ lower: 1 });
    for (const [j, count] of counts.entries()) {
      if (count === 0) continue;
      const fewer = program.addColumn({ cost: 0, upper: 1, integer: true, indices: [oneOf], values: [1] });
      program.addRow({ upper: most[j], indices: [this.x(k, j), fewer], values: [1, most[j] - count + 1] });
    }
  }
}

/** The coefficients of x and then y. Rounding only relaxes the row, and is kept to demands that lose little by it. */
function capacityRow(demands: readonly number[], capacity: number): number[] {
  if (demands.every(Number.isInteger)) {
    const unit = capacity <= GRID ? 1 : demands.reduce(gcd, 0) || capacity;
    if (capacity / unit <= GRID) return [...demands.map((demand) => demand / unit), -Math.floor(capacity / unit)];
  }
  const scaled = demands.map((demand) => (demand > 0 ? (demand / capacity) * GRID : 0));
  return [...scaled.map((demand) => (demand >= GRID / 100 ? Math.floor(demand) : demand)), -GRID];
}

/** Without options, the `milp` algorithm. */
export function solveCompact(search: Search, { tight, maxNodes }: { tight?: boolean; maxNodes?: number } = {}): void {
  const model = new CompactModel(search.packing, tight);
  const start = search.best && model.encode(search.best);
  const result = model.solve(search, { start, maxNodes, onBound: (bound) => search.raise(bound) });
  // A start that HiGHS accepted rules out infeasibility, so such a verdict would be a numerical accident.
  if (result.status !== 'infeasible' || !search.best) search.raise(result.bound);
}
