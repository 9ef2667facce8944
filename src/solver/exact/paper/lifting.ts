import { sum } from '../../../util/numbers.js';
import { Frontier, type KnapsackSet } from './knapsack.js';

/** coefficients . x <= limit */
export interface Cut {
  coefficients: number[];
  limit: number;
}

/**
 * Sequential lifting. `cut` holds where the variables `atUpper` are at their bounds and those `atZero` are zero, and
 * has no coefficient for them. Each is freed in turn, with the best coefficient that keeps the cut valid.
 */
export function lift({ weights, bounds, capacity }: KnapsackSet, cut: Cut, atUpper: number[], atZero: number[]): Cut {
  const coefficients = [...cut.coefficients];
  let { limit } = cut;
  const frontier = new Frontier(capacity);
  const free = (i: number) => frontier.add(i, weights[i], coefficients[i], bounds[i]);
  for (const i of coefficients.keys()) free(i);

  let room = capacity - sum(atUpper.map((i) => weights[i] * bounds[i]));
  for (const i of atUpper) {
    for (let removed = 1; removed <= bounds[i]; removed++) {
      const excess = frontier.profitWithin(room + removed * weights[i]) - limit;
      coefficients[i] = Math.max(coefficients[i], excess / removed);
    }
    limit += coefficients[i] * bounds[i];
    room += weights[i] * bounds[i];
    free(i);
  }
  for (const i of atZero) {
    let coefficient = bounds[i] > 0 ? Infinity : 0;
    for (let added = 1; added <= bounds[i]; added++) {
      coefficient = Math.min(coefficient, (limit - frontier.profitWithin(capacity - added * weights[i])) / added);
    }
    coefficients[i] = Math.max(0, coefficient);
    free(i);
  }
  return { coefficients, limit };
}
