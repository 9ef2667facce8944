import { Deadline } from '../util/deadline.js';
import { plainServers, type Shortlist, shortlist, withCopies } from './lots/shortlist.js';
import { loadHighs } from './lp/highs.js';
import { Incumbent } from './model/incumbent.js';
import { toAssignment, toLayout } from './model/layouts.js';
import { Model } from './model/model.js';
import type { Layout } from './model/placement.js';
import { modelOf } from './model/stranded.js';
import { Pipeline } from './pipeline.js';
import type { Assignment, ConsolidateOptions, Consolidation, Problem } from './problem.js';

export type * from './problem.js';

/** When residents may move, the share of the time that first goes to plans in which they do not. */
const STAYING_SHARE = 0.5;
/** The share of the time for choosing the copies of lots, and for the bound on all the others. */
const LOTS_SHARE = 0.55;
const TOLERANCE = 1e-9;

/**
 * Finds the cheapest assignment that it can within the time limit, and a bound on the cheapest there is.
 * Throws if it finds none, which cannot happen when one of the starts is feasible.
 */
export async function consolidate(problem: Problem, options: ConsolidateOptions): Promise<Consolidation> {
  const deadline = Deadline.after(options.timeLimitSeconds, options.clock);
  const plain = plainServers(problem).length;
  if (plain === problem.servers.length) return solve(problem, options, deadline);

  const known = costOfBest(withCopies(problem, []), options.starts);
  const { copyOf, bound, boundBeyond, guidanceAt } = shortlist(
    problem,
    known,
    await loadHighs(),
    deadline.share(LOTS_SHARE),
  );
  const starts = options.starts.map((start) => ({
    ...start,
    active: [...start.active.slice(0, plain), ...copyOf.map(() => false)],
  }));
  const best = await solve(withCopies(problem, copyOf), { ...options, starts }, deadline, guidanceAt);
  const lowerBound = Math.max(bound, Math.min(best.lowerBound, boundBeyond));
  return { ...withBound(best, lowerBound), copyOf };
}

/** The answer with another bound. */
export function withBound(answer: Consolidation, bound: number): Consolidation {
  const isProven = bound >= answer.objective - TOLERANCE * Math.abs(answer.objective);
  return { ...answer, status: isProven ? 'optimal' : 'feasible', lowerBound: isProven ? answer.objective : bound };
}

/** Infinite if no start is feasible as it stands. */
function costOfBest(problem: Problem, starts: readonly Assignment[]): number {
  const model = new Model(problem);
  const incumbent = new Incumbent(model);
  for (const start of starts) incumbent.offerLayout(toLayout(model, start).layout);
  return incumbent.objective / model.scale;
}

/** For a problem without lots. */
async function solve(
  problem: Problem,
  options: ConsolidateOptions,
  deadline: Deadline,
  guidanceAt?: Shortlist['guidanceAt'],
): Promise<Consolidation> {
  const { starts, algorithm = 'auto', isSecond } = options;
  const statistics = { levels: 0, cuts: 0 };
  const search = async (model: Model, until: Deadline, known?: Layout): Promise<Incumbent> => {
    const pipeline = new Pipeline(model, until, algorithm, isSecond, guidanceAt?.(model.scale));
    const { incumbent } = pipeline;
    pipeline.begin(starts, known);
    if (!pipeline.isFinished) pipeline.run(await loadHighs());
    incumbent.easeMoves();
    statistics.levels += incumbent.statistics.levels;
    statistics.cuts += incumbent.statistics.cuts;
    return incumbent;
  };

  const model = modelOf(problem);
  const first = model.ordersMoves
    ? await search(modelOf({ ...problem, residentsStay: true }), deadline.share(STAYING_SHARE))
    : undefined;
  const best = await search(model, deadline, first?.layout);
  const plan = planOf(model, best);
  if (!plan) throw new Error('No start is feasible, and the search found no assignment that places every VM');
  const status = best.isProven ? 'optimal' : 'feasible';
  const lowerBound = best.isProven ? plan.objective : best.bound / model.scale;
  return { ...plan, copyOf: [], status, lowerBound, algorithm, statistics, staying: first && planOf(model, first) };
}

function planOf(
  model: Model,
  { layout, start, objective }: Incumbent,
): (Assignment & { objective: number }) | undefined {
  if (!layout) return undefined;
  const { active, transfers } = start ?? toAssignment(model, layout);
  return { active, transfers, objective: objective / model.scale };
}
