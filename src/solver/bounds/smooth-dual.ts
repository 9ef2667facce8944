import type { Deadline } from '../../util/deadline.js';

const MAX_NEWTON_STEPS = 12;
const MAX_HALVINGS = 20;
/** Choices less likely than this add nothing to the derivatives. */
const NEGLIGIBLE = 1e-5;

/** Something that one server can do: what it costs, and what it adds to each row. */
export interface Choice {
  cost: number;
  rows: readonly number[];
  amounts: readonly number[];
}

/**
 * The Lagrangian dual of picking one known choice for each server so that every row reaches its need. Each server's
 * minimum is softened by a temperature, which makes the dual smooth enough for Newton's method. That takes time linear
 * in the servers, where the simplex method on the same master slows down with every round.
 */
export class SmoothDual {
  readonly choices: Choice[][];
  private readonly gradient: Float64Array;
  /** The negated Hessian; only its lower triangle is used. */
  private readonly curvature: Float64Array;
  private readonly mean: Float64Array;

  constructor(
    private readonly needs: Float64Array,
    /** The highest price of each row. */
    readonly ceilings: Float64Array,
    servers: number,
    public temperature: number,
  ) {
    this.choices = Array.from({ length: servers }, () => []);
    this.gradient = new Float64Array(needs.length);
    this.mean = new Float64Array(needs.length);
    this.curvature = new Float64Array(needs.length ** 2);
  }

  value(prices: Float64Array): number {
    let value = this.needs.reduce((sum, need, row) => sum + need * prices[row], 0);
    const odds: number[] = [];
    for (let server = 0; server < this.choices.length; server++) value += this.weigh(server, prices, odds);
    return value;
  }

  /** Fills `odds` with the likelihood of each of a server's choices, and returns their soft minimum. */
  weigh(server: number, prices: Float64Array, odds: number[]): number {
    const choices = this.choices[server];
    let lowest = Infinity;
    for (let index = 0; index < choices.length; index++) {
      odds[index] = netCost(choices[index], prices);
      if (odds[index] < lowest) lowest = odds[index];
    }
    let total = 0;
    for (let index = 0; index < choices.length; index++) {
      const exponent = (lowest - odds[index]) / this.temperature;
      odds[index] = exponent < -20 ? 0 : Math.exp(exponent);
      total += odds[index];
    }
    for (let index = 0; index < choices.length; index++) odds[index] /= total;
    return lowest - this.temperature * Math.log(total);
  }

  /** The best prices, none negative, when each is tied to `centre` by a spring of the given stiffness. */
  maximise(centre: Float64Array, stiffness: Float64Array, tolerance: number, deadline: Deadline): Float64Array {
    const merit = (prices: Float64Array): number =>
      prices.reduce((sum, price, row) => sum - (stiffness[row] * (price - centre[row]) ** 2) / 2, this.value(prices));
    let [prices, best] = [centre, merit(centre)];
    let length = 1;
    for (let step = 0; step < MAX_NEWTON_STEPS && !deadline.expired(); step++) {
      const direction = this.direction(prices, centre, stiffness);
      if (direction.reduce((sum, change, row) => sum + change * this.gradient[row], 0) < tolerance) break;
      const before = prices;
      length = Math.min(1, 4 * length);
      for (let halvings = 0; prices === before; halvings++) {
        if (halvings === MAX_HALVINGS) return prices;
        const trial = before.map((price, row) =>
          Math.min(this.ceilings[row], Math.max(0, price + length * direction[row])),
        );
        const value = merit(trial);
        if (value > best) [prices, best] = [trial, value];
        else length /= 2;
      }
    }
    return prices;
  }

  private direction(prices: Float64Array, centre: Float64Array, stiffness: Float64Array): Float64Array {
    const { gradient, curvature } = this;
    const size = gradient.length;
    const odds: number[] = [];
    gradient.set(this.needs);
    curvature.fill(0);
    for (let server = 0; server < this.choices.length; server++) {
      this.weigh(server, prices, odds);
      this.addDerivatives(this.choices[server], odds);
    }
    for (let row = 0; row < size; row++) {
      gradient[row] -= stiffness[row] * (prices[row] - centre[row]);
      const pinned = prices[row] === (gradient[row] <= 0 ? 0 : this.ceilings[row]);
      if (pinned) gradient[row] = 0;
      curvature[row * size + row] += stiffness[row] * (pinned ? 1e12 : 1);
    }
    return solvePositiveDefinite(curvature, gradient.slice());
  }

  /** A server takes its mean choice from the gradient, and adds their covariance to the curvature. */
  private addDerivatives(choices: readonly Choice[], odds: readonly number[]): void {
    const { mean, gradient, temperature } = this;
    const used: number[] = [];
    for (let index = 0; index < choices.length; index++) {
      if (odds[index] < NEGLIGIBLE) continue;
      const { rows, amounts } = choices[index];
      const certain = odds[index] > 1 - NEGLIGIBLE;
      for (let at = 0; at < rows.length; at++) {
        gradient[rows[at]] -= odds[index] * amounts[at];
        if (certain) continue;
        if (mean[rows[at]] === 0) used.push(rows[at]);
        mean[rows[at]] += odds[index] * amounts[at];
      }
      if (!certain) this.addSquare(rows, amounts, odds[index] / temperature);
    }
    this.addSquare(
      used,
      used.map((row) => mean[row]),
      -1 / temperature,
    );
    for (const row of used) mean[row] = 0;
  }

  private addSquare(rows: readonly number[], amounts: readonly number[], weight: number): void {
    const size = this.needs.length;
    for (let i = 0; i < rows.length; i++) {
      for (let j = 0; j <= i; j++) {
        const cell = rows[i] > rows[j] ? rows[i] * size + rows[j] : rows[j] * size + rows[i];
        this.curvature[cell] += weight * amounts[i] * amounts[j];
      }
    }
  }
}

export function netCost({ cost, rows, amounts }: Choice, prices: Float64Array): number {
  let net = cost;
  for (let at = 0; at < rows.length; at++) net -= prices[rows[at]] * amounts[at];
  return net;
}

/** Cholesky's method on the lower triangle. It overwrites both arguments, and returns the second. */
function solvePositiveDefinite(matrix: Float64Array, vector: Float64Array): Float64Array {
  const size = vector.length;
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      let entry = matrix[row * size + column];
      for (let k = 0; k < column; k++) entry -= matrix[row * size + k] * matrix[column * size + k];
      if (column < row) matrix[row * size + column] = entry / matrix[column * size + column];
      else matrix[row * size + row] = Math.sqrt(Math.max(entry, 1e-9 * matrix[row * size + row]));
    }
    for (let k = 0; k < row; k++) vector[row] -= matrix[row * size + k] * vector[k];
    vector[row] /= matrix[row * size + row];
  }
  for (let row = size - 1; row >= 0; row--) {
    for (let k = row + 1; k < size; k++) vector[row] -= matrix[k * size + row] * vector[k];
    vector[row] /= matrix[row * size + row];
  }
  return vector;
}
