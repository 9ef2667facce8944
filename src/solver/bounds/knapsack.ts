import type { Deadline } from '../../util/deadline.js';
import { KnapsackDuals } from './knapsack-duals.js';

/** Nodes for filling up the rounded solution of the linear relaxation. */
const COMPLETION_NODES = 15;
const NODES_BETWEEN_CLOCK_READS = 1 << 14;

/** Sees how many of each item a solution takes, and returns the profit that further ones have to exceed. */
export type Visitor = (taken: Int32Array, profit: number) => number;

/** A search that spends time on the lowest bound. */
export interface Proof {
  /** It looks only for solutions with more profit than this. */
  floor: number;
  /** Gains below this are left unexplored. */
  slack?: number;
  /** Takes the place of `taken`. */
  visit?: Visitor;
  /** The visitor leaves the floor where it is, and has to see each solution above it once. */
  listing?: boolean;
  deadline?: Deadline;
}

/**
 * A bounded knapsack in several resources, solved by depth-first branch and bound within a limit on nodes.
 * It prices patterns, separates cuts and refills servers. One instance is filled and solved over and over, so that the
 * search allocates nothing.
 */
export class Knapsack {
  /** The number of items. */
  size = 0;
  /** How many of each item the best solution takes. */
  readonly taken: Int32Array;
  /** The profit of the best solution. */
  profit = 0;
  /** No solution has more profit. */
  bound = 0;
  /** Zero if the search was cut short. */
  nodesLeft = 0;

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
  private slack = 0;
  private proof: Proof | undefined;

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
  reset(table: ArrayLike<number>, row: number): void {
    this.size = 0;
    for (let q = 0; q < this.resources; q++) this.free[q] = Math.max(0, table[row * this.resources + q]);
  }

  /** Adds an item that fits, with the weights in one row of a table, and returns its index. */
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

  solve(maxNodes: number, proof?: Proof): void {
    this.taken.fill(0, 0, this.size);
    this.profit = proof?.floor ?? 0;
    this.slack = proof?.slack ?? 0;
    this.proof = proof;
    for (let item = 0; item < this.size; item++) this.lists[item] = item;
    if (proof) this.duals.solve(this, this.free, this.mix);
    else this.mixByScarcity();
    this.sortItems();
    this.findLaterRatios();
    if (proof && !proof.listing) this.completeRelaxed();
    this.bound = 0;
    this.nodesLeft = maxNodes;
    this.branch(0, this.size, 0);
  }

  /** Rounds the relaxed solution down and searches the rest. From scratch, the search is slow to mix many small items. */
  private completeRelaxed(): void {
    let profit = 0;
    for (let item = 0; item < this.size; item++) {
      const copies = Math.min(this.duals.wholeCopies(item, this.counts[item]), this.copiesFitting(item));
      this.take(item, copies);
      profit += copies * this.profits[item];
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
    return Math.max(0, room);
  }

  /** An insertion sort, by profit a unit of mixed weight, since the lists are short. */
  private sortItems(): void {
    const { resources, lists, ratios } = this;
    for (let at = 0; at < this.size; at++) {
      const item = lists[at];
      let weight = 0;
      for (let q = 0; q < resources; q++) weight += this.mix[q] * this.weights[item * resources + q];
      this.mixedWeights[item] = weight;
      ratios[item] = this.profits[item] > 0 ? this.profits[item] / weight : 0;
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
        if (this.profits[item] > 0) best = Math.max(best, this.profits[item] / this.weights[item * resources + q]);
        this.laterRatios[item * resources + q] = best;
      }
    }
  }

  /** The most that the listed items can add in the mixed resource, if they may be split. */
  private fractionalGain(from: number, to: number): number {
    let room = this.mixedRoom();
    let gain = 0;
    for (let at = from; at < to && this.profits[this.lists[at]] > 0; at++) {
      const item = this.lists[at];
      const weight = this.mixedWeights[item] * this.counts[item];
      if (weight > room) return gain + room * this.ratios[item];
      gain += this.profits[item] * this.counts[item];
      room -= weight;
    }
    return gain;
  }

  /** An upper bound on what the listed items can add. */
  private outlook(from: number, to: number): number {
    const { resources, lists, free } = this;
    let gain = this.fractionalGain(from, to);
    for (let q = 0; q < resources; q++) {
      // NaN, from no room and an item that needs none, fails the comparison as it should.
      const limit = Math.max(0, free[q]) * this.laterRatios[lists[from] * resources + q];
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
    if (profit > this.profit) this.record(profit);
    for (let at = from; at < to && this.isWorthANode(profit + this.outlook(at, to)); at++) {
      const item = this.lists[at];
      for (let copies = this.copiesFitting(item); copies > 0; copies--) {
        const gained = profit + copies * this.profits[item];
        this.take(item, copies);
        const promising = this.isWorthANode(gained + this.fractionalGain(at + 1, to));
        if (promising) {
          if (
            --this.nodesLeft % NODES_BETWEEN_CLOCK_READS === NODES_BETWEEN_CLOCK_READS - 1 &&
            this.proof?.deadline?.expired()
          )
            this.nodesLeft = 0;
          this.branch(to, this.listFitting(at + 1, to), gained);
        }
        this.take(item, -copies);
        // Fewer copies only make room for items that are worth less.
        if (!promising && this.profits[item] >= 0) break;
      }
    }
  }

  /** What is not explored counts towards the bound. */
  private isWorthANode(hope: number): boolean {
    if (hope > this.profit + this.slack && this.nodesLeft > 0) return true;
    if (hope > this.bound) this.bound = hope;
    return false;
  }

  private record(profit: number): void {
    const visit = this.proof?.visit;
    this.profit = visit ? visit(this.current, profit) : profit;
    if (!visit) for (let item = 0; item < this.size; item++) this.taken[item] = this.current[item];
  }

  private copiesFitting(item: number): number {
    const { resources, weights, free } = this;
    let copies = this.counts[item];
    for (let q = 0; q < resources; q++) {
      const weight = weights[item * resources + q];
      if (weight > 0 && copies * weight > free[q]) copies = Math.max(0, Math.floor(free[q] / weight));
    }
    return copies;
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
    for (let q = 0; q < resources; q++) {
      const weight = weights[item * resources + q];
      if (weight > free[q] && weight > 0) return false;
    }
    return this.counts[item] > 0;
  }
}
