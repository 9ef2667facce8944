import { createRequire } from 'node:module';
import type { Highs, HighsCallbackMap, Model, OptionValue } from 'highs';
import type { Deadline } from '../../util/deadline.js';
import type { Column, Entries, Program, Row } from './program.js';

export type { Highs };

let runtime: Promise<Highs> | undefined;

/** The HiGHS runtime of this thread, loaded on first use. */
export function loadHighs(): Promise<Highs> {
  runtime ??= (createRequire(import.meta.url)('highs') as () => Promise<Highs>)();
  return runtime;
}

export interface LpResult {
  /** `stopped` covers the deadline and numerical failure. Only `optimal` fills the other fields. */
  status: 'optimal' | 'infeasible' | 'stopped';
  objective: number;
  values: Float64Array;
  /** A column's reduced cost is its cost minus the sum of its entries times these. */
  duals: Float64Array;
  reducedCosts: Float64Array;
}

export interface MipOptions {
  /** Looks only for solutions that cost less; `infeasible` then means that there is none. */
  cutoff?: number;
  /** A limit on work that, unlike time, stops every run at the same point. */
  maxNodes?: number;
  onSolution?: (values: Float64Array, objective: number) => void;
  onBound?: (bound: number) => void;
  /** HiGHS options, by their own names. */
  settings?: Record<string, OptionValue>;
}

export interface MipResult {
  status: 'optimal' | 'infeasible' | 'stopped';
  /** The best solution, if any. With a cutoff it may be one that does not beat the cutoff. */
  values?: Float64Array;
  /** Infinite without a solution. */
  objective: number;
  /** No solution costs less. Never above the cutoff. */
  bound: number;
  nodes: number;
}

/** The absolute gap at which a MILP counts as solved. The relative gap is zero. */
export const MIP_GAP = 1e-6;
const NOTHING = new Float64Array(0);

/** The linear relaxation of a program, held by HiGHS. Each solve starts from the basis of the one before. */
export class Lp {
  readonly model: Model;

  /** The program has to be bounded. Call `dispose` afterwards, since no garbage collector frees Wasm memory. */
  constructor(
    private readonly highs: Highs,
    program: Program,
  ) {
    this.model = createModel(highs, program, false);
  }

  dispose(): void {
    this.model.dispose();
  }

  solve(deadline: Deadline): LpResult {
    let status = run(this.highs, this.model, deadline, {});
    if (status === 'stopped' && !deadline.expired()) {
      // A basis that went bad over many changes is the usual cause.
      this.model.clearSolver();
      status = run(this.highs, this.model, deadline, {});
    }
    if (status !== 'optimal') return { status, objective: NaN, values: NOTHING, duals: NOTHING, reducedCosts: NOTHING };
    const { colValue, rowDual, colDual } = solutionOf(this.model);
    return { status, objective: objectiveOf(this.model), values: colValue, duals: rowDual, reducedCosts: colDual };
  }

  addColumns(columns: readonly Column[]): void {
    if (columns.length === 0) return;
    const { numRows } = this.model.getDimensions();
    this.model.addCols({
      cost: Float64Array.from(columns, (column) => column.cost),
      lower: Float64Array.from(columns, (column) => column.lower ?? 0),
      upper: Float64Array.from(columns, (column) => column.upper ?? Infinity),
      matrix: { format: 'csc', numRows, numCols: columns.length, ...compress(columns) },
    });
  }

  addRows(rows: readonly Row[]): void {
    if (rows.length === 0) return;
    const { numCols } = this.model.getDimensions();
    this.model.addRows({
      lower: Float64Array.from(rows, (row) => row.lower ?? -Infinity),
      upper: Float64Array.from(rows, (row) => row.upper ?? Infinity),
      matrix: { format: 'csr', numRows: rows.length, numCols, ...compress(rows) },
    });
  }

  setColumnBounds(column: number, lower: number, upper: number): void {
    this.model.changeColBounds(column, lower, upper);
  }

  setRowBounds(row: number, lower: number, upper: number): void {
    this.model.changeRowBounds(row, lower, upper);
  }
}

/** Lends the relaxation of a bounded program to `use`, and frees its Wasm memory afterwards. */
export function withLp<T>(highs: Highs, program: Program, use: (relaxation: Lp) => T): T {
  const lp = new Lp(highs, program);
  try {
    return use(lp);
  } finally {
    lp.dispose();
  }
}

export function solveLp(highs: Highs, program: Program, deadline: Deadline): LpResult {
  return withLp(highs, program, (relaxation) => relaxation.solve(deadline));
}

/** Solves a bounded program to a gap of zero, or as far as the deadline allows. */
export function solveMip(highs: Highs, program: Program, deadline: Deadline, options: MipOptions = {}): MipResult {
  const { cutoff = Infinity, maxNodes, settings } = options;
  if (deadline.expired()) return { status: 'stopped', objective: Infinity, bound: -Infinity, nodes: 0 };
  const model = createModel(highs, program, true);
  try {
    model.options.set({ mip_rel_gap: 0, mip_abs_gap: MIP_GAP, ...settings });
    if (cutoff < Infinity) model.options.set('objective_bound', cutoff);
    if (maxNodes !== undefined) model.options.set('mip_max_nodes', maxNodes);
    const outcome = run(highs, model, deadline, mipCallbacks(highs, deadline, options));
    const found =
      outcome === 'optimal' || info(model, 'primal_solution_status') === highs.constants.solutionStatus.feasible;
    const objective = found ? objectiveOf(model) : Infinity;
    const searched = program.integer.includes(true);
    const open = searched ? info(model, 'mip_dual_bound') : undefined;
    return {
      status: outcome === 'optimal' && objective >= cutoff ? 'infeasible' : outcome,
      values: found ? solutionOf(model).colValue : undefined,
      objective,
      bound: Math.min(cutoff, objective, outcome === 'stopped' ? trusted(open) : Infinity),
      nodes: searched ? Math.max(0, info(model, 'mip_node_count') ?? 0) : 0,
    };
  } finally {
    model.dispose();
  }
}

/** After a run that never began, HiGHS warns and hands back whatever was in memory. */
function info(model: Model, name: string): number | undefined {
  const { status, value } = model.raw.getInfoValue(name);
  return status === 0 ? Number(value) : undefined;
}

/** HiGHS reports an infinite bound when it stops before it has one. */
function trusted(bound: number | undefined): number {
  return bound !== undefined && Number.isFinite(bound) ? bound : -Infinity;
}

function mipCallbacks(highs: Highs, deadline: Deadline, options: MipOptions): HighsCallbackMap {
  const { mipInterrupt, mipImprovingSolution } = highs.constants.callbackType;
  return {
    [mipInterrupt]: (event) => {
      options.onBound?.(Math.min(options.cutoff ?? Infinity, trusted(event.data.mip_dual_bound)));
      if (deadline.expired()) event.interrupt();
    },
    [mipImprovingSolution]: ({ data }) => {
      if (data.mip_solution) options.onSolution?.(data.mip_solution, data.objective_function_value ?? Infinity);
    },
  };
}

function createModel(highs: Highs, program: Program, integral: boolean): Model {
  const model = highs.createModel();
  try {
    model.options.set('output_flag', false);
    const size = { numCols: program.columns, numRows: program.rows };
    model.passModel({
      ...size,
      offset: program.offset,
      colCost: program.cost,
      colLower: program.columnLower,
      colUpper: program.columnUpper,
      rowLower: program.rowLower,
      rowUpper: program.rowUpper,
      matrix: { format: 'csc', ...size, ...program.matrix() },
      integrality: integral ? Int32Array.from(program.integer, Number) : undefined,
    });
    return model;
  } catch (error) {
    model.dispose();
    throw error;
  }
}

function run(highs: Highs, model: Model, deadline: Deadline, callbacks: HighsCallbackMap): LpResult['status'] {
  const seconds = deadline.secondsLeft();
  if (seconds === 0) return 'stopped';
  // The time limit counts all runs of a model.
  model.zeroAllClocks();
  model.options.set('time_limit', Math.min(seconds, Number.MAX_SAFE_INTEGER));
  const { modelStatus, callbackType } = highs.constants;
  const abortable: HighsCallbackMap = {
    [callbackType.simplexInterrupt]: (event) => {
      if (deadline.aborted?.()) event.interrupt();
    },
  };
  try {
    model.run(deadline.aborted ? { ...abortable, ...callbacks } : callbacks);
  } catch (error) {
    if (error instanceof highs.errors.HighsError && error.operation === 'run') return 'stopped';
    throw error;
  }
  switch (model.getModelStatus()) {
    case modelStatus.optimal:
      return 'optimal';
    case modelStatus.empty:
      return admitsZero(model) ? 'optimal' : 'infeasible';
    case modelStatus.infeasible:
    case modelStatus.unboundedOrInfeasible:
    case modelStatus.objectiveBound:
      return 'infeasible';
    default:
      return 'stopped';
  }
}

/** HiGHS looks at neither the rows nor the offset of a model without columns. */
function admitsZero(model: Model): boolean {
  const { rowLower, rowUpper } = model.getLp();
  return rowLower.every((lower, row) => lower <= 0 && rowUpper[row] >= 0);
}

function solutionOf(model: Model): Record<'colValue' | 'colDual' | 'rowDual', Float64Array> {
  const { numCols, numRows } = model.getDimensions();
  return numCols > 0
    ? model.getSolution()
    : { colValue: NOTHING, colDual: NOTHING, rowDual: new Float64Array(numRows) };
}

function objectiveOf(model: Model): number {
  return model.getDimensions().numCols === 0 ? model.getObjectiveOffset() : model.getObjectiveValue();
}

function compress(vectors: readonly Partial<Entries>[]) {
  const starts = new Int32Array(vectors.length + 1);
  for (const [at, { indices = [] }] of vectors.entries()) starts[at + 1] = starts[at] + indices.length;
  const indices = new Int32Array(starts[vectors.length]);
  const values = new Float64Array(indices.length);
  for (const [at, vector] of vectors.entries()) {
    indices.set(vector.indices ?? [], starts[at]);
    values.set(vector.values ?? [], starts[at]);
  }
  return { starts, indices, values };
}
