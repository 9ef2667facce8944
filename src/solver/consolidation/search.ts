import type { Deadline } from '../deadline.js';
import { type Highs, loadHighs } from '../highs.js';
import type { Assignment } from '../problem.js';
import { Random } from '../random.js';
import { Annealer, type Mode } from './annealer.js';
import { adopt, presentLayout, toLayout } from './assignments.js';
import { classify } from './classes.js';
import { breakTies, exactSize, minimiseCost } from './exact.js';
import { Greedy } from './greedy.js';
import { blindGuide, type Guide } from './guide.js';
import { beats, Incumbent } from './incumbent.js';
import { rematch } from './matching.js';
import type { Model } from './model.js';
import { solveNeighbourhood } from './neighbourhood.js';
import { solvePaperModel, suitsPaperModel } from './paper-model.js';
import { type PatternGuide, patternGuide } from './patterns.js';
import { type Layout, Placement } from './placement.js';
import { type Cover, pooledCover, pooledGuide } from './pooled.js';
import { honourPreferences } from './preferences.js';
import { followPatterns, roundGuide } from './seed.js';

/** Types times servers up to which the MILP is tried at once, and at all. */
const TINY = 120;
const SMALL = 2500;
/** With more servers, a first round of annealing on pooled prices takes longer than it is worth. */
const LARGE = 2000;
const TINY_NODES = 500;
const TIE_NODES = 2000;
/** Annealing steps a server in one round, the least for all but a handful of servers, and the most. */
const ROUND_STEPS = 20;
const USUAL_ROUND_STEPS = 3000;
const MAX_ROUND_STEPS = 10_000;
/** Rounds without a better plan after which the annealing starts afresh. */
const PATIENCE = 15;
const LUMPY_PATIENCE = 5;
/** With more servers, a few too many of one kind hardly matter. */
const MAX_LUMPY = 400;
const ROUNDS_BEFORE_MILP = 6;
/** Annealing starts with at most this many VMs unplaced, plus this share of all. */
const MAX_BACKLOG = 100;
const BACKLOG_SHARE = 0.005;

/**
 * Runs the stages in order of their cost, and stops at the first proof. Stages are limited by counted work, so that a
 * run that finishes is repeatable; their shares of the time only keep a slow one from starving the rest.
 */
export class Search {
  readonly incumbent: Incumbent;
  private readonly placement: Placement;
  private readonly greedy: Greedy;
  private readonly random = new Random(1);
  private readonly size: number;
  private guide: Guide;
  private cover: Cover | undefined;
  private patterns: PatternGuide | undefined;
  /** The MILP has run to its end, so the bound is as high as it gets. */
  private exhausted = false;

  constructor(
    private readonly model: Model,
    private readonly deadline: Deadline,
  ) {
    this.size = exactSize(model);
    this.incumbent = new Incumbent(model);
    this.placement = new Placement(model);
    this.greedy = new Greedy(this.placement);
    this.guide = blindGuide(model);
    this.incumbent.raiseBound(this.guide.bound);
  }

  /** Takes the best of the starts and of a layout known from elsewhere, repairing those that are not in order. */
  begin(starts: readonly Assignment[], known?: Layout): void {
    const { model, placement, incumbent } = this;
    const others = known ? [known] : [];
    for (const start of starts) {
      const { layout, faithful } = toLayout(model, start);
      if (faithful && adopt(placement, layout)) incumbent.offer(placement, start);
      else others.push(layout);
    }
    for (const layout of [...others, presentLayout(model)]) {
      adopt(placement, layout);
      this.harvest();
    }
  }

  async run(): Promise<void> {
    const { incumbent, placement } = this;
    if (this.restore()) {
      this.greedy.descend(this.budget(0.15));
      incumbent.offer(placement);
    }
    if (this.isSettled() || this.deadline.expired()) return;
    const highs = await loadHighs();
    this.minimise(highs);
    this.polish(highs);
  }

  private minimise(highs: Highs): void {
    const { model, incumbent } = this;
    const stages = [
      () => this.size <= TINY && this.solveExactly(highs, this.deadline, TINY_NODES),
      () => this.relaxToPools(highs),
      () => model.servers <= LARGE && this.anneal(highs, this.budget(0.08), 1),
      () => suitsPaperModel(model) && solvePaperModel(model, incumbent, highs, this.share(0.4)),
      () => this.relaxToPatterns(),
      () => this.size <= SMALL && this.anneal(highs, this.deadline, ROUNDS_BEFORE_MILP),
      () => this.size <= SMALL && this.solveExactly(highs, this.share(0.7)),
      () => this.anneal(highs, this.share(0.95), Infinity),
    ];
    for (const stage of stages) {
      if (incumbent.isProven || this.exhausted || this.deadline.expired()) break;
      stage();
    }
    // The optimum had no order for its moves. A plan that has one may still be found.
    if (this.exhausted && !incumbent.isProven && incumbent.bound < Infinity) {
      this.anneal(highs, this.deadline, ROUNDS_BEFORE_MILP);
    }
  }

  private solveExactly(highs: Highs, deadline: Deadline, maxNodes?: number): void {
    this.exhausted = minimiseCost(this.model, this.incumbent, { highs, deadline, guide: this.patterns, maxNodes });
  }

  private relaxToPools(highs: Highs): void {
    this.guide = pooledGuide(this.model, highs, this.deadline) ?? this.guide;
    this.incumbent.raiseBound(this.guide.bound);
    if (this.incumbent.isProven) return;
    this.cover = pooledCover(this.model, highs, this.budget(0.25));
    this.incumbent.raiseBound(this.cover.bound);
  }

  private relaxToPatterns(): void {
    const { model, incumbent } = this;
    const classes = classify(model);
    this.patterns =
      classes && patternGuide(model, classes, this.guide, { deadline: this.budget(0.4), layout: incumbent.layout });
    if (!this.patterns) return;
    incumbent.raiseBound(this.patterns.bound);
    if (this.patterns.bound > 0.995 * this.guide.bound) this.guide = this.patterns;
  }

  /** Anneals in rounds. When that stalls, it tries the MILP on a neighbourhood, and starts afresh. */
  private anneal(highs: Highs, deadline: Deadline, rounds: number): void {
    const { model, placement, incumbent, guide, random } = this;
    const patience = this.isLumpy() ? LUMPY_PATIENCE : PATIENCE;
    let annealer: Annealer | undefined;
    for (let round = 0, idle = 0, starts = 0; round < rounds && !incumbent.isProven && !deadline.expired(); round++) {
      const before = incumbent.objective;
      if (!annealer || idle === patience) {
        annealer = new Annealer(placement, incumbent, guide, random, this.startAfresh(highs, deadline, starts++));
        idle = 0;
      }
      annealer.run(this.roundSteps(), deadline);
      this.harvest();
      idle = incumbent.objective < before - model.tolerance ? 0 : idle + 1;
    }
  }

  /** Whether whole servers cost more than packing does. Then it is hardest to find how many of each kind to keep. */
  private isLumpy(): boolean {
    const { cover, patterns, model } = this;
    return model.servers <= MAX_LUMPY && cover?.shares !== undefined && cover.bound > (patterns?.bound ?? Infinity);
  }

  private startAfresh(highs: Highs, deadline: Deadline, starts: number): Mode {
    const { model, placement, incumbent, guide, random } = this;
    const cycle = this.isLumpy() ? 5 : 2;
    if (starts % cycle === cycle - 1 && this.restore()) {
      const brief = deadline.within(deadline.secondsLeft() / 10);
      solveNeighbourhood(placement, incumbent, { highs, deadline: brief, guide, random });
      this.restore();
    } else if (this.isLumpy() && starts % cycle !== 1) {
      // Margins within the gap give covers that are cheaper than the best plan, but easier to pack than the cheapest.
      const gap = Math.min(1, incumbent.objective / incumbent.bound - 1);
      const margins = Array.from(model.totalDemand, () => (random.chance(0.5) ? 2 * gap * random.next() : 0));
      this.seed(deadline, (starts === 0 ? this.cover : pooledCover(model, highs, deadline, margins))?.shares);
      if (beats(model, placement, incumbent)) return 'pack';
    } else {
      this.seed(deadline);
    }
    return 'free';
  }

  /** Starts from the servers of a cover, or else from the rounded relaxation. */
  private seed(deadline: Deadline, shares?: Float64Array): void {
    const { model, placement, greedy, guide } = this;
    roundGuide(placement, { ...guide, shares: shares ?? guide.shares });
    if (guide === this.patterns) followPatterns(placement, this.patterns);
    greedy.scatter(deadline);
    greedy.meetLimits();
    if (placement.unplaced.items.length > MAX_BACKLOG + BACKLOG_SHARE * model.vms) {
      // The relaxation was too hopeful for annealing to make up the difference.
      if (greedy.complete(deadline)) {
        greedy.descend(deadline);
        this.incumbent.offer(placement);
      }
      this.restore();
    } else {
      this.harvest();
    }
  }

  /** Offers the plan that the placement comes to if servers are switched on for its unplaced VMs. */
  private harvest(): void {
    this.placement.commit();
    // Without any plan there is nothing to return, so that one is finished whatever the time.
    if (this.greedy.complete(this.incumbent.layout ? this.deadline : undefined)) this.incumbent.offer(this.placement);
    this.placement.undo();
  }

  /** Looks for the plan that ranks first among those of the incumbent's cost. */
  private polish(highs: Highs): void {
    const { model, incumbent, placement, deadline, size } = this;
    const solve = (maxNodes: number): boolean =>
      breakTies(model, incumbent, { highs, deadline, guide: this.patterns, maxNodes });
    if (!incumbent.layout || incumbent.isUndisturbed || (size <= TINY && solve(TINY_NODES))) return;
    this.restore();
    const annealer = new Annealer(placement, incumbent, this.guide, this.random, 'polish');
    const annealing = incumbent.isProven ? this.budget(0.8) : this.share(0.8);
    for (let before: Layout | undefined; before !== incumbent.layout && !annealing.expired(); ) {
      before = incumbent.layout;
      annealer.run(2 * this.roundSteps(), annealing);
    }
    if (size <= SMALL && incumbent.isProven) solve(TIE_NODES);
    if (incumbent.unpreferred > 0 && !incumbent.start && this.restore()) {
      honourPreferences(placement, deadline);
      incumbent.offer(placement);
    }
  }

  /** The best plan, with its VMs matched to their places so that the moves are easiest to make. */
  finish(): Incumbent {
    const { model, incumbent, placement } = this;
    if (incumbent.layout && !incumbent.start && adopt(placement, rematch(model, incumbent.layout))) {
      incumbent.replace(placement);
    }
    return incumbent;
  }

  private isSettled(): boolean {
    return this.incumbent.isProven && this.incumbent.isUndisturbed;
  }

  private restore(): boolean {
    if (this.incumbent.layout) this.placement.load(this.incumbent.layout);
    return this.incumbent.layout !== undefined;
  }

  private roundSteps(): number {
    const { servers } = this.model;
    return Math.min(MAX_ROUND_STEPS, Math.max(ROUND_STEPS * servers, Math.min(USUAL_ROUND_STEPS, 8 * servers ** 2)));
  }

  /** The deadline of a stage whose work is counted. On a small problem that work is brief, and never cut short. */
  private budget(part: number): Deadline {
    return this.size <= SMALL ? this.deadline : this.share(part);
  }

  /** A deadline after this share of the time that is left. */
  private share(part: number): Deadline {
    return this.deadline.within(part * this.deadline.secondsLeft());
  }
}
