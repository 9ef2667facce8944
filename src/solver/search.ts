import type { Deadline } from './deadline.js';
import { type Highs, MIP_GAP, type MipOptions, type MipResult, solveMip } from './highs.js';
import type { Statistics } from './instance.js';
import { sum } from './numbers.js';
import { costStep, fillingCost, isOn, type Packing, type Placement, roomLeft } from './packing.js';
import type { Program } from './program.js';

/** Costs that differ by less than this share count as equal. */
const RELATIVE_TOLERANCE = 1e-9;

/** What an algorithm has found and proven so far, in the costs of the packing. It may be stopped at any time. */
export class Search {
  best?: Placement;
  upper = Infinity;
  lower = 0;
  rootBound?: number;
  readonly statistics: Statistics = { levels: 0, nodes: 0, cuts: 0, columns: 0 };
  /** Called when the best placement or the bound may have changed, and now and then in between. */
  onChange: () => void = () => {};
  /** No placement costs more. */
  private readonly ceiling: number;
  private readonly step: number;

  constructor(
    readonly highs: Highs,
    readonly packing: Packing,
    readonly deadline: Deadline,
  ) {
    this.ceiling = sum(packing.hosts.map((host) => fillingCost(host, host.most)));
    this.step = costStep(packing);
  }

  /** Only placements that cost less than this are still of interest. */
  get cutoff(): number {
    if (!this.best) return this.ceiling * 1.001 + 1;
    const tolerance = this.toleranceAt(this.upper);
    return this.upper - Math.max(tolerance, this.step - Math.max(100 * tolerance, this.step / 1000));
  }

  /** Whether the best placement is optimal or, if there is none, the instance infeasible. */
  get proven(): boolean {
    return this.lower >= this.cutoff;
  }

  get finished(): boolean {
    return this.proven || this.deadline.expired();
  }

  toleranceAt(cost: number): number {
    return Math.max(2 * MIP_GAP, Math.abs(cost) * RELATIVE_TOLERANCE);
  }

  /** Raises a bound to the next cost that a placement can have. */
  roundUp(bound: number): number {
    if (this.step === 0 || !Number.isFinite(bound)) return bound;
    const margin = Math.max(100 * this.toleranceAt(bound), this.step / 1000);
    return Math.max(bound, Math.ceil((bound - margin) / this.step) * this.step);
  }

  /** Records that no placement below the cutoff costs less than `bound`. */
  raise(bound: number): void {
    if (bound > this.lower) this.lower = this.roundUp(bound);
    this.onChange();
  }

  /** Takes over a placement, drops any surplus from it, and keeps it if it is the best. Returns whether it is feasible. */
  offer(placement: Placement): boolean {
    dropSurplus(this.packing, placement);
    if (!isFeasible(this.packing, placement)) return false;
    const cost = sum(this.packing.hosts.map((host, k) => (isOn(placement[k]) ? fillingCost(host, placement[k]) : 0)));
    if (!this.best || cost < this.upper - this.toleranceAt(cost) / 2) {
      this.best = placement;
      this.upper = cost;
      this.onChange();
    }
    return true;
  }

  /** Solves a MILP whose solutions stand for placements, and offers each one that it comes across. */
  solveMip(program: Program, decode: (values: Float64Array) => Placement, options: MipOptions): MipResult {
    const result = solveMip(this.highs, program, this.deadline, {
      onSolution: (values) => this.offer(decode(values)),
      onBound: () => this.onChange(),
      ...options,
      settings: { mip_abs_gap: this.toleranceAt(this.lower) / 2, ...options.settings },
    });
    if (result.values) this.offer(decode(result.values));
    this.statistics.nodes += result.nodes;
    return result;
  }
}

/** Fewer VMs never cost more or break a constraint, so algorithms may place too many. The dearest go first. */
function dropSurplus({ items, hosts }: Packing, placement: Placement): void {
  for (const [j, item] of items.entries()) {
    let surplus = sum(placement.map((counts) => counts[j])) - item.count;
    if (surplus <= 0) continue;
    const holders = [...hosts.keys()].filter((k) => placement[k][j] > 0);
    holders.sort((a, b) => hosts[b].price[j] - hosts[a].price[j]);
    for (const keepFree of [true, false]) {
      for (const k of holders) {
        const dropped = Math.min(surplus, Math.max(0, placement[k][j] - (keepFree ? hosts[k].free[j] : 0)));
        placement[k][j] -= dropped;
        surplus -= dropped;
      }
    }
  }
}

function isFeasible({ items, hosts, maxArrivals }: Packing, placement: Placement): boolean {
  const missing = items.map((item) => item.count);
  let arrivals = 0;
  for (const [k, host] of hosts.entries()) {
    const counts = placement[k];
    for (let j = 0; j < items.length; j++) {
      if (counts[j] < 0 || counts[j] > host.most[j]) return false;
      missing[j] -= counts[j];
      if (items[j].limited) arrivals += Math.max(0, counts[j] - host.free[j]);
    }
    if (roomLeft(items, host, counts).some((room) => room < 0)) return false;
  }
  return arrivals <= maxArrivals && missing.every((count) => count === 0);
}
