/**
 * A bound on the plans that buy any number of every lot, which knows what each node can really hold. Column generation
 * finds a price for each pod. Whatever those prices, a plan costs at least what its pods are worth less what its nodes
 * gain on them, so stopping early only weakens the bound.
 */

import { classify } from '../../solver/bounds/classes.js';
import { Lagrangian } from '../../solver/bounds/lagrangian.js';
import type { Deadline } from '../../solver/deadline.js';
import { type Highs, withLp } from '../../solver/lp/highs.js';
import { type Column, Program } from '../../solver/lp/program.js';
import { Model } from '../../solver/model/model.js';
import type { Problem } from '../../solver/problem.js';
import { sumOf } from '../../util/collections.js';
import { mostOf, residentCounts } from './lots.js';
import type { Pool } from './pools.js';
import { purchasePools, type Question } from './relaxation.js';

/** The node limit of a knapsack, which grows whenever a round finds few patterns. */
const EFFORT = { first: 200, growth: 3, most: 200_000, fewPatterns: 10 };
/**
 * Left alone, the prices swing wildly, so each has a ceiling. That rises by a share while it binds, faster once patterns
 * are few, and otherwise sinks towards the price. `least` is a share of a typical server's cost.
 */
const CEILING = { rise: 0.02, fastRise: 0.3, sink: 0.3, least: 0.01 };
/** The master says what to buy once its stand-in columns make up less than this share of its cost. */
const SETTLED = 0.02;
const PRIMAL_SIMPLEX = 4;
const TOLERANCE = 1e-7;

/** What column generation has learned. */
export interface Patterns {
  /** A bound on every plan. It is at most `known`, and the tighter the nearer that is to the best plan's objective. */
  boundBelow: (known: number) => number;
  /** How much of each lot the linear optimum buys, if that was nearly reached. */
  amounts?: number[];
}

interface Bargain {
  cost: number;
  /** What one node earns beyond its cost. */
  gain: number;
  most: number;
}

/** The cluster's own servers and one of each lot. Only anti-affinities are sure to hold for any number of copies. */
function withLots({ problem, existing, lots }: Question): Problem {
  const origins = [...Array(existing).keys(), ...lots.map(({ server }) => server)];
  return {
    ...problem,
    servers: origins.map((origin) => problem.servers[origin]),
    serverSets: problem.serverSets.map((members) => Uint8Array.from(origins, (origin) => members[origin])),
    topologies: problem.topologies.map((each) => ({
      ...each,
      domainOf: origins.map((origin) => each.domainOf[origin]),
    })),
    rules: problem.rules.filter(({ kind }) => kind === 'antiAffinity'),
  };
}

/** The most that purchases gain for `budget` in all. */
function greatestGain(bargains: readonly Bargain[], budget: number): number {
  const bestFirst = bargains.toSorted((a, b) => b.gain * a.cost - a.gain * b.cost);
  let [total, left] = [0, Math.max(0, budget)];
  for (const { cost, gain, most } of bestFirst) {
    const count = cost > 0 ? Math.min(most, left / cost) : most;
    total += count * gain;
    left = Math.max(0, left - count * cost);
  }
  return total;
}

/**
 * The master program has the Lagrangian's rows, then the limits on purchases, then one row for each existing server.
 * Its first columns stand in for each of the Lagrangian's rows, at the ceiling of that row's price.
 */
class Master {
  readonly program = new Program();
  private readonly limits: Pool[];
  private readonly most: number[];
  /** For each server, how many of its choices are columns. */
  private readonly added: number[];
  /** The server of each column after the stand-ins. */
  private readonly serverOf: number[] = [];

  constructor(
    private readonly question: Question,
    private readonly model: Model,
    private readonly lagrangian: Lagrangian,
  ) {
    const { problem, existing, lots, limits } = question;
    const counts = residentCounts(problem);
    this.most = lots.map((lot) => mostOf(problem, lot, counts, limits.maxNodes));
    this.limits = purchasePools(question).map(({ need, supply }) => {
      const scale = Math.max(1, -need);
      return { need: need / scale, supply: Float64Array.from(lots, ({ server }) => supply[server] / scale) };
    });
    this.added = lagrangian.members.map(() => 0);
    for (const need of [...lagrangian.needs, ...this.limits.map(({ need }) => need)])
      this.program.addRow({ lower: need });
    for (let server = 0; server < existing; server++) this.program.addRow({ lower: 1, upper: 1 });
    for (const row of lagrangian.needs.keys()) this.program.addColumn({ cost: 0, indices: [row], values: [1] });
  }

  /** The choices that have been found since the last call. */
  newColumns(): Column[] {
    const { limits, added, lagrangian } = this;
    const { existing } = this.question;
    const first = lagrangian.needs.length;
    return lagrangian.dual.choices.flatMap((choices, server) => {
      const fresh = choices.slice(added[server]).filter(({ rows }) => server < existing || rows.length > 0);
      added[server] = choices.length;
      this.serverOf.push(...fresh.map(() => server));
      const own =
        server < existing
          ? [{ row: first + limits.length + server, amount: 1 }]
          : limits.map(({ supply }, at) => ({ row: first + at, amount: supply[server - existing] }));
      return fresh.map(({ cost, rows, amounts }) => ({
        cost,
        indices: [...rows, ...own.map(({ row }) => row)],
        values: [...amounts, ...own.map(({ amount }) => amount)],
      }));
    });
  }

  /** How much of each lot a solution buys. */
  amountsIn(values: Float64Array): number[] {
    const { existing, lots } = this.question;
    const amounts = lots.map(() => 0);
    for (const [at, value] of values.subarray(this.lagrangian.needs.length).entries())
      if (this.serverOf[at] >= existing) amounts[this.serverOf[at] - existing] += value;
    return amounts;
  }

  /** Finds new choices at the prices of the rows. The result bounds the plans that spend at most a budget on purchases. */
  evaluate(duals: Float64Array, effort: number, deadline: Deadline): (budget: number) => number {
    const { limits, lagrangian, model } = this;
    const { existing } = this.question;
    const first = lagrangian.needs.length;
    const evaluation = lagrangian.evaluate(duals.slice(0, first), effort, deadline);
    if (!evaluation) return () => 0;
    const worth = (amountIn: (limit: Pool) => number) =>
      limits.reduce((sum, limit, at) => sum + (duals[first + at] ?? 0) * amountIn(limit), 0);
    const reducedCosts = Array.from(evaluation.reducedCosts.subarray(existing));
    const withoutLots = evaluation.bound - sumOf(reducedCosts, (cost) => Math.min(0, cost)) + worth(({ need }) => need);
    const bargains = reducedCosts.map((reducedCost, lot) => ({
      cost: model.problem.servers[existing + lot].runCost,
      gain: worth(({ supply }) => supply[lot]) - reducedCost,
      most: this.most[lot],
    }));
    const gainful = bargains.filter(({ gain }) => gain > 0);
    return (budget) => (withoutLots - greatestGain(gainful, budget * model.scale)) / model.scale;
  }
}

/** It starts from a price for each type, and stops early if the bound reaches `enough`. */
export function findPatterns(
  question: Question,
  typePrices: readonly number[],
  enough: number,
  highs: Highs,
  deadline: Deadline,
): Patterns | undefined {
  const model = new Model(withLots(question));
  const classes = classify(model);
  if (!classes || deadline.expired()) return undefined;
  const lagrangian = new Lagrangian(model, classes);
  const master = new Master(question, model, lagrangian);
  const fixed = sumOf(question.problem.servers, ({ runCost, mustStayOn }) => (mustStayOn ? runCost : 0));
  const start = lagrangian.dualsOf({
    prices: Float64Array.from(typePrices, (price) => model.scale * price),
    movePrice: 0,
  });
  const least = CEILING.least * model.costScale;
  const raised = (price: number, share: number) => price + share * (price + least);
  const ceilings = start.map((price) => raised(price, CEILING.rise));

  const bounds = [master.evaluate(start, EFFORT.first, deadline)];
  const isEnough = () => bounds[bounds.length - 1](enough - fixed) >= enough;
  let amounts: number[] | undefined;

  withLp(highs, master.program, (lp) => {
    lp.model.options.set({ simplex_strategy: PRIMAL_SIMPLEX, presolve: 'off' });
    let effort = EFFORT.first;
    while (!isEnough() && effort <= EFFORT.most && !deadline.expired()) {
      const columns = master.newColumns();
      lp.addColumns(columns);
      for (const [row, ceiling] of ceilings.entries()) lp.model.changeColCost(row, ceiling);
      const { status, values, duals, objective } = lp.solve(deadline);
      if (status !== 'optimal') break;
      const standIns = ceilings.reduce((sum, ceiling, row) => sum + ceiling * values[row], 0);
      amounts = standIns < SETTLED * objective ? master.amountsIn(values) : amounts;
      const isQuiet = columns.length < EFFORT.fewPatterns;
      const binds = (row: number) => values[row] > TOLERANCE;
      if (isQuiet && !ceilings.some((_, row) => binds(row))) effort *= EFFORT.growth;
      const prices = duals.map((dual) => Math.max(0, dual));
      for (const [row, ceiling] of ceilings.entries()) {
        ceilings[row] = binds(row)
          ? raised(ceiling, isQuiet ? CEILING.fastRise : CEILING.rise)
          : ceiling + CEILING.sink * (raised(prices[row], CEILING.rise) - ceiling);
      }
      bounds.push(master.evaluate(prices, effort, deadline));
    }
  });
  return { amounts, boundBelow: (known) => Math.min(known, Math.max(...bounds.map((bound) => bound(known - fixed)))) };
}
