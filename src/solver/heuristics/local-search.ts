import type { Deadline } from '../../util/deadline.js';
import type { Classes, Pattern } from '../bounds/classes.js';
import type { PatternRelaxation } from '../bounds/patterns.js';
import { type Cover, pooledCover } from '../bounds/pooled.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { beats, type Search } from '../model/incumbent.js';
import type { Layout, Placement } from '../model/placement.js';
import type { Random } from '../random.js';
import { Annealer, type Mode } from './annealer.js';
import { Greedy } from './greedy.js';
import { honourPreferences } from './preferences.js';
import { choosePatterns, followPatterns, roundServers } from './rounding.js';

/** Annealing steps a server in one round, the least for all but a handful of servers, and the most. */
const ROUND_STEPS = 20;
const USUAL_ROUND_STEPS = 3000;
const MAX_ROUND_STEPS = 10_000;
/** With a handful of servers, the steps of a round for each pair of them. */
const STEPS_A_PAIR = 8;
/** Rounds without a better plan after which the annealing starts afresh. */
const PATIENCE = 15;
const LUMPY_PATIENCE = 5;
/** One fresh start in this many is from the best plan. */
const CYCLE = 2;
const LUMPY_CYCLE = 5;
/** With more servers, a few too many of one kind hardly matter. */
const MAX_LUMPY = 400;
/** Annealing starts with at most this many VMs unplaced, plus this share of all. */
const MAX_BACKLOG = 100;
const BACKLOG_SHARE = 0.005;
/** Patterns that come to more than this times the bound were chosen at rough prices. */
const ROUGH_SEED = 1.02;

/** What the relaxations have shown so far. */
export interface Guidance {
  /** The one to follow. */
  relaxation: Relaxation;
  patterns?: PatternRelaxation;
  cover?: Cover;
  /** A pattern for each server that is on, where the relaxation has chosen them itself. */
  seed?: { classes: Classes; patterns: readonly (Pattern | undefined)[] };
}

/** Anneals in rounds, from rounded relaxations and from the best plan in turn. */
export class LocalSearch {
  private readonly greedy: Greedy;

  /** `onStall` may improve the best plan, which it finds in the placement. */
  constructor(
    private readonly search: Search,
    private readonly placement: Placement,
    private readonly guidance: Guidance,
    private readonly random: Random,
    private readonly onStall: (deadline: Deadline) => void,
  ) {
    this.greedy = new Greedy(placement);
  }

  anneal(deadline: Deadline, rounds: number): void {
    const { placement, random, guidance } = this;
    const { model, incumbent } = this.search;
    const patience = this.isLumpy() ? LUMPY_PATIENCE : PATIENCE;
    let annealer: Annealer | undefined;
    for (let round = 0, idle = 0, starts = 0; round < rounds && !incumbent.isProven && !deadline.expired(); round++) {
      const before = incumbent.objective;
      if (!annealer || idle === patience) {
        annealer = new Annealer(
          placement,
          incumbent,
          guidance.relaxation,
          random,
          this.startAfresh(deadline, starts++),
        );
        idle = 0;
      }
      annealer.run(this.roundSteps(), deadline);
      this.greedy.harvest(incumbent, this.search.deadline);
      idle = incumbent.objective < before - model.tolerance ? 0 : idle + 1;
      incumbent.onChange();
    }
  }

  /** Looks for fewer migrations at the cost of the best plan, for as long as that succeeds. */
  reduceMigrations(deadline: Deadline): void {
    const { incumbent } = this.search;
    this.restore();
    const annealer = new Annealer(this.placement, incumbent, this.guidance.relaxation, this.random, 'polish');
    for (let before: Layout | undefined; before !== incumbent.layout && !deadline.expired(); ) {
      before = incumbent.layout;
      annealer.run(2 * this.roundSteps(), deadline);
    }
  }

  honourPreferences(): void {
    const { incumbent, deadline } = this.search;
    if (incumbent.unpreferred === 0 || incumbent.start || !this.restore()) return;
    honourPreferences(this.placement, deadline);
    incumbent.offer(this.placement);
  }

  /** Whether the choice of servers, not the packing, sets the bound. Then it is hardest to find how many of each kind to keep. */
  private isLumpy(): boolean {
    const { cover, patterns } = this.guidance;
    const few = this.search.model.servers <= MAX_LUMPY;
    return few && cover?.shares !== undefined && cover.bound > (patterns?.bound ?? Infinity);
  }

  private startAfresh(deadline: Deadline, starts: number): Mode {
    const { placement, random } = this;
    const { model, incumbent, highs } = this.search;
    const cycle = this.isLumpy() ? LUMPY_CYCLE : CYCLE;
    if (starts % cycle === cycle - 1 && this.restore()) {
      this.onStall(deadline);
      this.restore();
    } else if (this.isLumpy() && starts % cycle !== 1) {
      // Margins within the gap give covers that are cheaper than the best plan, but easier to pack than the cheapest.
      const gap = Math.min(1, incumbent.objective / incumbent.bound - 1);
      const margins = Array.from(model.totalDemand, () => (random.chance(0.5) ? 2 * gap * random.next() : 0));
      this.seed(deadline, (starts === 0 ? this.guidance.cover : pooledCover(model, highs, deadline, margins))?.shares);
      if (beats(model, placement, incumbent)) return 'pack';
    } else {
      this.seed(deadline);
    }
    return 'free';
  }

  /** Starts from the servers of a cover, or else from the rounded relaxation. */
  private seed(deadline: Deadline, shares?: Float64Array): void {
    const { placement, greedy } = this;
    const { model, incumbent } = this.search;
    const { relaxation, patterns, seed } = this.guidance;
    const round = (): void => roundServers(placement, { ...relaxation, shares: shares ?? relaxation.shares });
    if (relaxation === patterns) {
      const follow = (on?: Uint8Array): void =>
        followPatterns(
          placement,
          patterns.classes,
          choosePatterns(patterns, model, { random: this.random, deadline }, on),
        );
      if (!shares) follow();
      // Left to themselves, the servers meet the rows by switching on too many of them if the prices are rough.
      if (shares || placement.objective > Math.max(incumbent.objective, ROUGH_SEED * incumbent.bound)) {
        round();
        follow(placement.on);
      }
    } else if (seed && !shares) followPatterns(placement, seed.classes, seed.patterns);
    else round();
    greedy.scatter(deadline);
    greedy.meetLimits();
    if (placement.unplaced.items.length <= MAX_BACKLOG + BACKLOG_SHARE * model.vms) {
      greedy.harvest(incumbent, this.search.deadline);
      return;
    }
    // The relaxation was too hopeful for annealing to make up the difference.
    greedy.overflow(relaxation.reducedCosts, deadline);
    if (greedy.complete(deadline)) {
      greedy.descend(deadline);
      incumbent.offer(placement);
    }
    this.restore();
  }

  private restore(): boolean {
    const { layout } = this.search.incumbent;
    if (layout) this.placement.load(layout);
    return layout !== undefined;
  }

  private roundSteps(): number {
    const { servers } = this.search.model;
    const least = Math.min(USUAL_ROUND_STEPS, STEPS_A_PAIR * servers ** 2);
    return Math.min(MAX_ROUND_STEPS, Math.max(ROUND_STEPS * servers, least));
  }
}
