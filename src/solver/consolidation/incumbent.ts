import type { Assignment } from '../problem.js';
import type { Model } from './model.js';
import { orderVms } from './ordering.js';
import type { Layout, Placement } from './placement.js';

/** A gap below this share of a typical server's cost is within the tolerances of HiGHS. */
const PROOF_TOLERANCE = 1e-5;

/** What plans are ranked by, in this order. */
export interface Score {
  readonly objective: number;
  readonly woken: number;
  readonly migrations: number;
  readonly unpreferred: number;
}

export function beats(model: Model, a: Score, b: Score): boolean {
  if (Math.abs(a.objective - b.objective) > model.tolerance) return a.objective < b.objective;
  return (a.woken - b.woken || a.migrations - b.migrations || a.unpreferred - b.unpreferred) < 0;
}

/** The best plan so far, and the best bound. */
export class Incumbent implements Score {
  objective = Infinity;
  woken = 0;
  migrations = 0;
  /** Zero for a start, so that preferences alone never unseat one. */
  unpreferred = 0;
  layout: Layout | undefined;
  /** The caller's own start, for as long as that is the best. */
  start: Assignment | undefined;
  bound = -Infinity;

  constructor(private readonly model: Model) {}

  get isProven(): boolean {
    return this.layout !== undefined && this.objective <= this.bound + PROOF_TOLERANCE * this.model.costScale;
  }

  /** Whether no plan of the same cost can rank higher. */
  get isUndisturbed(): boolean {
    return this.woken + this.migrations + this.unpreferred === 0;
  }

  /** Keeps a complete placement if it is the best so far and its moves can be made one at a time. */
  offer(placement: Placement, start?: Assignment): void {
    if (beats(this.model, placement, this)) this.keep(placement, start);
  }

  /** Like `offer`, but wins a tie. */
  replace(placement: Placement): void {
    if (!beats(this.model, this, placement)) this.keep(placement);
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
  }

  raiseBound(bound: number): void {
    if (bound > this.bound) this.bound = bound;
  }
}
