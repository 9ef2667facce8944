import type { Deadline } from '../../../util/deadline.js';
import { fractionality, indicesByKey, range, sum } from '../../../util/numbers.js';
import type { PatternRelaxation } from '../../bounds/patterns.js';
import { Lp, type LpResult } from '../../lp/highs.js';
import type { Row } from '../../lp/program.js';
import type { Search } from '../../model/incumbent.js';
import type { Formulation } from './formulation.js';
import { HullCuts } from './hulls.js';
import { formulate, solveFormulation } from './milp.js';

/** The paper's epsilon: a variable whose reduced cost is at least this keeps its value in the sparse problem. */
const EPSILON = 1e-4;
/** Cutting stops when a round raises the bound by less than this share. */
const MIN_IMPROVEMENT = 0.0005;
/** A level that closes less of the gap than this is followed by the last. */
const MIN_GAP_CLOSED = 0.25;
/** A total this close to a whole number is taken for it. */
const WHOLE = 1e-4;
/** With more VM types, their arrivals are too many to count apart. */
const MAX_COUNTED_TYPES = 12;
/** The nodes that HiGHS gets for a sparse problem, where dividing is the other way on. */
const TRIAL_NODES = 500;

/** A column that the relaxation has at one of its bounds, and the least that leaving that bound costs. */
interface Fixing {
  column: number;
  value: number;
  reducedCost: number;
}

/** Sets the limits of a row, both in the relaxation and in the sparse problems. */
type Limiter = (lower: number, upper: number) => void;

/** The plans that keep some totals within limits. */
interface DenseProblem {
  limits: { total: number; lower: number; upper: number }[];
  bound: number;
}

/** Algorithm 1 of section 3.1. The dense problems hold the plans that no sparse problem has covered yet. */
export class CutAndSolve {
  private readonly formulation: Formulation;
  private readonly hulls: HullCuts | undefined;
  private readonly lp: Lp;
  private readonly totals: { columns: number[]; limit: Limiter }[];
  /** Dearest first, and without the one at hand. */
  private readonly waiting: DenseProblem[] = [];
  /** No solution of the sparse problems so far costs less. It is below the cutoff only if one's moves had no order. */
  private sparseBound = Infinity;
  private atRoot = true;

  /** `strengthened` puts the relaxation of section 3.2 in the place of the plain one. Call `dispose` afterwards. */
  constructor(
    private readonly search: Search,
    strengthened: boolean,
    patterns?: PatternRelaxation,
  ) {
    this.formulation = formulate(search, strengthened ? patterns : undefined);
    this.hulls = strengthened ? new HullCuts(search.highs, this.formulation) : undefined;
    this.lp = new Lp(search.highs, this.formulation.program);
    this.totals = (strengthened ? totalsOf(this.formulation) : []).map((columns) => ({
      columns,
      limit: this.addRow({ indices: columns, values: columns.map(() => 1) }),
    }));
  }

  dispose(): void {
    this.lp.dispose();
  }

  /** Solves the relaxation of the dense problem at hand by the cutting plane method, and raises the bound. */
  relax(deadline: Deadline): LpResult {
    const { incumbent } = this.search;
    for (let previous = -Infinity; ; ) {
      const result = this.lp.solve(deadline);
      if (result.status !== 'optimal') return result;
      const { objective, values } = result;
      if (values.every((value) => fractionality(value) < 1e-6))
        incumbent.offerLayout(this.formulation.toLayout(values));
      this.raise(objective);
      if (this.atRoot) incumbent.statistics.rootBound = objective;
      const done = objective - previous <= MIN_IMPROVEMENT * objective || objective >= this.cutoff;
      const cuts = done ? [] : (this.hulls?.violatedBy(values, deadline) ?? []);
      if (cuts.length === 0) return result;
      this.lp.addRows(cuts);
      for (const cut of cuts) this.formulation.program.addRow(cut);
      incumbent.statistics.cuts += cuts.length;
      previous = objective;
    }
  }

  /** Says whether it got to the end. `maxNodes` limits the dense problems, and the nodes of each sparse one. */
  run(deadline: Deadline, maxNodes?: number): boolean {
    const { waiting, totals } = this;
    let dense: DenseProblem | undefined = { limits: [], bound: 0 };
    for (let visits = 0; dense && dense.bound < this.cutoff; dense = waiting.pop()) {
      if (visits++ === maxNodes || deadline.expired()) return false;
      for (const { limit } of totals) limit(-Infinity, Infinity);
      for (const { total, lower, upper } of dense.limits) totals[total].limit(lower, upper);
      const relaxed = this.relax(deadline);
      this.atRoot = false;
      if (!this.settle(dense, relaxed, deadline, maxNodes)) return false;
      this.raise(Infinity);
    }
    return true;
  }

  private get cutoff(): number {
    return Math.min(this.search.incumbent.cutoff, this.sparseBound);
  }

  /** Takes a bound on the dense problem at hand. */
  private raise(bound: number): void {
    this.search.incumbent.raiseBound(Math.min(bound, this.sparseBound, this.waiting.at(-1)?.bound ?? Infinity));
  }

  /** Solves the dense problem at hand or divides it, and says whether it could do either. */
  private settle(dense: DenseProblem, relaxed: LpResult, deadline: Deadline, maxNodes?: number): boolean {
    const { status, values, objective } = relaxed;
    const open = status === 'optimal' && objective < this.cutoff;
    const counts = open ? this.totals.map(({ columns }) => sum(columns.map((column) => values[column]))) : [];
    const total = counts.findIndex((count) => fractionality(count) > WHOLE);
    // A sparse problem is dear, so it waits until no dense problem is more promising.
    const isDearer = open && objective > Math.max(dense.bound, this.waiting.at(-1)?.bound ?? Infinity);
    if (isDearer) return this.postpone({ ...dense, bound: objective });
    if (total < 0) return this.descend(relaxed, deadline, maxNodes);
    // With few types, HiGHS often finishes sooner than dividing does: at the root, or once the totals of servers are whole.
    const { servers, vmsOf } = this.search.model;
    const ofArrivals = (index: number): boolean => this.totals[index].columns[0] >= servers;
    const worthTrying =
      dense.limits.length === 0
        ? vmsOf.length <= MAX_COUNTED_TYPES
        : ofArrivals(total) && !dense.limits.some((limit) => ofArrivals(limit.total));
    if (worthTrying && this.descend(relaxed, deadline, Math.min(TRIAL_NODES, maxNodes ?? Infinity))) return true;
    this.search.incumbent.statistics.nodes++;
    return this.postpone(...divide({ ...dense, bound: objective }, total, Math.floor(counts[total])));
  }

  private postpone(...problems: DenseProblem[]): true {
    this.waiting.push(...problems);
    this.waiting.sort((a, b) => b.bound - a.bound);
    return true;
  }

  /** Goes through the levels of the dense problem at hand, and says whether it got through them. */
  private descend(first: LpResult, deadline: Deadline, maxNodes?: number): boolean {
    const piercingCuts: Limiter[] = [];
    let [previous, through] = [-Infinity, true];
    // The objective of a relaxation that was stopped is NaN.
    for (let relaxed = first; relaxed.status !== 'infeasible' && !(relaxed.objective >= this.cutoff); ) {
      const { status, objective } = relaxed;
      // A level that gains little is followed by many more. Piercing at the whole gap makes the next one the last.
      const gap = this.cutoff - objective;
      const epsilon = objective - previous < MIN_GAP_CLOSED * gap ? gap : EPSILON;
      previous = objective;
      // Without reduced costs there is nothing to pierce, and HiGHS gets the dense problem whole.
      const fixings = status === 'optimal' ? this.fixingsAt(relaxed, epsilon) : [];
      const rest = fixings.reduce((low, { reducedCost }) => Math.min(low, objective + reducedCost), Infinity);
      through = !deadline.expired() && this.solveSparse(fixings, rest, deadline, maxNodes);
      if (!through || rest >= this.cutoff) break;
      piercingCuts.push(this.addRow(this.piercingCut(fixings)));
      relaxed = this.relax(deadline);
    }
    for (const limit of piercingCuts) limit(-Infinity, Infinity);
    return through;
  }

  private addRow(row: Row): Limiter {
    const { program } = this.formulation;
    const [inProgram, inLp] = [program.addRow(row), this.lp.model.getDimensions().numRows];
    this.lp.addRows([row]);
    return (lower, upper) => {
      [program.rowLower[inProgram], program.rowUpper[inProgram]] = [lower, upper];
      this.lp.setRowBounds(inLp, lower, upper);
    };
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

/**
 * Piercing cuts with phi above 0, on a total over like servers that is fractional. HiGHS cannot close that part of
 * the gap, since it branches on single servers and each has a stand-in.
 */
function divide({ limits, bound }: DenseProblem, total: number, phi: number): DenseProblem[] {
  const old = limits.findLast((limit) => limit.total === total) ?? { total, lower: -Infinity, upper: Infinity };
  return [{ upper: phi }, { lower: phi + 1 }].map((cut) => ({ bound, limits: [...limits, { ...old, ...cut }] }));
}

/**
 * The columns of each total, from coarse to fine. They count the servers that are on among all, those of one size, and
 * those of one size and run cost; and then the arrivals of each type on the same sets.
 */
function totalsOf({ model, termsOfServer }: Formulation): number[][] {
  const { servers, types } = model.problem;
  const sets = [
    range(servers.length),
    ...indicesByKey(servers, ({ capacity }) => `${capacity}`),
    ...indicesByKey(servers, ({ capacity, runCost }) => `${capacity};${runCost}`),
  ];
  const arrivals = (types.length <= MAX_COUNTED_TYPES ? sets : []).flatMap((set) => {
    const terms = set.flatMap((server) => termsOfServer[server].filter(({ arrives }) => arrives));
    return indicesByKey(terms, ({ type }) => type).map((indices) => indices.map((at) => terms[at].column));
  });
  const totals = [...sets, ...arrivals].filter((columns) => columns.length > 1);
  return indicesByKey(totals, String).map(([first]) => totals[first]);
}
