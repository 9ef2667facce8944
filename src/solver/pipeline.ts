import { Deadline } from '../util/deadline.js';
import { classify } from './bounds/classes.js';
import { relaxToPatterns } from './bounds/patterns.js';
import { pooledCover, relaxToPools } from './bounds/pooled.js';
import { relaxToVolume } from './bounds/relaxation.js';
import { suitsPatterns } from './exact/branch-and-price/space.js';
import { Tree } from './exact/branch-and-price/tree.js';
import { solveNeighbourhood } from './exact/neighbourhood.js';
import { CutAndSolve } from './exact/paper/cut-and-solve.js';
import { breakTies, compactSize, solveCompact } from './exact/paper/milp.js';
import { Greedy } from './heuristics/greedy.js';
import { type Guidance, LocalSearch } from './heuristics/local-search.js';
import type { Highs } from './lp/highs.js';
import { Incumbent, type Search } from './model/incumbent.js';
import { adopt, presentLayout, toLayout } from './model/layouts.js';
import type { Model } from './model/model.js';
import { type Layout, Placement } from './model/placement.js';
import type { Algorithm, Assignment } from './problem.js';
import { Random } from './random.js';

/** Types times servers up to which `auto` tries the compact model at once, after the relaxations, and between trees. */
const TINY = 120;
export const SMALL = 2500;
const MEDIUM = 20_000;
/** Beyond this size HiGHS cannot keep to a time limit, so a plan's exact stage gets only neighbourhoods. */
const LARGE = 50_000;
/** With more servers, a first round of annealing on pooled prices takes longer than it is worth. */
const HUGE = 2000;

/** Limits on work, in nodes of HiGHS and rounds of annealing. */
const TINY_NODES = 500;
const TIE_NODES = 2000;
const NODES_AN_EFFORT = 100;
const ROUNDS_BEFORE_EXACT = 6;
const ROUNDS_BEFORE_LARGER = 60;
const EFFORT_GROWTH = 4;
const MAX_EFFORT = 2 ** 20;

/** The most that each stage may take of the time that is left. */
const SHARES = {
  greedy: 0.15,
  tree: 0.4,
  cover: 0.25,
  firstRound: 0.08,
  patterns: 0.4,
  cuts: 0.3,
  start: 0.4,
  exact: 0.7,
  annealing: 0.95,
  neighbourhood: 0.1,
  polish: 0.8,
};
/** A large problem's search ends once an earlier plan is within this share of the bound, since more is seldom found. */
const NEAR_BOUND = 0.005;
/** The same with thousands of servers, where a whole search gets no nearer. */
const HUGE_NEAR_BOUND = 0.02;
/** A plan that is more than this share above the bound is not returned for want of time alone. */
const FAR_FROM_BOUND = 0.05;
/** Pattern prices guide the heuristics unless their bound is below this share of the pooled one. */
const USEFUL_PATTERN_BOUND = 0.995;

/**
 * The one way from a problem to a plan and a bound. It runs the stages in order of their cost, and stops at the first
 * proof. Stages are limited by counted work, so that a run that finishes is repeatable; their shares of the time only
 * keep a slow one from starving the rest.
 */
export class Pipeline {
  readonly incumbent: Incumbent;
  private readonly placement: Placement;
  private readonly guidance: Guidance;
  private readonly size: number;
  /** An exact stage has run to its end, so the bound is as high as it gets. */
  private exhausted = false;
  /** The cost of the best plan that the starts came to, if one of them changes anything. */
  private earlier = Infinity;

  constructor(
    private readonly model: Model,
    private readonly deadline: Deadline,
    private readonly algorithm: Algorithm,
    private readonly isSecond = false,
    given?: Guidance,
  ) {
    this.size = compactSize(model);
    this.incumbent = new Incumbent(model);
    this.placement = new Placement(model);
    this.guidance = given ?? { relaxation: relaxToVolume(model) };
    this.incumbent.raiseBound(this.guidance.relaxation.bound);
  }

  get isFinished(): boolean {
    return (this.incumbent.isProven && this.incumbent.isUndisturbed) || (this.deadline.expired() && !this.mayExchange);
  }

  /** Takes the best of the starts and of a layout known from elsewhere, repaired if need be, and improves it greedily. */
  begin(starts: readonly Assignment[], known?: Layout): void {
    const { model, placement, incumbent } = this;
    const greedy = new Greedy(placement);
    const others = known ? [known] : [];
    for (const start of starts) {
      const { layout, faithful } = toLayout(model, start);
      if (faithful && adopt(placement, layout)) incumbent.offer(placement, start);
      else others.push(layout);
    }
    for (const layout of [...others, presentLayout(model)]) {
      adopt(placement, layout);
      greedy.harvest(incumbent, this.deadline);
    }
    if (starts.some(({ transfers }) => transfers.length > 0) && incumbent.migrations > 0)
      this.earlier = incumbent.objective;
    // On an instance of modest size, the root of the tree finds a better plan in about the same time.
    if (!incumbent.layout || (model.problem.finalOnly && this.size <= MEDIUM)) return;
    // With thousands of servers, any new plan takes seconds to verify, so the bound decides whether to look for one.
    if (model.servers > HUGE && this.earlier < Infinity) return;
    placement.load(incumbent.layout);
    greedy.descend(this.budget(SHARES.greedy));
    incumbent.offer(placement);
  }

  run(highs: Highs): void {
    const { model, incumbent, deadline, placement, guidance } = this;
    const search = { model, incumbent, highs, deadline };
    const random = new Random(this.isSecond ? 2 : 1);
    const local = new LocalSearch(search, placement, guidance, random, (until) => {
      const brief = { ...search, deadline: until.share(SHARES.neighbourhood) };
      solveNeighbourhood(brief, placement, { ...guidance, random }, (part, maxNodes) => this.solvePart(part, maxNodes));
    });
    if (this.mayExchange)
      this.exchange({ ...search, deadline: this.size <= LARGE ? Deadline.never() : deadline }, random);
    if (this.algorithm === 'auto') this.runAuto(search, local);
    else this.runNamed(search, local);
    this.inTurn(() => local.anneal(deadline.share(model.problem.finalOnly ? 1 : SHARES.annealing), Infinity));
    // The optimum had no order for its moves. A plan that has one may still be found.
    if (this.exhausted && !incumbent.isProven) local.anneal(deadline, ROUNDS_BEFORE_EXACT);
    if (!this.isNearEnough) this.breakTies(search, local);
  }

  /**
   * The greedy start only switches servers off, so it misses whatever exchanging dear servers for cheap ones would save.
   * Where the relaxation says that this is much, one round of annealing from it comes first. Unless the problem is
   * large, it does so however short the time.
   */
  private exchange(search: Search, random: Random): void {
    const { model, incumbent, guidance } = this;
    if (!guidance.seed) this.pool(search.highs, search.deadline);
    const wakes = model.problem.servers.some(({ off }, server) => off && guidance.relaxation.shares[server] > 0);
    if (wakes && incumbent.objective * (1 - FAR_FROM_BOUND) > incumbent.bound)
      new LocalSearch(search, this.placement, guidance, random, () => {}).anneal(search.deadline, 1);
  }

  private runAuto(search: Search, local: LocalSearch): void {
    const { model, deadline, size, guidance } = this;
    const compact = (until: Deadline, maxNodes?: number): void => {
      this.exhausted = solveCompact({ ...search, deadline: until }, { patterns: guidance.patterns, maxNodes });
    };
    const tree = suitsPatterns(model) ? new Tree(search) : undefined;
    try {
      this.inTurn(
        () => tree?.explore(this.budget(SHARES.tree), 1),
        () => size <= TINY && compact(deadline, TINY_NODES),
        ...this.relaxations(search, () => model.servers <= HUGE && local.anneal(this.budget(SHARES.firstRound), 1)),
        () => size <= SMALL && local.anneal(deadline, ROUNDS_BEFORE_EXACT),
      );
      // The tree, the annealing and the compact model take turns, with ever more effort.
      const until = deadline.share(model.problem.finalOnly ? 1 : SHARES.tree);
      for (let effort = 1; tree && !tree.isExhausted && !this.exhausted && !until.expired(); ) {
        effort = Math.min(EFFORT_GROWTH * effort, MAX_EFFORT);
        this.inTurn(
          () => tree.explore(until, effort),
          () => local.anneal(until, effort * ROUNDS_BEFORE_EXACT),
          () => size <= MEDIUM && tree.needsHelp(effort) && compact(until, NODES_AN_EFFORT * effort),
        );
      }
    } finally {
      tree?.dispose();
    }
    if (this.isSecond || (tree && model.problem.finalOnly)) return;
    this.inTurn(
      () => size > SMALL && size <= MEDIUM && local.anneal(deadline.share(SHARES.start), ROUNDS_BEFORE_LARGER),
      () => size <= MEDIUM && this.cutAndSolve({ ...search, deadline: deadline.share(SHARES.exact) }),
    );
  }

  /** One of the paper's algorithms, from the plan that the quick stages of `auto` give. */
  private runNamed(search: Search, local: LocalSearch): void {
    const { model, deadline, algorithm, guidance } = this;
    const { finalOnly } = model.problem;
    this.inTurn(...(suitsPatterns(model) ? [() => this.borrowPlanFromTree(search)] : this.relaxations(search)));
    if (this.isOver || (this.size > LARGE && !finalOnly)) return;
    const method =
      algorithm === 'milp' ? undefined : new CutAndSolve(search, algorithm === 'cut-and-solve', guidance.patterns);
    try {
      this.inTurn(
        () => method?.relax(this.budget(SHARES.cuts)),
        () =>
          !suitsPatterns(model) &&
          local.anneal(deadline.share(SHARES.start), this.size <= SMALL ? ROUNDS_BEFORE_EXACT : ROUNDS_BEFORE_LARGER),
        () => {
          const until = deadline.share(finalOnly ? 1 : SHARES.exact);
          this.exhausted = method ? method.run(until) : solveCompact({ ...search, deadline: until });
        },
      );
    } finally {
      method?.dispose();
    }
  }

  private cutAndSolve(search: Search): void {
    const method = new CutAndSolve(search, true, this.guidance.patterns);
    try {
      this.exhausted = method.run(search.deadline);
    } finally {
      method.dispose();
    }
  }

  /** The tree gives a good plan at once. Its bound is left out, so that the proof is the algorithm's own. */
  private borrowPlanFromTree(search: Search): void {
    const scratch = new Incumbent(this.model);
    const tree = new Tree({ ...search, incumbent: scratch });
    try {
      tree.explore(this.budget(SHARES.start), 1);
    } finally {
      tree.dispose();
    }
    if (scratch.layout) this.incumbent.offerLayout(scratch.layout);
  }

  private solvePart(part: Search, maxNodes: number): void {
    if (this.algorithm === 'auto' || this.algorithm === 'milp') {
      solveCompact(part, { maxNodes });
      return;
    }
    const method = new CutAndSolve(part, this.algorithm === 'cut-and-solve');
    try {
      method.run(part.deadline, maxNodes);
    } finally {
      method.dispose();
    }
  }

  /** The stages that bound the cost and price the VMs. `between` may find a plan for the patterns to start from. */
  private relaxations({ highs }: Search, between: () => unknown = () => {}): (() => unknown)[] {
    const { model, incumbent, guidance } = this;
    const pools = () => this.mayExchange || this.pool(highs, this.deadline);
    const cover = (): void => {
      guidance.cover = pooledCover(model, highs, this.budget(SHARES.cover));
      incumbent.raiseBound(guidance.cover.bound);
    };
    const patterns = (): void => {
      const classes = classify(model);
      const options = { deadline: this.budget(SHARES.patterns), layout: incumbent.layout };
      guidance.patterns = classes && relaxToPatterns(classes, guidance.relaxation, options);
      if (!guidance.patterns) return;
      incumbent.raiseBound(guidance.patterns.bound);
      if (guidance.patterns.bound > USEFUL_PATTERN_BOUND * guidance.relaxation.bound)
        guidance.relaxation = guidance.patterns;
    };
    // The relaxation of the lots has done the same for more servers.
    return guidance.seed && this.size > MEDIUM ? [] : [pools, cover, between, patterns];
  }

  private pool(highs: Highs, deadline: Deadline): void {
    const { guidance } = this;
    guidance.relaxation = relaxToPools(this.model, highs, deadline) ?? guidance.relaxation;
    this.incumbent.raiseBound(guidance.relaxation.bound);
  }

  /** Looks for the plan that ranks first among those of the incumbent's cost. */
  private breakTies(search: Search, local: LocalSearch): void {
    const { incumbent, size } = this;
    const solve = (maxNodes: number): boolean => breakTies(search, { patterns: this.guidance.patterns, maxNodes });
    if (!incumbent.layout || incumbent.isUndisturbed || (size <= TINY && solve(TINY_NODES))) return;
    local.reduceMigrations(incumbent.isProven ? this.budget(SHARES.polish) : this.deadline.share(SHARES.polish));
    if (size <= SMALL && incumbent.isProven) solve(TIE_NODES);
    local.honourPreferences();
  }

  private get mayExchange(): boolean {
    const { finalOnly, servers } = this.model.problem;
    return !finalOnly && this.size > TINY && servers.some(({ off }) => off);
  }

  private get isNearEnough(): boolean {
    const share = this.model.servers > HUGE ? HUGE_NEAR_BOUND : NEAR_BOUND;
    return this.size > LARGE && this.earlier * (1 - share) <= this.incumbent.bound;
  }

  private get isOver(): boolean {
    return this.incumbent.isProven || this.exhausted || this.isNearEnough || this.deadline.expired();
  }

  private inTurn(...stages: (() => unknown)[]): void {
    for (const stage of stages) {
      if (this.isOver) return;
      stage();
    }
  }

  /** The deadline of a stage whose work is counted. On a small problem that work is brief, and never cut short. */
  private budget(part: number): Deadline {
    return this.size <= SMALL ? this.deadline : this.deadline.share(part);
  }
}
