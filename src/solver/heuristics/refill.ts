import { Knapsack } from '../bounds/knapsack.js';
import { type Model, NOWHERE } from '../model/model.js';
import { downstream, isDisplaced } from '../model/ordering.js';
import type { Placement } from '../model/placement.js';
import type { Random } from '../random.js';

/** A server chooses among at most this many of the unplaced VMs. */
const MAX_OFFERED = 64;
/** It looks at no more than this many to find them. */
const MAX_SEEN = 200;
const MAX_NODES = 40;
/** Profits are shaken by this share, so that the same VMs give different choices. */
const NOISE = 0.1;

/** Fills one server at a time with the unplaced VMs that are worth most together. */
export class Refill {
  private readonly knapsack: Knapsack;
  private readonly model: Model;
  /** The knapsack item of each group of alike VMs; valid where `stamps` has the current stamp. */
  private readonly itemOf: Int32Array;
  private readonly stamps: Int32Array;
  private stamp = 0;
  private readonly offered = new Int32Array(MAX_OFFERED);
  private readonly offeredItems = new Int32Array(MAX_OFFERED);

  constructor(
    private readonly placement: Placement,
    private readonly random: Random,
    /** What it is worth to place one VM of each type. */
    private readonly worth: Float64Array,
  ) {
    this.model = placement.model;
    this.knapsack = new Knapsack(this.model.resources, MAX_OFFERED);
    this.itemOf = new Int32Array(2 * worth.length);
    this.stamps = new Int32Array(2 * worth.length);
  }

  /** `stayBonus` is what a VM is worth on top at its own home. */
  fill(server: number, stayBonus: number): void {
    const { placement, knapsack } = this;
    const count = this.collect(server, stayBonus);
    if (count === 0) return;
    knapsack.solve(MAX_NODES);
    for (let index = 0; index < count; index++) {
      const [vm, item] = [this.offered[index], this.offeredItems[index]];
      if (knapsack.taken[item] === 0) continue;
      // The knapsack does not know what the VMs that it takes think of each other.
      if (!placement.rules.admits(this.model.typeOf[vm], server, this.model.homeOf[vm] !== server)) continue;
      knapsack.taken[item]--;
      placement.move(vm, server);
    }
  }

  /** Gives the knapsack the unplaced VMs that could go on the server, and returns their number. */
  private collect(server: number, stayBonus: number): number {
    const { model, placement } = this;
    const pool = placement.unplaced.items;
    const waitsOn = model.ordersMoves ? downstream(placement, server) : undefined;
    let count = 0;
    this.stamp++;
    this.knapsack.reset(placement.free, server);
    for (let seen = 0; seen < Math.min(pool.length, MAX_SEEN) && count < MAX_OFFERED; seen++) {
      // From the end, where the VMs that were just taken off a server are.
      const vm = pool[pool.length - 1 - seen];
      const [type, home] = [model.typeOf[vm], model.homeOf[vm]];
      if (!model.fits(type, server, placement.free)) continue;
      const mayBlock = model.ordersMoves && home !== server && isDisplaced(model, placement, vm);
      if (mayBlock && (waitsOn?.has(home) ?? true)) continue;
      const item = this.offer(type, server, home === server, stayBonus);
      if (item === NOWHERE) continue;
      this.offered[count] = vm;
      this.offeredItems[count++] = item;
    }
    return count;
  }

  private offer(type: number, server: number, atHome: boolean, stayBonus: number): number {
    const { model, knapsack, itemOf } = this;
    const { rules } = this.placement;
    const group = 2 * type + Number(atHome);
    if (this.stamps[group] === this.stamp) {
      if (itemOf[group] !== NOWHERE && (atHome || !rules.isSolitary(type, server))) knapsack.addCopy(itemOf[group]);
      return itemOf[group];
    }
    const noise = 1 + NOISE * (this.random.next() - 0.5);
    const profit = this.worth[type] * noise - model.costOn(type, server, !atHome) + (atHome ? stayBonus : 0);
    const welcome = profit > 0 && (atHome || model.allows(type, server)) && rules.admits(type, server, !atHome);
    this.stamps[group] = this.stamp;
    itemOf[group] = welcome ? knapsack.add(model.demand, type, profit, 1) : NOWHERE;
    return itemOf[group];
  }
}
