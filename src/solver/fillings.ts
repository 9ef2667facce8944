import type { Deadline } from './deadline.js';
import { zeros } from './numbers.js';
import { type Host, howManyFit, type Item } from './packing.js';

/** What one VM of each item earns on a host: as one of its free ones, and as an arrival. */
export interface Gains {
  stay: Float64Array;
  arrive: Float64Array;
}

/** The free units of an item, or its arrivals. */
interface Piece {
  item: number;
  demand: number[];
  units: number;
  /** The count of the item that has to be reached first. */
  after: number;
  gain: number;
  /** At least the gain, at least zero, and at least the hope of the piece that comes after. */
  hope: number;
  /** The demand of a unit in the one surrogate resource that bounds are taken in. */
  weight: number;
}

/** Returns the gain that further fillings have to exceed. `counts` is only lent. */
type Visitor = (counts: number[], gain: number) => number;

const STEPS_BEFORE_TUNING = 300;
const TUNING_ROUNDS = 15;
const STEPS_BETWEEN_CLOCK_READS = 1 << 14;

/** Depth-first branch and bound over the ways to fill one host: a knapsack problem with several resources. */
export class FillingSearch {
  /** Work done by all searches so far. */
  steps = 0;
  private lastStep = 0;
  private floor = 0;
  private visit: Visitor = () => 0;
  private room: number[] = [];
  private readonly counts: number[];
  /** For each depth, the pieces that still fit. */
  private readonly candidates: Piece[][] = [];

  constructor(
    private readonly items: readonly Item[],
    private readonly deadline: Deadline,
  ) {
    this.counts = zeros(items.length);
  }

  /** Ever better fillings that gain more than `floor`, and a gain that none exceeds, which is tight if `exact`. */
  best(host: Host, gains: Gains, floor: number, maxSteps: number) {
    const found: number[][] = [];
    const pieces = this.pieces(host, gains).filter((piece) => piece.hope > 0);
    const keep: Visitor = (counts, gain) => {
      found.push([...counts]);
      return gain;
    };
    weigh(pieces, host.capacity, evenShares(host.capacity));
    let exact = this.run(host, pieces, floor, keep, Math.min(maxSteps, STEPS_BEFORE_TUNING));
    if (!exact) {
      tune(pieces, host.capacity);
      exact = this.run(host, pieces, this.floor, keep, maxSteps);
    }
    const ceiling = exact ? this.floor : Math.max(this.floor, fractionalGain(pieces, 0, pieces.length, 1));
    return { found, exact, ceiling };
  }

  /**
   * All fillings that gain more than `floor` and have no room for another free VM, as the rest are no better.
   * Returns nothing if there are more than `most` or the steps run out.
   */
  all(host: Host, gains: Gains, floor: number, most: number, maxSteps: number) {
    const found: { counts: number[]; gain: number }[] = [];
    const pieces = this.pieces(host, gains);
    if (pieces.length > 12) tune(pieces, host.capacity);
    else weigh(pieces, host.capacity, evenShares(host.capacity));
    const keep: Visitor = (counts, gain) => {
      const roomy = this.items.some(({ demand }, j) => counts[j] < host.free[j] && fits(demand, this.room));
      if (!roomy) found.push({ counts: [...counts], gain });
      return found.length > most ? Infinity : floor;
    };
    return this.run(host, pieces, floor, keep, maxSteps) && found.length <= most ? found : undefined;
  }

  private pieces({ free, most }: Host, { stay, arrive }: Gains): Piece[] {
    const pieces: Piece[] = [];
    for (let item = 0; item < this.items.length; item++) {
      const { demand } = this.items[item];
      const arrivals = most[item] - free[item];
      const hope = arrivals > 0 ? Math.max(0, arrive[item]) : 0;
      if (free[item] > 0) {
        const gain = stay[item];
        pieces.push({ item, demand, units: free[item], after: 0, gain, hope: Math.max(hope, gain), weight: 0 });
      }
      if (arrivals > 0)
        pieces.push({ item, demand, units: arrivals, after: free[item], gain: arrive[item], hope, weight: 0 });
    }
    return pieces;
  }

  /** Returns whether the search was complete. */
  private run(host: Host, pieces: Piece[], floor: number, visit: Visitor, maxSteps: number): boolean {
    this.floor = floor;
    this.visit = visit;
    this.room = [...host.capacity];
    this.lastStep = this.steps + maxSteps;
    this.candidates[0] = pieces;
    this.extend(0, pieces.length, 0, 1);
    return this.steps < this.lastStep;
  }

  private extend(depth: number, size: number, gain: number, space: number): void {
    if (gain > this.floor) this.floor = this.visit(this.counts, gain);
    const { counts, room } = this;
    const pieces = this.candidates[depth];
    this.candidates[depth + 1] ??= [];
    const next = this.candidates[depth + 1];
    for (let at = 0; at < size; at++) {
      if (gain + fractionalGain(pieces, at, size, space) <= this.floor) return;
      const piece = pieces[at];
      const { item, demand, after } = piece;
      if (counts[item] !== after) continue;
      for (let units = howManyFit(demand, room, piece.units); units > 0; units--) {
        if (this.outOfSteps()) return;
        const gained = gain + units * piece.gain;
        const left = space - units * piece.weight;
        if (gained + fractionalGain(pieces, at + 1, size, left) <= this.floor) {
          // Fewer units only make room for pieces that are worth less.
          if (piece.gain === piece.hope) break;
          continue;
        }
        for (let r = 0; r < room.length; r++) room[r] -= units * demand[r];
        counts[item] += units;
        let kept = 0;
        for (let later = at + 1; later < size; later++)
          if (fits(pieces[later].demand, room)) next[kept++] = pieces[later];
        this.extend(depth + 1, kept, gained, left);
        counts[item] = after;
        for (let r = 0; r < room.length; r++) room[r] += units * demand[r];
      }
    }
  }

  private outOfSteps(): boolean {
    if (++this.steps % STEPS_BETWEEN_CLOCK_READS === 0 && this.deadline.expired()) this.lastStep = 0;
    return this.steps >= this.lastStep;
  }
}

function fits(demand: readonly number[], room: readonly number[]): boolean {
  for (let r = 0; r < room.length; r++) if (demand[r] > room[r]) return false;
  return true;
}

/** The most that sorted pieces can gain in `space` of the surrogate resource if they may be split. */
function fractionalGain(pieces: readonly Piece[], from: number, to: number, space: number): number {
  let gain = 0;
  let left = Math.max(0, space);
  for (let at = from; at < to; at++) {
    const { units, weight, hope } = pieces[at];
    if (units * weight > left) return gain + (hope * left) / weight;
    gain += units * hope;
    left -= units * weight;
  }
  return gain;
}

function evenShares(capacity: readonly number[]): number[] {
  return capacity.map(() => 1 / capacity.length);
}

/** Mixes the resources by `shares`, which sum to one, and sorts the pieces by hope per weight. */
function weigh(pieces: Piece[], capacity: readonly number[], shares: readonly number[]): void {
  for (const piece of pieces) {
    piece.weight = Number.EPSILON ** 2;
    for (let r = 0; r < capacity.length; r++)
      if (capacity[r] > 0) piece.weight += (shares[r] * piece.demand[r]) / capacity[r];
  }
  pieces.sort((a, b) => b.hope / b.weight - a.hope / a.weight || a.after - b.after);
}

/** Looks for the mix of resources that gives the tightest bound, by shifting shares to those that it overfills. */
function tune(pieces: Piece[], capacity: readonly number[]): void {
  let shares = evenShares(capacity);
  let best = { shares, bound: Infinity };
  for (let round = 0; round < TUNING_ROUNDS; round++) {
    weigh(pieces, capacity, shares);
    const bound = fractionalGain(pieces, 0, pieces.length, 1);
    if (bound < best.bound) best = { shares, bound };
    const loads = zeros(capacity.length);
    let space = 1;
    for (const { units, weight, demand } of pieces) {
      const taken = Math.min(units, space / weight);
      for (let r = 0; r < loads.length; r++) if (capacity[r] > 0) loads[r] += (taken * demand[r]) / capacity[r];
      space -= taken * weight;
      if (space <= 0) break;
    }
    const shifted = shares.map((share, r) => share * Math.exp((3 * Math.min(1, loads[r] - 1)) / (1 + round / 2)));
    const total = shifted.reduce((all, share) => all + share, 0);
    shares = shifted.map((share) => share / total);
  }
  weigh(pieces, capacity, best.shares);
}
