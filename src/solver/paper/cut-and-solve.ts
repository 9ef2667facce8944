import { CompactModel } from '../compact.js';
import { type LpResult, type Relaxation, withRelaxation } from '../highs.js';
import { fractionality, range } from '../numbers.js';
import type { Row } from '../program.js';
import type { Search } from '../search.js';
import { HullCuts } from './cuts.js';

/** The paper's epsilon: a host whose reduced cost is at least this is off in the sparse problem. */
const EPSILON = 1e-4;
/** Cutting stops when a round raises the bound by less than this share. */
const MIN_IMPROVEMENT = 0.0005;
const MIN_GAP_CLOSED = 0.25;

/** Algorithm 1, on the plain LP relaxation or, if `strengthened`, on the one with knapsack hulls. */
export function cutAndSolve(search: Search, strengthened: boolean): void {
  const model = new CompactModel(search.packing, strengthened);
  const hulls = strengthened ? new HullCuts(search, model) : undefined;

  withRelaxation(search.highs, model.program(), (lp) => {
    const dense = new DenseProblem(search, model, lp, hulls);
    let previous = -Infinity;
    while (!search.finished) {
      const relaxed = dense.relax();
      if (search.finished) return;
      // A level that gains little is followed by many more. Piercing at the whole gap makes the next one the last.
      const gap = search.cutoff - relaxed.objective;
      const epsilon = relaxed.objective - previous < MIN_GAP_CLOSED * gap ? gap : EPSILON;
      previous = relaxed.objective;
      // Without reduced costs there is nothing to pierce, and HiGHS gets the dense problem whole.
      const off = relaxed.status === 'optimal' ? dearHosts(model, relaxed, epsilon) : [];
      const solved = solveSparse(search, model, off);
      if (!solved || off.length === 0) return;
      dense.add([{ lower: 1, indices: off.map((k) => model.y(k)), values: off.map(() => 1) }]);
    }
  });
}

/** All placements that no sparse problem has covered yet. */
class DenseProblem {
  constructor(
    private readonly search: Search,
    private readonly model: CompactModel,
    private readonly lp: Relaxation,
    private readonly hulls: HullCuts | undefined,
  ) {}

  add(rows: readonly Row[]): void {
    this.lp.addRows(rows);
    for (const row of rows) this.model.cuts.push(row);
  }

  /** Solves the relaxation by the cutting plane method, raises the bound, and offers the solution if it is integral. */
  relax(): LpResult {
    const { search } = this;
    const { offset, scale } = search.packing;
    for (let previous = -Infinity; ; ) {
      const result = this.lp.solve(search.deadline);
      if (result.status === 'infeasible') search.raise(Infinity);
      if (result.status !== 'optimal') return result;
      const { objective, values } = result;
      if (values.every((value) => fractionality(value) < 1e-6)) search.offer(this.model.decode(values));
      search.raise(objective);
      if (search.statistics.levels === 0) search.rootBound = objective;
      const stalled = objective - previous <= MIN_IMPROVEMENT * (objective + offset * scale);
      const cuts = stalled || search.finished ? [] : (this.hulls?.violatedBy(values) ?? []);
      if (cuts.length === 0) return result;
      this.add(cuts);
      search.statistics.cuts += cuts.length;
      previous = objective;
    }
  }
}

/** The set S of the piercing cut. */
function dearHosts(model: CompactModel, { values, reducedCosts }: LpResult, epsilon: number): number[] {
  return range(model.packing.hosts.length).filter(
    (k) => reducedCosts[model.y(k)] >= epsilon && values[model.y(k)] < 0.5,
  );
}

/** Looks for a better placement with the given hosts off, and returns whether that search was complete. */
function solveSparse(search: Search, model: CompactModel, off: readonly number[]): boolean {
  search.statistics.levels++;
  // With no host off, the sparse problem is all that is left, so its bound holds for the whole.
  const onBound = (bound: number) => search.raise(off.length === 0 ? bound : 0);
  const result = model.solve(search, { cutoff: search.cutoff, onBound }, (program) => {
    for (const k of off) program.columnUpper[model.y(k)] = 0;
  });
  onBound(result.bound);
  return result.status !== 'stopped';
}
