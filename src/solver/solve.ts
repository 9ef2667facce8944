import { InputError } from '../util/errors.js';
import { solveAuto } from './auto/auto.js';
import { solveCompact } from './compact.js';
import type { Deadline } from './deadline.js';
import { evaluate } from './evaluate.js';
import { startGreedily } from './greedy.js';
import type { Highs } from './highs.js';
import type { Algorithm, Instance, Progress, Result, ServerPlan } from './instance.js';
import { toPacking, toPlacement, toPlans } from './packing.js';
import { cutAndSolve } from './paper/cut-and-solve.js';
import { Search } from './search.js';

export interface SolveSyncOptions {
  algorithm?: Algorithm;
  deadline: Deadline;
  /** A feasible solution to start from. The result costs no more. */
  start?: readonly ServerPlan[];
  /** Called for each better solution, and otherwise up to ten times a second. */
  onProgress?: (progress: Progress) => void;
  /** Called for each better solution, with what would be returned if the search stopped there. */
  onSolution?: (result: Result) => void;
}

const PROGRESS_INTERVAL_SECONDS = 0.1;

const METHODS: Record<Algorithm, (search: Search) => void> = {
  auto: solveAuto,
  'cut-and-solve': (search) => cutAndSolve(search, true),
  'cut-and-solve-lp': (search) => cutAndSolve(search, false),
  milp: solveCompact,
};

/** Solves a well-formed instance (see `parseInstance`) in the calling thread, which it blocks. */
export function solveSync(highs: Highs, instance: Instance, options: SolveSyncOptions): Result {
  const { algorithm = 'auto', deadline, start } = options;
  const started = deadline.clock();
  const elapsed = () => (deadline.clock() - started) / 1000;
  const search = new Search(highs, toPacking(instance, algorithm === 'auto'), deadline);
  const result = () => resultOf(instance, search, algorithm, elapsed());

  let reported = { seconds: -Infinity, upper: Infinity };
  search.onChange = () => {
    const seconds = elapsed();
    const improved = search.upper < reported.upper;
    if (!improved && seconds < reported.seconds + PROGRESS_INTERVAL_SECONDS) return;
    reported = { seconds, upper: search.upper };
    if (improved) options.onSolution?.(result());
    const objective = search.best && unscaled(search, search.upper);
    const lower = Math.min(search.lower, search.upper);
    if (lower < Infinity) options.onProgress?.({ seconds, objective, lowerBound: unscaled(search, lower) });
  };

  if (start) {
    const checked = evaluate(instance, start);
    if (!checked.feasible) throw new InputError(`start: ${checked.violation}`);
    search.offer(toPlacement(search.packing, start));
  }
  startGreedily(search);
  if (!search.finished) METHODS[algorithm](search);
  return result();
}

function unscaled({ packing }: Search, cost: number): number {
  return cost / packing.scale + packing.offset;
}

function resultOf(instance: Instance, search: Search, algorithm: Algorithm, seconds: number): Result {
  const { best, proven, rootBound } = search;
  const statistics = { ...search.statistics };
  if (rootBound !== undefined) statistics.rootBound = unscaled(search, Math.min(rootBound, search.upper));
  const run = { algorithm, seconds, statistics };
  const bound = Math.max(0, unscaled(search, search.lower));
  if (!best) return proven ? { status: 'infeasible', ...run } : { status: 'unknown', lowerBound: bound, ...run };

  const servers = toPlans(instance, search.packing, best);
  const checked = evaluate(instance, servers);
  if (!checked.feasible) throw new Error(`the solver's answer failed its check: ${checked.violation}`);
  const { objective, migrations } = checked;
  const lowerBound = proven ? objective : Math.min(objective, bound);
  return { status: proven ? 'optimal' : 'feasible', objective, lowerBound, migrations, ...run, servers };
}
