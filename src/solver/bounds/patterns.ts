import type { Deadline } from '../../util/deadline.js';
import type { Model } from '../model/model.js';
import type { Layout } from '../model/placement.js';
import { Random } from '../random.js';
import type { Classes } from './classes.js';
import { type Evaluation, Lagrangian } from './lagrangian.js';
import type { Relaxation } from './relaxation.js';

/** The node limits of the knapsacks: quick ones find the prices, and thorough ones correct and certify them. */
const QUICK_EFFORT = 60;
const THOROUGH_EFFORT = 500;
const FINAL_EFFORT = 5000;
/** Limits over all servers, so that a large problem keeps time for the search. */
const FINAL_NODES = 2_000_000;
const MAX_KNAPSACKS = 60_000;
/** The temperatures that go with the first two, as shares of a typical server's cost. */
const WARM = 0.006;
const COLD = 0.0015;
const QUICK_ROUNDS = 40;
const THOROUGH_ROUNDS = 25;
/** Prices are good enough when the master promises less than this share more. */
const PRECISION = 3e-4;
/** The stiffness of the springs: a class that is short by some share raises its price by that share over this. */
const FIRST_STIFFNESS = 4;
const SAMPLED_STIFFNESS = 30;
const LEAST_STIFFNESS = 0.25;
/** Added to a price in its spring, as a share of a typical VM's, so that one at zero can rise too. */
const LEAST_PRICE = 0.2;
/** With many servers, prices are first found on a sample of this many. */
const SAMPLE = 300;
const QUICK_SHARE = 0.7;
const SAMPLE_SHARE = 0.5;
/** The share of the time that goes to finding prices, before the final knapsacks. */
const SEARCH_SHARE = 0.85;

/** A relaxation whose bound knows what each server can really hold. */
export interface PatternRelaxation extends Relaxation {
  classes: Classes;
  /** The patterns that are known, and the prices at which they come nearest to meeting every row. */
  lagrangian: Lagrangian;
  duals: Float64Array;
  /** What one VM of a type earns on a server at the relaxation's prices. */
  profit: (type: number, server: number, atHome: boolean) => number;
  /** For each server, a limit on what its pattern earns at the relaxation's prices. */
  earnings: Float64Array;
}

export interface PatternOptions {
  deadline: Deadline;
  /** A whole plan. */
  layout?: Layout;
}

/**
 * Column generation over the ways to fill each server, steadied as a proximal bundle method. Whatever the prices, the
 * sum of the servers' best choices is a bound, so the master only has to suggest good ones, and stopping early is safe.
 */
export function relaxToPatterns(
  classes: Classes,
  first: Relaxation,
  { deadline, layout }: PatternOptions,
): PatternRelaxation | undefined {
  const { model } = classes;
  const searching = deadline.share(SEARCH_SHARE);
  const master = new Lagrangian(model, classes);
  const ascent = new Ascent(model, master, master.dualsOf(first), layout);
  if (model.servers > 2 * SAMPLE && !master.pricer.hasTables) {
    const members = new Random(1).shuffle([...master.members]).slice(0, SAMPLE);
    const pilot = new Ascent(model, new Lagrangian(model, classes, members), ascent.centre, layout);
    pilot.climb({ rounds: QUICK_ROUNDS, effort: QUICK_EFFORT, temperature: WARM }, searching.share(SAMPLE_SHARE));
    ascent.centre = pilot.centre;
    ascent.stiffness = SAMPLED_STIFFNESS;
  }
  ascent.climb({ rounds: QUICK_ROUNDS, effort: QUICK_EFFORT, temperature: WARM }, searching.share(QUICK_SHARE));
  ascent.climb({ rounds: THOROUGH_ROUNDS, effort: THOROUGH_EFFORT, temperature: COLD }, searching);
  const balanced = ascent.suggest(deadline);
  ascent.evaluate(ascent.centre, Math.min(FINAL_EFFORT, Math.ceil(FINAL_NODES / model.servers)), deadline);
  if (!ascent.best) return undefined;
  const { duals, ...evaluation } = ascent.best;
  const profit = master.profitAt(duals);
  return {
    ...evaluation,
    shares: master.shares(balanced),
    lagrangian: master,
    duals: balanced,
    profit: (type, server, atHome) => profit(classes.classOf[type], server, atHome),
    prices: Float64Array.from(classes.classOf, (group) => duals[group]),
    movePrice: duals[master.moveRow],
    classes,
  };
}

class Ascent {
  /** The evaluation with the highest bound. */
  best: Evaluation | undefined;
  stiffness = FIRST_STIFFNESS;
  private knapsacks = 0;

  constructor(
    private readonly model: Model,
    private readonly master: Lagrangian,
    public centre: Float64Array,
    layout: Layout | undefined,
  ) {
    if (layout) master.addLayout(layout);
  }

  climb(
    { rounds, effort, temperature }: Record<'rounds' | 'effort' | 'temperature', number>,
    deadline: Deadline,
  ): void {
    const { dual } = this.master;
    dual.temperature = temperature * this.model.costScale;
    if (this.knapsacks >= MAX_KNAPSACKS || !this.evaluate(this.centre, effort, deadline)) return;
    for (let round = 0; round < rounds && this.knapsacks < MAX_KNAPSACKS; round++) {
      this.master.prune(this.centre);
      const trial = this.suggest(deadline);
      const promise = dual.value(trial) - dual.value(this.centre);
      if (!this.evaluate(trial, effort, deadline)) return;
      const gain = dual.value(trial) - dual.value(this.centre);
      if (gain > 0) this.centre = trial;
      const slight = promise < this.precision;
      if (slight && this.stiffness <= 1) return;
      if (slight || gain > promise / 3) this.stiffness = Math.max(LEAST_STIFFNESS, this.stiffness / 2);
      else if (gain < -promise) this.stiffness *= 1.5;
    }
  }

  evaluate(duals: Float64Array, effort: number, deadline: Deadline): boolean {
    const evaluation = this.master.evaluate(duals, effort, deadline);
    this.knapsacks += this.master.members.length;
    if (evaluation && evaluation.bound > (this.best?.bound ?? -Infinity)) this.best = evaluation;
    return evaluation !== undefined;
  }

  suggest(deadline: Deadline): Float64Array {
    const { master, centre, model } = this;
    const typicalPrice = (model.costScale * model.servers) / Math.max(1, model.vms);
    const springs = master.needs.map(
      (need, row) => (this.stiffness * Math.max(1, Math.abs(need))) / (centre[row] + LEAST_PRICE * typicalPrice),
    );
    return master.dual.maximise(centre, springs, this.precision / 20, deadline);
  }

  private get precision(): number {
    return PRECISION * Math.max(this.model.costScale, (this.best?.bound ?? 0) - this.model.baseCost);
  }
}
