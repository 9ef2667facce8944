import type { Deadline } from '../../util/deadline.js';
import type { Classes, Pattern } from '../bounds/classes.js';
import { type Evaluation, Lagrangian } from '../bounds/lagrangian.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { type Highs, withLp } from '../lp/highs.js';
import { type Column, Program } from '../lp/program.js';

/** The node limit of a knapsack, which grows once the master has settled, and faster when a round finds few patterns. */
const EFFORT = { first: 100, growth: 3, slowGrowth: 1.3, most: 200_000, fewPatterns: 10 };
/**
 * Left alone, the prices swing wildly, so each has a ceiling. That rises by a share while it binds, faster once patterns
 * are few, and otherwise sinks towards the price. `least` is a share of a typical server's cost.
 */
const CEILING = { rise: 0.03, fastRise: 0.3, sink: 0.3, least: 0.01 };
/** The master says what to switch on once its stand-in columns make up less than this share of its cost. */
const SETTLED = 0.02;
/** Prices are good enough once the bound is this near to the master's cost. */
const PRECISION = 0.003;
const PRIMAL_SIMPLEX = 4;
const TOLERANCE = 1e-7;

/** So many copies of a server hold a pattern. */
export interface Use {
  server: number;
  pattern: Pattern;
  amount: number;
}

export interface LotRelaxation extends Relaxation {
  /** The linear optimum, if that was nearly reached. */
  uses?: Use[];
}

/**
 * Column generation for a model with lots. The smooth dual needs many servers that each choose for themselves, whereas a
 * lot is one server that chooses a thousand times, so here the master is a linear program.
 */
class Master {
  readonly program = new Program();
  /** For each server, how many of its choices are columns. */
  private readonly added: number[];
  /** The server and the pattern of each column after the stand-ins. */
  private readonly columns: Omit<Use, 'amount'>[] = [];

  /** After the Lagrangian's rows comes one for each server. The first columns stand in for supply, at a price. */
  constructor(
    private readonly lagrangian: Lagrangian,
    { model }: Classes,
  ) {
    const { needs, dual } = lagrangian;
    this.added = lagrangian.members.map(() => 0);
    this.program.offset = lagrangian.offset;
    for (const need of needs) this.program.addRow({ lower: need });
    for (const [server, { mustStayOn }] of model.problem.servers.entries())
      this.program.addRow({ lower: Number(mustStayOn), upper: model.copies[server] });
    for (const [row, ceiling] of dual.ceilings.entries()) {
      const standsIn = row < lagrangian.moveRow || ceiling < Infinity;
      const cost = ceiling < Infinity ? ceiling : 0;
      this.program.addColumn({ cost, upper: standsIn ? Infinity : 0, indices: [row], values: [1] });
    }
  }

  /** The patterns that have been found since the last call. */
  newColumns(): Column[] {
    const { added, columns } = this;
    const { dual, patterns, needs } = this.lagrangian;
    return patterns.flatMap((known, server) => {
      const first = added[server];
      added[server] = known.length;
      return known.slice(first).flatMap((pattern, at) => {
        if (!pattern) return [];
        const { cost, rows, amounts } = dual.choices[server][first + at];
        columns.push({ server, pattern });
        return { cost, indices: [...rows, needs.length + server], values: [...amounts, 1] };
      });
    });
  }

  usesIn(values: Float64Array): Use[] {
    const first = this.lagrangian.needs.length;
    return this.columns.flatMap((column, at) =>
      values[first + at] > TOLERANCE ? { ...column, amount: values[first + at] } : [],
    );
  }
}

/** Starts from the prices of `first`, and stops early if the bound reaches `enough`. Stopping only weakens the bound. */
export function relaxLots(
  classes: Classes,
  first: Relaxation,
  { enough, highs, deadline }: { enough: number; highs: Highs; deadline: Deadline },
): LotRelaxation | undefined {
  const { model, classOf } = classes;
  const lagrangian = new Lagrangian(model, classes);
  const master = new Master(lagrangian, classes);
  let prices = lagrangian.dualsOf(first);
  const start = lagrangian.evaluate(prices, EFFORT.first, deadline);
  if (!start) return undefined;
  let best: Evaluation = start;
  let uses: Use[] | undefined;
  const raised = (price: number, share: number): number => price + share * (price + CEILING.least * model.costScale);
  const ceilings = prices.slice(0, lagrangian.moveRow).map((price) => raised(price, CEILING.rise));

  withLp(highs, master.program, (lp) => {
    lp.model.options.set({ simplex_strategy: PRIMAL_SIMPLEX, presolve: 'off' });
    for (let effort = EFFORT.first; best.bound < enough && effort <= EFFORT.most; ) {
      const columns = master.newColumns();
      lp.addColumns(columns);
      for (const [row, ceiling] of ceilings.entries()) lp.model.changeColCost(row, ceiling);
      const { status, values, duals, objective } = lp.solve(deadline);
      if (status !== 'optimal') return;
      const standIns = ceilings.reduce((sum, ceiling, row) => sum + ceiling * values[row], 0);
      if (standIns < SETTLED * objective) uses = master.usesIn(values);
      if (standIns <= TOLERANCE && best.bound >= (1 - PRECISION) * objective) return;
      const isQuiet = columns.length < EFFORT.fewPatterns;
      if (standIns < SETTLED * objective) effort *= isQuiet ? EFFORT.growth : EFFORT.slowGrowth;
      prices = prices.map((_, row) => Math.min(lagrangian.dual.ceilings[row], Math.max(0, duals[row])));
      for (const [row, ceiling] of ceilings.entries()) {
        ceilings[row] =
          values[row] > TOLERANCE
            ? raised(ceiling, isQuiet ? CEILING.fastRise : CEILING.rise)
            : ceiling + CEILING.sink * (raised(prices[row], CEILING.rise) - ceiling);
      }
      const evaluation = lagrangian.evaluate(prices, effort, deadline);
      if (!evaluation) return;
      if (evaluation.bound > best.bound) best = evaluation;
    }
  });
  const shares = uses ? new Float64Array(model.servers) : first.shares;
  for (const { server, amount } of uses ?? []) shares[server] += amount;
  const duals = uses ? prices : best.duals;
  return {
    ...best,
    shares,
    uses,
    prices: Float64Array.from(classOf, (group) => duals[group]),
    movePrice: duals[lagrangian.moveRow],
  };
}
