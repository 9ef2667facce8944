import type { Deadline } from '../deadline.js';
import { type Highs, type LpResult, type Relaxation, withRelaxation } from '../highs.js';
import type { Classes } from './classes.js';
import type { Guide } from './guide.js';
import { type Evaluation, Master } from './master.js';
import type { Model } from './model.js';
import type { Layout } from './placement.js';
import type { Pattern } from './pricing.js';

/** The node limits of the knapsacks: quick ones find the prices, and thorough ones correct and certify them. */
const QUICK_EFFORT = 60;
const THOROUGH_EFFORT = 1000;
const FINAL_EFFORT = 5000;
const MAX_ROUNDS = 60;
/** Prices are good enough when the master is within this share of their estimate. */
const PRECISION = 1e-3;
/** New prices are tried this far back towards the best so far. */
const SMOOTHING = 0.5;
/** The share of the time that goes to finding prices, before the final knapsacks. */
const SEARCH_SHARE = 0.7;

/** A guide whose bound knows what each server can really hold. */
export interface PatternGuide extends Guide {
  classes: Classes;
  /** Whether the relaxation was solved nearly to its end. */
  converged: boolean;
  /** For each server, the pattern that the relaxed optimum uses most. */
  patterns: (Pattern | undefined)[];
  /** For each server, a limit on what its pattern earns at the guide's prices. */
  earnings: Float64Array;
}

export interface PatternOptions {
  highs: Highs;
  deadline: Deadline;
  /** A bound that is high enough. */
  goal: number;
  /** A whole plan. */
  layout?: Layout;
}

interface Progress {
  /** The evaluation with the best estimate, and that with the best bound. */
  centre: Evaluation;
  surest: Evaluation;
  solved?: LpResult;
}

/**
 * Column generation over the ways to fill each server. Whatever the prices, the sum of the servers' best choices is a
 * bound, so the master only has to suggest good prices, and stopping early is safe.
 */
export function patternGuide(
  model: Model,
  classes: Classes,
  first: Guide,
  options: PatternOptions,
): PatternGuide | undefined {
  const { highs, deadline } = options;
  const master = new Master(model, classes);
  const progress = withRelaxation(highs, master.program, (relaxation) =>
    findPrices(master, relaxation, master.dualsOf(first), {
      ...options,
      deadline: deadline.within(SEARCH_SHARE * deadline.secondsLeft()),
    }),
  );
  if (!progress) return undefined;
  const { centre, surest, solved } = progress;
  const final = master.evaluate(centre.duals, deadline, FINAL_EFFORT);
  const { duals, bound, reducedCosts, offers } = final && final.bound > surest.bound ? final : surest;
  return {
    bound,
    prices: Float64Array.from(classes.classOf, (group) => duals[group]),
    movePrice: duals[master.moveRow],
    reducedCosts,
    shares: solved?.values.slice(0, model.servers) ?? first.shares,
    classes,
    converged: solved !== undefined && solved.objective * model.costScale < 1.01 * centre.estimate,
    patterns: solved ? master.mainPatterns(solved) : [],
    earnings: Float64Array.from(offers, (offer) => offer.bound),
  };
}

function findPrices(
  master: Master,
  relaxation: Relaxation,
  start: Float64Array,
  { deadline, goal, layout }: PatternOptions,
): Progress | undefined {
  const { costScale } = master.model;
  let progress: Progress | undefined;
  if (layout) master.addLayout(relaxation, layout);
  for (const effort of [QUICK_EFFORT, THOROUGH_EFFORT]) {
    const centre = master.evaluate(progress?.centre.duals ?? start, deadline, effort);
    if (!centre) break;
    progress = { ...progress, centre, surest: surer(centre, progress?.surest) };
    master.addOffers(relaxation, centre);
    for (let round = 0; round < MAX_ROUNDS && progress.surest.bound < goal; round++) {
      master.centre(relaxation, progress.centre.duals);
      const solved = master.solve(relaxation, deadline);
      if (solved.status !== 'optimal') return progress;
      progress.solved = solved;
      const { duals, estimate } = progress.centre;
      if (solved.objective * costScale - estimate <= PRECISION * Math.abs(estimate)) break;
      const blend = duals.map((dual, row) => SMOOTHING * dual + (1 - SMOOTHING) * solved.duals[row] * costScale);
      const trial = master.evaluate(blend, deadline, effort);
      if (!trial) return progress;
      progress.surest = surer(trial, progress.surest);
      if (trial.estimate > estimate) progress.centre = trial;
      if (master.addOffers(relaxation, trial) === 0 && trial.estimate <= estimate) break;
    }
  }
  return progress;
}

function surer(a: Evaluation, b: Evaluation | undefined): Evaluation {
  return b && b.bound > a.bound ? b : a;
}
