import type { Deadline } from '../../../util/deadline.js';
import { fractionality } from '../../../util/numbers.js';
import type { Search } from '../../model/incumbent.js';
import { type Branch, Branching, split } from './branching.js';
import type { Certificate } from './certificate.js';
import { Master } from './master.js';
import { Pricer, type Relaxed } from './pricing.js';
import { PatternSpace } from './space.js';
import { SparseProblems } from './sparse.js';
import { type Limit, migrationLimits } from './totals.js';

/** The placements within some limits. None of them that is still of interest costs less than `bound`. */
interface Node {
  limits: readonly Limit[];
  bound: number;
  /** Present once the relaxation has whole counts of servers. */
  leaf?: Leaf;
}

interface Leaf {
  certificate: Certificate;
  /** How far above the certificate's bound the next sparse problem reaches. */
  width: number;
  /** What to branch on if a sparse problem is too hard. */
  branch?: Branch;
}

// The work allowed at an effort of 1.
const VISITS = 1000;
const PRICING_STEPS = 3_000_000;
/** Up to this effort, a tree whose root is solved needs no help. */
const EFFORT_ALONE = 4;

/** Costs are scaled to about 64 for a typical price. */
const FIRST_WIDTH = 0.01;
const LEAST_WIDENING = 0.25;
const NODES_BETWEEN_CORNERS = 8;

/** Best-first branch and price on counts of servers, with cut and solve on reduced costs at the leaves. */
export class Tree {
  /** Dearest first. */
  private readonly open: Node[] = [];
  /** Nodes that need more effort than this round has. */
  private readonly waiting: Node[];
  private readonly pricer: Pricer;
  private readonly branching: Branching;
  private readonly sparse: SparseProblems;
  private readonly space: PatternSpace;
  private readonly master: Master;
  private settledNodes = 0;

  /** Call `dispose` afterwards. */
  constructor(search: Search) {
    const space = new PatternSpace(search);
    this.space = space;
    this.pricer = new Pricer(space);
    this.branching = new Branching(space);
    this.sparse = new SparseProblems(space, this.pricer);
    this.waiting = [{ limits: migrationLimits(space.model, space.groups), bound: space.incumbent.bound }];
    this.master = new Master(space);
  }

  dispose(): void {
    this.master.dispose();
  }

  get isExhausted(): boolean {
    return this.space.isExhausted;
  }

  /** Whether HiGHS may do better on the compact model, as it does where servers hold so many VMs that pricing is hard. */
  needsHelp(effort: number): boolean {
    // On like servers the compact model is lost in symmetry.
    return this.rooted ? effort > EFFORT_ALONE && this.space.groups.length > 1 : effort > 1 || !this.space.isBinPacking;
  }

  /** Whether column generation has solved the first relaxation. */
  private get rooted(): boolean {
    return this.settledNodes > 0;
  }

  /** Carries on until the search is finished or the work that `effort` allows is done. */
  explore(deadline: Deadline, effort: number, maxVisits = VISITS * effort): void {
    const { space } = this;
    space.deadline = deadline;
    // The patterns of a plan spare the rounds that pricing would need to find one.
    this.master.add(space.patternsInUse());
    for (const node of this.waiting.splice(0)) this.push(node);
    for (let visits = 0; visits < maxVisits && this.waiting.length < effort + 2 && !space.finished; visits++) {
      const node = this.open.pop();
      if (!node) return;
      if (node.bound < space.cutoff) {
        if (node.leaf) this.widen(node, node.leaf, effort);
        else this.relax(node, effort);
      }
      space.raise(this.lowestBound());
    }
  }

  private lowestBound(): number {
    return this.waiting.reduce((lowest, node) => Math.min(lowest, node.bound), this.open.at(-1)?.bound ?? Infinity);
  }

  /** Among nodes of equal bound the newest goes first, so that the search dives. */
  private push(node: Node): void {
    const tolerance = this.space.model.toleranceAt(node.bound) / 1000;
    this.open.splice(this.open.findLastIndex((other) => other.bound >= node.bound - tolerance) + 1, 0, node);
  }

  private relax(node: Node, effort: number): void {
    const { space, master } = this;
    space.incumbent.statistics.nodes++;
    master.restrict(node.limits);
    const elsewhere = this.lowestBound();
    const relaxed = this.pricer.relax(master, PRICING_STEPS * effort, (bound) =>
      space.raise(Math.min(bound, elsewhere)),
    );
    node.bound = Math.max(node.bound, relaxed?.certificate.bound ?? 0);
    if (relaxed?.settled && !this.rooted) space.incumbent.statistics.rootBound = node.bound;
    if (node.bound >= space.cutoff) return;
    if (relaxed?.settled) this.divide(node, relaxed);
    else {
      if (relaxed) this.space.round(relaxed.solution.used);
      this.waiting.push(node);
    }
  }

  private divide(node: Node, { certificate, solution: { used } }: Relaxed): void {
    const branch = this.branching.byServers(used);
    const due = this.settledNodes++ % NODES_BETWEEN_CORNERS === 0 || !branch;
    const whole = used.every(({ servers }) => fractionality(servers) < 1e-6);
    if (due || whole) this.space.round(used);
    const proven = due ? this.sparse.searchCorner(certificate, used) : certificate.bound;
    node.bound = Math.max(node.bound, proven);
    if (node.bound >= this.space.cutoff) return;
    if (branch) this.branch(node, branch);
    else {
      const width = proven - certificate.bound + FIRST_WIDTH;
      this.push({ ...node, leaf: { certificate, width, branch: this.branching.byArrivals(used) } });
    }
  }

  private branch({ limits: common, bound }: Node, branch: Branch): void {
    for (const limits of split(common, branch)) this.push({ limits, bound });
  }

  /** One level of cut and solve. Whatever the sparse problem leaves out costs more than the bound plus the width. */
  private widen(node: Node, leaf: Leaf, effort: number): void {
    const { space } = this;
    const { certificate } = leaf;
    const gap = space.cutoff - certificate.bound;
    const width = Math.min(leaf.width, gap);
    if (this.sparse.solveSparse(certificate, width, effort)) {
      const bound = Math.max(node.bound, certificate.bound + width);
      // Up to the next cost that a placement can have, and only then beyond it.
      const next = space.model.roundUp(bound) - certificate.bound + FIRST_WIDTH;
      const wider = Math.min(Math.max(LEAST_WIDENING, 2 * width), next > width + 2 * FIRST_WIDTH ? next : Infinity);
      if (width < gap) this.push({ ...node, bound, leaf: { ...leaf, width: wider } });
    } else if (leaf.branch && !space.finished) this.branch(node, leaf.branch);
    else this.waiting.push(node);
  }
}
