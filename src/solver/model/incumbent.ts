import type { Deadline } from '../../util/deadline.js';
import type { Highs } from '../lp/highs.js';
import type { Assignment, Statistics } from '../problem.js';
import { adopt } from './layouts.js';
import { rematch } from './matching.js';
import type { Model } from './model.js';
import { orderVms } from './ordering.js';
import { type Layout, Placement } from './placement.js';

/** What every stage works with. */
export interface Search {
  readonly model: Model;
  readonly incumbent: Incumbent;
  readonly highs: Highs;
  readonly deadline: Deadline;
}

/** What plans are ranked by, in this order. */
export interface Score {
  readonly objective: number;
  readonly woken: number;
  readonly migrations: number;
  readonly unpreferred: number;
}

export function beats(model: Model, a: Score, b: Score): boolean {
  const tie = model.toleranceAt(Math.min(a.objective, b.objective)) / 2;
  if (Math.abs(a.objective - b.objective) > tie) return a.objective < b.objective;
  if (model.problem.finalOnly) return false;
  return (a.woken - b.woken || a.migrations - b.migrations || a.unpreferred - b.unpreferred) < 0;
}

/** The best plan and the best bound so far, in the model's costs. A search may be stopped at any time. */
export class Incumbent implements Score {
  objective = Infinity;
  woken = 0;
  migrations = 0;
  /** Zero for a start, so that preferences alone never unseat one. */
  unpreferred = 0;
  layout: Layout | undefined;
  /** The caller's own start, for as long as that is the best. */
  start: Assignment | undefined;
  /** No plan costs less. */
  bound = 0;
  readonly statistics: Statistics = { levels: 0, nodes: 0, cuts: 0, columns: 0 };
  /** Called when the plan or the bound may have changed, and now and then in between. */
  onChange: () => void = () => {};
  private scratch: Placement | undefined;

  constructor(private readonly model: Model) {}

  /** Only plans that cost less than this are still of interest. */
  get cutoff(): number {
    return this.model.cutoffBelow(this.objective);
  }

  /** Whether the best plan is optimal or, if there is none, the problem infeasible. */
  get isProven(): boolean {
    return this.bound >= this.cutoff;
  }

  /** Whether no plan of the same cost can rank higher. */
  get isUndisturbed(): boolean {
    return this.model.problem.finalOnly || this.woken + this.migrations + this.unpreferred === 0;
  }

  /** Keeps a complete placement if it is the best so far and its moves can be made one at a time. */
  offer(placement: Placement, start?: Assignment): void {
    if (beats(this.model, placement, this)) this.keep(placement, start);
  }

  /** Checks a layout against every constraint, in exact arithmetic, and offers it. Returns whether it passed. */
  offerLayout(layout: Layout): boolean {
    const placement = this.check(layout);
    if (placement) this.offer(placement);
    return placement !== undefined;
  }

  /** Matches the VMs of the best plan to their places anew, so that the moves are easiest to make. */
  easeMoves(): void {
    const placement = this.layout && !this.start && this.check(this.layout);
    if (placement && !beats(this.model, this, placement)) this.keep(placement);
  }

  /** Records that no plan below the cutoff costs less than `bound`. */
  raiseBound(bound: number): void {
    if (bound > this.bound) this.bound = Math.min(this.model.roundUp(bound), this.objective);
    this.onChange();
  }

  private check(layout: Layout): Placement | undefined {
    const { model } = this;
    this.scratch ??= new Placement(model);
    return adopt(this.scratch, model.problem.finalOnly ? layout : rematch(model, layout)) ? this.scratch : undefined;
  }

  private keep(placement: Placement, start?: Assignment): void {
    if (!start && !orderVms(this.model, placement)) return;
    placement.recount();
    this.objective = placement.objective;
    this.woken = placement.woken;
    this.migrations = placement.migrations;
    this.unpreferred = start ? 0 : placement.unpreferred;
    this.layout = placement.save();
    this.start = start;
    this.onChange();
  }
}
