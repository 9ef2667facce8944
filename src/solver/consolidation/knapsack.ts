import { KnapsackDuals } from './knapsack-duals.js';

const COMPLETION_NODES = 15;

/**
 * A bounded knapsack in several resources, solved by depth-first branch and bound within a limit on nodes.
 * One instance is filled and solved over and over, so that the search allocates nothing.
 */
export class Knapsack {
  /** The number of items. */
  size = 0;
  /** How many of each item the best filling takes. */
  readonly taken: Int32Array;
  /** The profit of the best filling. */
  profit = 0;
  /** No filling has more profit. */
  bound = 0;

  private readonly free: Float64Array;
  readonly profits: Float64Array;
  readonly weights: Float64Array;
  readonly counts: Int32Array;
  private readonly current: Int32Array;
  /** The resources are added up with these multipliers into one, on which the bound is taken. */
  private readonly mix: Float64Array;
  private readonly duals: KnapsackDuals;
  private readonly mixedWeights: Float64Array;
  private readonly ratios: Float64Array;
  /** For each item and resource, the best profit a unit of it among this item and all that come later. */
  private readonly laterRatios: Float64Array;
  /** The items that still fit at each level of the search, one level after another. */
  private lists: Int32Array;
  private nodesLeft = 0;
  private slack = 0;

  constructor(
    private readonly resources: number,
    readonly maxItems: number,
  ) {
    this.taken = new Int32Array(maxItems);
    this.counts = new Int32Array(maxItems);
    this.current = new Int32Array(maxItems);
    this.profits = new Float64Array(maxItems);
    this.mixedWeights = new Float64Array(maxItems);
    this.ratios = new Float64Array(maxItems);
    this.weights = new Float64Array(maxItems * resources);
    this.laterRatios = new Float64Array(maxItems * resources);
    this.free = new Float64Array(resources);
    this.mix = new Float64Array(resources);
    this.duals = new KnapsackDuals(resources, maxItems);
    this.lists = new Int32Array(maxItems * 16);
  }

  /** Empties the knapsack and gives it the capacity in one row of a table. */
  reset(table: Float64Array, row: number): void {
    this.size = 0;
    for (let q = 0; q < this.resources; q++) this.free[q] = Math.max(0, table[row * this.resources + q]);
  }

  /** Adds an item of positive profit that fits, with the weights in one row of a table, and returns its index. */
  add(table: Float64Array, row: number, profit: number, count: number): number {
    const { resources, size } = this;
    for (let q = 0; q < resources; q++) this.weights[size * resources + q] = table[row * resources + q];
    this.profits[size] = profit;
    this.counts[size] = count;
    return this.size++;
  }

  addCopy(item: number): void {
    this.counts[item]++;
  }

  /**
   * With `proof`, it spends time on the mix that gives the lowest bound, looks only for fillings with more profit than
   * the floor, and leaves gains below the slack unexplored.
   */
  solve(maxNodes: number, proof?: { floor: number; slack: number }): void {
    this.taken.fill(0, 0, this.size);
    this.profit = proof?.floor ?? 0;
    this.bound = 0;
    if (this.size === 0) return;
    this.slack = proof?.slack ?? 0;
    for (let item = 0; item < this.size; item++) this.lists[item] = item;
    if (proof) this.duals.solve(this, this.free, this.mix);
    else this.mixByScarcity();
    this.sortItems();
    this.findLaterRatios();
    if (proof) this.completeRelaxed();
    this.bound = 0;
    this.nodesLeft = maxNodes;
    this.branch(0, this.size, 0);
  }

  /** Rounds the relaxed filling down and searches the rest. From scratch, the search is slow to mix many small items. */
  private completeRelaxed(): void {
    let profit = 0;
    for (let item = 0; item < this.size; item++) {
      for (let copies = this.duals.wholeCopies(item, this.counts[item]); copies > 0 && this.fits(item); copies--) {
        this.take(item, 1);
        profit += this.profits[item];
      }
    }
    this.nodesLeft = COMPLETION_NODES;
    this.branch(this.size, this.listFitting(0, this.size), profit);
    for (let item = 0; item < this.size; item++) if (this.current[item] > 0) this.take(item, -this.current[item]);
  }

  private mixByScarcity(): void {
    const { resources, weights, free } = this;
    for (let q = 0; q < resources; q++) {
      let wanted = 0;
      for (let item = 0; item < this.size; item++) wanted += weights[item * resources + q] * this.counts[item];
      this.mix[q] = free[q] > 0 ? (wanted / free[q]) ** 2 / free[q] : 0;
    }
  }

  private mixedRoom(): number {
    let room = 0;
    for (let q = 0; q < this.resources; q++) room += this.mix[q] * this.free[q];
    return room;
  }

  /** An insertion sort, by profit a unit of mixed weight, since the lists are short. */
  private sortItems(): void {
    const { resources, lists, ratios } = this;
    for (let at = 0; at < this.size; at++) {
      const item = lists[at];
      let weight = 0;
      for (let q = 0; q < resources; q++) weight += this.mix[q] * this.weights[item * resources + q];
      this.mixedWeights[item] = weight;
      ratios[item] = this.profits[item] / weight;
      let to = at;
      for (; to > 0 && ratios[lists[to - 1]] < ratios[item]; to--) lists[to] = lists[to - 1];
      lists[to] = item;
    }
  }

  private findLaterRatios(): void {
    const { resources } = this;
    for (let q = 0; q < resources; q++) {
      let best = 0;
      for (let at = this.size - 1; at >= 0; at--) {
        const item = this.lists[at];
        best = Math.max(best, this.profits[item] / this.weights[item * resources + q]);
        this.laterRatios[item * resources + q] = best;
      }
    }
  }

  /** An upper bound on what the listed items can add. */
  private outlook(from: number, to: number): number {
    const { resources, lists, free } = this;
    let room = this.mixedRoom();
    let gain = 0;
    for (let at = from; at < to; at++) {
      const item = lists[at];
      const weight = this.mixedWeights[item] * this.counts[item];
      if (weight > room) {
        gain += room * this.ratios[item];
        break;
      }
      gain += this.profits[item] * this.counts[item];
      room -= weight;
    }
    for (let q = 0; q < resources; q++) {
      // NaN, from no room and an item that needs none, fails the comparison as it should.
      const limit = free[q] * this.laterRatios[lists[from] * resources + q];
      if (limit < gain) gain = limit;
    }
    return gain;
  }

  private branch(from: number, to: number, profit: number): void {
    if (this.lists.length < 2 * to) {
      const longer = new Int32Array(4 * to);
      longer.set(this.lists);
      this.lists = longer;
    }
    if (profit > this.bound) this.bound = profit;
    if (profit > this.profit) {
      this.profit = profit;
      for (let item = 0; item < this.size; item++) this.taken[item] = this.current[item];
    }
    for (let at = from; at < to; at++) {
      const hope = profit + this.outlook(at, to);
      if (hope <= this.profit + this.slack || this.nodesLeft === 0) {
        if (hope > this.bound) this.bound = hope;
        return;
      }
      const item = this.lists[at];
      this.nodesLeft--;
      this.take(item, 1);
      this.branch(to, this.listFitting(at, to), profit + this.profits[item]);
      this.take(item, -1);
    }
  }

  private take(item: number, change: number): void {
    const { resources } = this;
    this.counts[item] -= change;
    this.current[item] += change;
    for (let q = 0; q < resources; q++) this.free[q] -= change * this.weights[item * resources + q];
  }

  /** Appends the listed items that still fit as the next level, and returns where that ends. */
  private listFitting(from: number, to: number): number {
    const { lists } = this;
    let end = to;
    for (let at = from; at < to; at++) if (this.fits(lists[at])) lists[end++] = lists[at];
    return end;
  }

  private fits(item: number): boolean {
    const { resources, weights, free } = this;
    for (let q = 0; q < resources; q++) if (weights[item * resources + q] > free[q]) return false;
    return this.counts[item] > 0;
  }
}
