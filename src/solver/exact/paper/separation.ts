import type { Deadline } from '../../../util/deadline.js';
import { dot, fractionality, indicesByKey, range, sum, zeros } from '../../../util/numbers.js';
import { type Highs, withLp } from '../../lp/highs.js';
import { Program } from '../../lp/program.js';
import { type KnapsackSet, maximise } from './knapsack.js';
import { type Cut, lift } from './lifting.js';

/** A best point of a set of integer points, and a profit that none of them exceeds. */
export type Oracle = (profits: readonly number[]) => { point: number[]; profit: number };

const TOLERANCE = 1e-6;
const NUDGE = 1e-5;
const MAX_ROWS = 300;
const MAX_MULTIPLIER = 1000;

export function isViolated({ coefficients, limit }: Cut, point: readonly number[]): boolean {
  return dot(coefficients, point) > limit + 10 * TOLERANCE * Math.max(1, ...coefficients);
}

/** Section 3.2.2: finds an inequality that holds for every integer point of a knapsack and not for a given point. */
export class Separator {
  constructor(
    private readonly highs: Highs,
    readonly deadline: Deadline,
  ) {}

  /** Variables of equal weight are aggregated into one, and share its coefficient. */
  separate(knapsack: KnapsackSet, point: readonly number[]): Cut | undefined {
    const { weights, bounds, capacity } = knapsack;
    const beyond = boundCut(knapsack, point);
    if (beyond) return beyond;
    const classes = indicesByKey(weights, (weight) => weight).filter(([first]) => weights[first] > 0);
    const total = (values: readonly number[]) => classes.map((members) => sum(members.map((i) => values[i])));
    const aggregated = tightened({
      weights: classes.map(([first]) => weights[first]),
      bounds: total(bounds),
      capacity,
    });
    const found = boundCut(aggregated, total(point)) ?? this.projectAndLift(aggregated, total(point));
    if (!found) return undefined;

    const { coefficients: shared, limit } = tidied(found, (profits) => maximise(aggregated, profits));
    const coefficients = zeros(weights.length);
    for (const [at, members] of classes.entries()) for (const i of members) coefficients[i] = shared[at];
    return isViolated({ coefficients, limit }, point) ? { coefficients, limit } : undefined;
  }

  /** Separation over any set that an oracle knows. In place of lifting, a nudge gives every variable a coefficient. */
  separateWith(oracle: Oracle, bounds: readonly number[], point: readonly number[]): Cut | undefined {
    const nudged = point.map((value, i) => (bounds[i] > 0 ? value * (1 - NUDGE * sum(bounds)) + NUDGE / 2 : 0));
    const found = this.generateRows(bounds, nudged, oracle);
    const cut = found && tidied(found, oracle);
    return cut && isViolated(cut, point) ? cut : undefined;
  }

  /** Separates with the variables that sit at a bound fixed there, and then lifts those back in. */
  private projectAndLift(knapsack: KnapsackSet, point: readonly number[]): Cut | undefined {
    const { weights, bounds, capacity } = knapsack;
    if (
      dot(
        weights,
        point.map((value) => Math.ceil(value - TOLERANCE)),
      ) <= capacity
    )
      return undefined;
    const all = range(point.length);
    const atZero = all.filter((i) => point[i] < TOLERANCE);
    const full = all.filter((i) => point[i] >= TOLERANCE && point[i] > bounds[i] - TOLERANCE);
    const loadOf = (variables: number[]) => sum(variables.map((i) => weights[i] * bounds[i]));
    const atUpper = loadOf(full) <= capacity ? full : [];
    const rest = all.filter((i) => point[i] >= TOLERANCE && !atUpper.includes(i));
    const pick = (values: readonly number[]) => rest.map((i) => values[i]);

    const projected = tightened({ weights: pick(weights), bounds: pick(bounds), capacity: capacity - loadOf(atUpper) });
    const cut =
      boundCut(projected, pick(point)) ??
      this.generateRows(projected.bounds, pick(point), (profits) => maximise(projected, profits));
    if (!cut) return undefined;
    const coefficients = zeros(point.length);
    for (const [at, i] of rest.entries()) coefficients[i] = cut.coefficients[at];
    return lift(knapsack, { coefficients, limit: cut.limit }, atUpper, atZero);
  }

  /** Algorithm 2: maximises point . pi subject to pi . x <= 1, adding the integer points x as they are violated. */
  private generateRows(bounds: readonly number[], point: readonly number[], oracle: Oracle): Cut | undefined {
    const program = new Program();
    // The first rows, each variable alone at its bound, are bounds on pi.
    for (const [i, value] of point.entries()) program.addColumn({ cost: -value, upper: 1 / Math.max(1, bounds[i]) });
    return withLp(this.highs, program, (lp) => {
      lp.model.options.set('presolve', 'off');
      for (let rows = 0; ; rows++) {
        const { status, objective, values } = lp.solve(this.deadline);
        if (status !== 'optimal' || -objective <= 1 + TOLERANCE) return undefined;
        const coefficients = Array.from(values, (value) => Math.max(0, value));
        const best = oracle(coefficients);
        if (best.profit <= 1 + TOLERANCE || rows === MAX_ROWS) return { coefficients, limit: best.profit };
        const indices = range(point.length).filter((i) => best.point[i] > 0);
        lp.addRows([{ upper: 1, indices, values: indices.map((i) => best.point[i]) }]);
      }
    });
  }
}

function tightened({ weights, bounds, capacity }: KnapsackSet): KnapsackSet {
  return { weights, bounds: bounds.map((bound, i) => Math.min(bound, Math.floor(capacity / weights[i]))), capacity };
}

function boundCut({ bounds }: KnapsackSet, point: readonly number[]): Cut | undefined {
  const beyond = point.findIndex((value, i) => value > bounds[i] + 10 * TOLERANCE);
  return beyond < 0 ? undefined : { coefficients: point.map((_, i) => Number(i === beyond)), limit: bounds[beyond] };
}

/** Scales a cut to small integers where it can, and takes its limit from the oracle, so rounding cannot harm it. */
function tidied(cut: Cut, oracle: Oracle): Cut {
  const largest = Math.max(...cut.coefficients) || 1;
  let coefficients = cut.coefficients.map((value) => (value < largest * TOLERANCE ? 0 : value / largest));
  for (let multiplier = 1; multiplier <= MAX_MULTIPLIER; multiplier++) {
    if (coefficients.some((value) => fractionality(value * multiplier) > TOLERANCE)) continue;
    coefficients = coefficients.map((value) => Math.round(value * multiplier));
    break;
  }
  return { coefficients, limit: oracle(coefficients).profit };
}
