import type { Deadline } from '../../util/deadline.js';
import { InputError } from '../../util/errors.js';
import type { Highs } from '../lp/highs.js';
import type { Incumbent } from '../model/incumbent.js';
import { Model } from '../model/model.js';
import { Pipeline } from '../pipeline.js';
import { Conversion } from './convert.js';
import { evaluate } from './evaluate.js';
import type { Algorithm, Instance, Progress, Result, ServerPlan } from './instance.js';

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

/** Solves a well-formed instance (see `parseInstance`) in the calling thread, which it blocks. */
export function solveSync(highs: Highs, instance: Instance, options: SolveSyncOptions): Result {
  const { algorithm = 'auto', deadline, start } = options;
  const started = deadline.clock();
  const elapsed = () => (deadline.clock() - started) / 1000;
  const conversion = new Conversion(instance);
  const model = new Model(conversion.problem);
  const pipeline = new Pipeline(model, deadline, algorithm);
  const { incumbent } = pipeline;
  const costOf = (objective: number): number => objective / model.scale + conversion.offset;
  const result = (): Result => {
    const servers = incumbent.layout && conversion.toPlans(model, incumbent.layout);
    return resultOf(instance, servers, incumbent, costOf, { algorithm, seconds: elapsed() });
  };

  let reported = { seconds: -Infinity, objective: Infinity };
  incumbent.onChange = () => {
    const { objective, bound, layout } = incumbent;
    const seconds = elapsed();
    const improved = objective < reported.objective;
    if (!improved && seconds < reported.seconds + PROGRESS_INTERVAL_SECONDS) return;
    reported = { seconds, objective };
    if (improved) options.onSolution?.(result());
    const lowerBound = costOf(Math.min(bound, objective));
    if (lowerBound < Infinity) options.onProgress?.({ seconds, objective: layout && costOf(objective), lowerBound });
  };

  const checked = start && evaluate(instance, start);
  if (checked && !checked.feasible) throw new InputError(`start: ${checked.violation}`);
  pipeline.begin([], start && conversion.toLayout(model, start));
  if (!pipeline.isFinished) pipeline.run(highs);
  return result();
}

function resultOf(
  instance: Instance,
  servers: ServerPlan[] | undefined,
  incumbent: Incumbent,
  costOf: (objective: number) => number,
  timing: Pick<Result, 'algorithm' | 'seconds'>,
): Result {
  const { isProven } = incumbent;
  const statistics = { ...incumbent.statistics };
  if (statistics.rootBound !== undefined)
    statistics.rootBound = costOf(Math.min(statistics.rootBound, incumbent.objective));
  const run = { ...timing, statistics };
  const bound = Math.max(0, costOf(incumbent.bound));
  if (!servers) return isProven ? { status: 'infeasible', ...run } : { status: 'unknown', lowerBound: bound, ...run };

  const checked = evaluate(instance, servers);
  if (!checked.feasible) throw new Error(`the solver's answer failed its check: ${checked.violation}`);
  const { objective, migrations } = checked;
  const lowerBound = isProven ? objective : Math.min(objective, bound);
  return { status: isProven ? 'optimal' : 'feasible', objective, lowerBound, migrations, ...run, servers };
}
