import { toAssignment } from './consolidation/assignments.js';
import type { Incumbent } from './consolidation/incumbent.js';
import { Model } from './consolidation/model.js';
import type { Layout } from './consolidation/placement.js';
import { Search } from './consolidation/search.js';
import { Deadline } from './deadline.js';
import type { Assignment, ConsolidateOptions, Consolidation, Problem } from './problem.js';

export type * from './problem.js';

/** When residents may move, the share of the time that first goes to plans in which they do not. */
const STAYING_SHARE = 0.5;

/**
 * Finds the cheapest assignment that it can within the time limit, and a bound on the cheapest there is.
 * Throws if it finds none, which cannot happen when one of the starts is feasible.
 */
export async function consolidate(problem: Problem, options: ConsolidateOptions): Promise<Consolidation> {
  const { timeLimitSeconds, clock, starts } = options;
  const deadline = Deadline.after(timeLimitSeconds, clock);
  let staying: Incumbent | undefined;
  if (!problem.residentsStay) {
    const model = new Model({ ...problem, residentsStay: true });
    staying = await search(model, deadline.within(STAYING_SHARE * timeLimitSeconds), starts);
  }
  const model = new Model(problem);
  const { layout, start, objective, bound, isProven } = await search(model, deadline, starts, staying?.layout);
  if (!layout) throw new Error('No start is feasible, and the search found no assignment that places every VM');
  const { active, transfers } = start ?? toAssignment(model, layout);
  return {
    active,
    transfers,
    status: isProven ? 'optimal' : 'feasible',
    objective,
    lowerBound: isProven ? objective : bound,
  };
}

async function search(
  model: Model,
  deadline: Deadline,
  starts: readonly Assignment[],
  known?: Layout,
): Promise<Incumbent> {
  const run = new Search(model, deadline);
  run.begin(starts, known);
  await run.run();
  return run.finish();
}
