import type { PatternRelaxation } from '../../bounds/patterns.js';
import type { Deadline } from '../../deadline.js';
import { Lp, type LpResult } from '../../lp/highs.js';
import type { Row } from '../../lp/program.js';
import type { Search } from '../../model/incumbent.js';
import { fractionality, range, sum } from '../../numbers.js';
import type { Formulation } from './formulation.js';
import { HullCuts } from './hulls.js';
import { formulate, solveFormulation } from './milp.js';

/** The paper's epsilon: a variable whose reduced cost is at least this keeps its value in the sparse problem. */
const EPSILON = 1e-4;
/** Cutting stops when a round raises the bound by less than this share. */
const MIN_IMPROVEMENT = 0.0005;
/** A level that closes less of the gap than this is followed by the last. */
const MIN_GAP_CLOSED = 0.25;

/** A column that the relaxation has at one of its bounds, and the least that leaving that bound costs. */
interface Fixing {
  column: number;
  value: number;
  reducedCost: number;
}

/** Algorithm 1 of section 3.1. The dense problem holds the plans that no sparse problem has covered yet. */
export class CutAndSolve {
  private readonly formulation: Formulation;
  private readonly hulls: HullCuts | undefined;
  private readonly dense: Lp;
  /** No solution of the sparse problems so far costs less. It is below the cutoff only if one's moves had no order. */
  private sparseBound = Infinity;

  /** `strengthened` puts the relaxation of section 3.2 in the place of the plain one. Call `dispose` afterwards. */
  constructor(
    private readonly search: Search,
    strengthened: boolean,
    patterns?: PatternRelaxation,
  ) {
    this.formulation = formulate(search, strengthened ? patterns : undefined);
    this.hulls = strengthened ? new HullCuts(search.highs, this.formulation) : undefined;
    this.dense = new Lp(search.highs, this.formulation.program);
  }

  dispose(): void {
    this.dense.dispose();
  }

  /** Solves the relaxation of the dense problem by the cutting plane method, and raises the bound. */
  relax(deadline: Deadline): LpResult {
    const { incumbent } = this.search;
    for (let previous = -Infinity; ; ) {
      const result = this.dense.solve(deadline);
      if (result.status === 'infeasible') this.raise(Infinity);
      if (result.status !== 'optimal') return result;
      const { objective, values } = result;
      if (values.every((value) => fractionality(value) < 1e-6))
        incumbent.offerLayout(this.formulation.toLayout(values));
      this.raise(objective);
      if (incumbent.statistics.levels === 0) incumbent.statistics.rootBound = objective;
      const stalled = objective - previous <= MIN_IMPROVEMENT * objective;
      const cuts = stalled || this.isExhausted ? [] : (this.hulls?.violatedBy(values, deadline) ?? []);
      if (cuts.length === 0) return result;
      this.addToDense(cuts);
      incumbent.statistics.cuts += cuts.length;
      previous = objective;
    }
  }

  /** Goes through the levels, and says whether it got to the end. */
  run(deadline: Deadline, maxNodes?: number): boolean {
    const { incumbent } = this.search;
    for (let previous = -Infinity; !this.isExhausted; ) {
      const relaxed = this.relax(deadline);
      if (this.isExhausted) break;
      // A level that gains little is followed by many more. Piercing at the whole gap makes the next one the last.
      const gap = incumbent.cutoff - relaxed.objective;
      const epsilon = relaxed.objective - previous < MIN_GAP_CLOSED * gap ? gap : EPSILON;
      previous = relaxed.objective;
      // Without reduced costs there is nothing to pierce, and HiGHS gets the dense problem whole.
      const fixings = relaxed.status === 'optimal' ? this.fixingsAt(relaxed, epsilon) : [];
      const rest = fixings.reduce((low, { reducedCost }) => Math.min(low, relaxed.objective + reducedCost), Infinity);
      if (!this.solveSparse(fixings, rest, deadline, maxNodes)) return false;
      if (fixings.length === 0) break;
      this.addToDense([this.piercingCut(fixings)]);
    }
    return true;
  }

  private get isExhausted(): boolean {
    const { incumbent } = this.search;
    return incumbent.bound >= Math.min(incumbent.cutoff, this.sparseBound);
  }

  private raise(denseBound: number): void {
    this.search.incumbent.raiseBound(Math.min(denseBound, this.sparseBound));
  }

  private addToDense(rows: readonly Row[]): void {
    this.dense.addRows(rows);
    for (const row of rows) this.formulation.program.addRow(row);
  }

  /** The set S. The paper takes only servers that are off; here every integer variable at a bound may join. */
  private fixingsAt({ values, reducedCosts }: LpResult, epsilon: number): Fixing[] {
    const { integer, columnLower, columnUpper } = this.formulation.program;
    return range(values.length).flatMap((column) => {
      const value = reducedCosts[column] > 0 ? columnLower[column] : columnUpper[column];
      const reducedCost = Math.abs(reducedCosts[column]);
      const fixed = integer[column] && columnLower[column] < columnUpper[column] && reducedCost >= epsilon;
      return fixed && Math.abs(values[column] - value) < 0.5 ? { column, value, reducedCost } : [];
    });
  }

  /** At least one variable of S leaves its bound. */
  private piercingCut(fixings: readonly Fixing[]): Row {
    const values = fixings.map(({ column, value }) =>
      value === this.formulation.program.columnLower[column] ? 1 : -1,
    );
    const lower = 1 + sum(fixings.map(({ value }, at) => value * values[at]));
    return { lower, indices: fixings.map(({ column }) => column), values };
  }

  /** Looks for a better plan under the fixings, and says whether it got through. `rest` bounds all other plans. */
  private solveSparse(fixings: readonly Fixing[], rest: number, deadline: Deadline, maxNodes?: number): boolean {
    const { incumbent } = this.search;
    const { columnLower, columnUpper } = this.formulation.program;
    const bounds = fixings.map(({ column }) => [columnLower[column], columnUpper[column]]);
    for (const { column, value } of fixings) columnLower[column] = columnUpper[column] = value;
    incumbent.statistics.levels++;
    const onBound = (bound: number): void => this.raise(Math.min(bound, rest));
    const result = solveFormulation({ ...this.search, deadline }, this.formulation, {
      cutoff: incumbent.cutoff,
      maxNodes,
      onBound,
    });
    for (const [at, { column }] of fixings.entries()) [columnLower[column], columnUpper[column]] = bounds[at];
    onBound(result.bound);
    if (result.status !== 'stopped') this.sparseBound = Math.min(this.sparseBound, result.bound);
    return result.status !== 'stopped';
  }
}
