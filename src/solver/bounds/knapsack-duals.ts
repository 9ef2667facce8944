const EPSILON = 1e-9;
const MAX_PIVOTS = 60;

export interface Items {
  size: number;
  profits: Float64Array;
  /** One row an item. */
  weights: Float64Array;
  counts: Int32Array;
}

/**
 * Prices the resources of a knapsack by its linear relaxation. This is the simplex method with bounded variables, for
 * a handful of rows: a call into HiGHS would cost more than the whole knapsack. Any prices that are not negative give
 * a valid bound, so rounding errors and the pivot limit can only cost strength.
 */
export class KnapsackDuals {
  private readonly inverse: Float64Array;
  /** The item in each row, or the complement of a resource whose slack is there. */
  private readonly basis: Int32Array;
  private readonly levels: Float64Array;
  private readonly direction: Float64Array;
  /** 1 for an item that can rise from zero, -1 for one that can fall from its count, 0 for one in the basis. */
  private readonly ways: Int8Array;

  constructor(
    private readonly resources: number,
    maxItems: number,
  ) {
    this.inverse = new Float64Array(resources * resources);
    this.basis = new Int32Array(resources);
    this.levels = new Float64Array(resources);
    this.direction = new Float64Array(resources);
    this.ways = new Int8Array(maxItems);
  }

  solve(items: Items, capacity: Float64Array, duals: Float64Array): void {
    const { resources } = this;
    this.inverse.fill(0);
    this.ways.fill(1, 0, items.size);
    duals.fill(0);
    for (let q = 0; q < resources; q++) {
      // Scaled so that every capacity is 1.
      this.inverse[q * resources + q] = 1 / (capacity[q] || 1);
      this.basis[q] = ~q;
      this.levels[q] = 1;
    }
    for (let pivot = 0; pivot < MAX_PIVOTS; pivot++) {
      const entering = this.chooseEntering(items, capacity, duals);
      if (entering === undefined) break;
      this.enter(items, capacity, entering);
      duals.fill(0);
      for (let row = 0; row < resources; row++) {
        const profit = this.basis[row] < 0 ? 0 : items.profits[this.basis[row]];
        for (let q = 0; q < resources; q++) duals[q] += profit * this.inverse[row * resources + q];
      }
    }
    for (let q = 0; q < resources; q++) if (!(duals[q] > 0 && duals[q] < Infinity)) duals[q] = 0;
  }

  /** How many whole copies of an item the last solution takes. */
  wholeCopies(item: number, count: number): number {
    if (this.ways[item] !== 0) return this.ways[item] < 0 ? count : 0;
    return Math.max(0, Math.floor(this.levels[this.basis.indexOf(item)] + EPSILON)) || 0;
  }

  private chooseEntering(items: Items, capacity: Float64Array, duals: Float64Array): number | undefined {
    const { resources } = this;
    let best: number | undefined;
    let bestGain = EPSILON * Math.abs(items.profits[0]);
    for (let q = 0; q < resources; q++) if (-duals[q] * capacity[q] > bestGain) return ~q;
    for (let item = 0; item < items.size; item++) {
      let gain = items.profits[item];
      for (let q = 0; q < resources; q++) gain -= duals[q] * items.weights[item * resources + q];
      gain *= this.ways[item] * items.counts[item];
      if (gain <= bestGain) continue;
      bestGain = gain;
      best = item;
    }
    return best;
  }

  private enter(items: Items, capacity: Float64Array, entering: number): void {
    const { resources, inverse, basis, levels, direction, ways } = this;
    const way = entering < 0 ? 1 : ways[entering];
    let step = entering < 0 ? Infinity : items.counts[entering];
    let leaving = -1;
    for (let row = 0; row < resources; row++) {
      let entry = entering < 0 ? inverse[row * resources + ~entering] * capacity[~entering] : 0;
      for (let q = 0; q < resources && entering >= 0; q++) {
        entry += inverse[row * resources + q] * items.weights[entering * resources + q];
      }
      direction[row] = entry;
      if (Math.abs(entry) < EPSILON) continue;
      const limit = way * entry > 0 ? 0 : basis[row] < 0 ? Infinity : items.counts[basis[row]];
      const reach = (levels[row] - limit) / (way * entry);
      if (reach >= step) continue;
      step = reach;
      leaving = row;
    }
    for (let row = 0; row < resources; row++) levels[row] -= step * way * direction[row];
    if (entering >= 0) ways[entering] = leaving < 0 ? -way : 0;
    if (leaving < 0) return;
    if (basis[leaving] >= 0) ways[basis[leaving]] = way * direction[leaving] > 0 ? 1 : -1;
    basis[leaving] = entering;
    levels[leaving] = way > 0 ? step : items.counts[entering] - step;
    this.eliminate(leaving);
  }

  private eliminate(pivotRow: number): void {
    const { resources, inverse, direction } = this;
    for (let q = 0; q < resources; q++) {
      const entry = inverse[pivotRow * resources + q] / direction[pivotRow];
      for (let row = 0; row < resources; row++) inverse[row * resources + q] -= direction[row] * entry;
      inverse[pivotRow * resources + q] = entry;
    }
  }
}
