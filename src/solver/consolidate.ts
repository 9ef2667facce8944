import { Deadline } from './deadline.js';
import { loadHighs } from './lp/highs.js';
import type { Incumbent } from './model/incumbent.js';
import { toAssignment } from './model/layouts.js';
import { Model } from './model/model.js';
import type { Layout } from './model/placement.js';
import { Pipeline } from './pipeline.js';
import type { Assignment, ConsolidateOptions, Consolidation, Problem } from './problem.js';

export type * from './problem.js';

/** When residents may move, the share of the time that first goes to plans in which they do not. */
const STAYING_SHARE = 0.5;

/**
 * Finds the cheapest assignment that it can within the time limit, and a bound on the cheapest there is.
 * Throws if it finds none, which cannot happen when one of the starts is feasible.
 */
export async function consolidate(problem: Problem, options: ConsolidateOptions): Promise<Consolidation> {
  const { timeLimitSeconds, clock, starts, algorithm = 'auto', isSecond } = options;
  const deadline = Deadline.after(timeLimitSeconds, clock);
  const statistics = { levels: 0, cuts: 0 };
  const search = async (model: Model, until: Deadline, known?: Layout): Promise<Incumbent> => {
    const pipeline = new Pipeline(model, until, algorithm, isSecond);
    const { incumbent } = pipeline;
    pipeline.begin(starts, known);
    if (!pipeline.isFinished) pipeline.run(await loadHighs());
    incumbent.easeMoves();
    statistics.levels += incumbent.statistics.levels;
    statistics.cuts += incumbent.statistics.cuts;
    return incumbent;
  };

  const model = new Model(problem);
  const first = model.ordersMoves
    ? await search(new Model({ ...problem, residentsStay: true }), deadline.share(STAYING_SHARE))
    : undefined;
  const best = await search(model, deadline, first?.layout);
  const plan = planOf(model, best);
  if (!plan) throw new Error('No start is feasible, and the search found no assignment that places every VM');
  const status = best.isProven ? 'optimal' : 'feasible';
  const lowerBound = best.isProven ? plan.objective : best.bound / model.scale;
  return { ...plan, status, lowerBound, algorithm, statistics, staying: first && planOf(model, first) };
}

function planOf(
  model: Model,
  { layout, start, objective }: Incumbent,
): (Assignment & { objective: number }) | undefined {
  if (!layout) return undefined;
  const { active, transfers } = start ?? toAssignment(model, layout);
  return { active, transfers, objective: objective / model.scale };
}
