import { dot, range, zeros } from '../../../util/numbers.js';

/** The integer points x with 0 <= x <= bounds and weights . x <= capacity. */
export interface KnapsackSet {
  weights: readonly number[];
  bounds: readonly number[];
  capacity: number;
}

interface State {
  weight: number;
  profit: number;
  /** The state that this one extends, by `count` units of `variable`. */
  parent?: State;
  variable: number;
  count: number;
}

const MAX_STATES = 8192;

/**
 * The best profit for every capacity, by dynamic programming over undominated pairs of weight and profit. The work
 * depends on how many pairs there are, never on the size of the numbers. Past `maxStates`, neighbours merge into the
 * lower weight and the higher profit, so profits may be too high, which weakens a cut and keeps it valid.
 */
export class Frontier {
  private states: State[] = [{ weight: 0, profit: 0, variable: 0, count: 0 }];

  constructor(
    private readonly capacity: number,
    private readonly maxStates = MAX_STATES,
  ) {}

  add(variable: number, weight: number, profit: number, bound: number): void {
    if (profit <= 0) return;
    for (let left = bound, batch = 1; left > 0; left -= batch, batch *= 2) {
      const count = Math.min(batch, left);
      this.merge({ variable, count, weight: count * weight, profit: count * profit });
    }
  }

  profitWithin(capacity: number): number {
    let [low, high] = [0, this.states.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.states[middle].weight <= capacity) low = middle;
      else high = middle - 1;
    }
    return this.states[low].profit;
  }

  bestPoint(variables: number): number[] {
    const point = zeros(variables);
    for (let state = this.states.at(-1); state?.parent; state = state.parent) point[state.variable] += state.count;
    return point;
  }

  private merge({ variable, count, weight, profit }: State): void {
    const { states } = this;
    const merged: State[] = [];
    const keep = (state: State) => {
      const last = merged.at(-1);
      if (last && state.profit <= last.profit) return;
      if (last?.weight === state.weight) merged.pop();
      merged.push(state);
    };
    let old = 0;
    for (const parent of states) {
      const grown = { weight: parent.weight + weight, profit: parent.profit + profit, parent, variable, count };
      if (grown.weight > this.capacity) break;
      while (old < states.length && states[old].weight <= grown.weight) keep(states[old++]);
      keep(grown);
    }
    while (old < states.length) keep(states[old++]);
    this.states = merged.length > this.maxStates ? thin(merged, this.maxStates / 2) : merged;
  }
}

function thin(states: readonly State[], cells: number): State[] {
  const width = states[states.length - 1].weight / cells;
  const kept: State[] = [];
  for (const state of states) {
    const last = kept.at(-1);
    if (last && state.weight - last.weight < width) kept[kept.length - 1] = { ...state, weight: last.weight };
    else kept.push(state);
  }
  return kept;
}

/** A most profitable point that has no room for one more unit. Such a point makes the strongest row for separation. */
export function maximise({ weights, bounds, capacity }: KnapsackSet, profits: readonly number[]) {
  const frontier = new Frontier(capacity);
  for (const [i, weight] of weights.entries()) frontier.add(i, weight, profits[i], bounds[i]);
  const point = frontier.bestPoint(weights.length);
  let room = capacity - dot(weights, point);
  for (const i of range(weights.length).sort((a, b) => weights[a] - weights[b])) {
    const added = Math.min(
      bounds[i] - point[i],
      weights[i] > 0 ? Math.max(0, Math.floor(room / weights[i])) : Infinity,
    );
    point[i] += added;
    room -= added * weights[i];
  }
  return { point, profit: frontier.profitWithin(capacity) };
}
