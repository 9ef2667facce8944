import { complete } from '../greedy.js';
import { fractionality } from '../numbers.js';
import type { Search } from '../search.js';
import { type Branch, Branching, split } from './branching.js';
import { type Group, spread, type Use } from './groups.js';
import type { Master } from './master.js';
import { Neighbourhoods } from './neighbourhoods.js';
import type { Certificate } from './prices.js';
import { Pricer, type Relaxed } from './pricing.js';
import { type Limit, migrationLimits } from './tallies.js';

/** The placements within some limits. None of them that is still of interest costs less than `bound`. */
interface Node {
  limits: readonly Limit[];
  bound: number;
  /** Present once the relaxation has whole counts of hosts. */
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

/** Costs are scaled to about 64 for a typical price. */
const FIRST_WIDTH = 0.01;
const LEAST_WIDENING = 0.25;
const NODES_BETWEEN_CORNERS = 8;

/** Best-first branch and price on counts of hosts, with cut and solve on reduced costs at the leaves. */
export class Tree {
  /** Dearest first. */
  private readonly open: Node[] = [];
  /** Nodes that need more effort than this round has. */
  private readonly waiting: Node[];
  private readonly pricer: Pricer;
  private readonly branching: Branching;
  private readonly neighbourhoods: Neighbourhoods;
  private settledNodes = 0;

  constructor(
    private readonly search: Search,
    private readonly groups: readonly Group[],
    private readonly master: Master,
  ) {
    this.pricer = new Pricer(search, groups);
    this.branching = new Branching(search.packing, groups);
    this.neighbourhoods = new Neighbourhoods(search, groups, this.pricer);
    this.waiting = [{ limits: migrationLimits(search.packing, groups), bound: search.lower }];
  }

  /** Whether column generation has solved the first relaxation. */
  get rooted(): boolean {
    return this.settledNodes > 0;
  }

  /** Carries on until the search is finished or the work that `effort` allows is done. */
  explore(effort: number, maxVisits = VISITS * effort): void {
    const { search } = this;
    for (const node of this.waiting.splice(0)) this.push(node);
    for (let visits = 0; visits < maxVisits && this.waiting.length < effort + 2 && !search.finished; visits++) {
      const node = this.open.pop();
      if (!node) return;
      if (node.bound < search.cutoff) {
        if (node.leaf) this.widen(node, node.leaf, effort);
        else this.relax(node, effort);
      }
      search.raise(this.lowestBound());
    }
  }

  private lowestBound(): number {
    return this.waiting.reduce((lowest, node) => Math.min(lowest, node.bound), this.open.at(-1)?.bound ?? Infinity);
  }

  /** Among nodes of equal bound the newest goes first, so that the search dives. */
  private push(node: Node): void {
    const tolerance = this.search.toleranceAt(node.bound) / 1000;
    this.open.splice(this.open.findLastIndex((other) => other.bound >= node.bound - tolerance) + 1, 0, node);
  }

  private relax(node: Node, effort: number): void {
    const { search, master } = this;
    search.statistics.nodes++;
    master.restrict(node.limits);
    const elsewhere = this.lowestBound();
    const relaxed = this.pricer.relax(master, PRICING_STEPS * effort, (bound) =>
      search.raise(Math.min(bound, elsewhere)),
    );
    node.bound = Math.max(node.bound, relaxed?.certificate.bound ?? 0);
    if (relaxed?.settled && !this.rooted) search.rootBound = node.bound;
    if (node.bound >= search.cutoff) return;
    if (relaxed?.settled) this.divide(node, relaxed);
    else {
      if (relaxed) this.round(relaxed.solution.used);
      this.waiting.push(node);
    }
  }

  private divide(node: Node, { certificate, solution: { used } }: Relaxed): void {
    const branch = this.branching.byHosts(used);
    const due = this.settledNodes++ % NODES_BETWEEN_CORNERS === 0 || !branch;
    const whole = used.every(({ hosts }) => fractionality(hosts) < 1e-6);
    if (due || whole) this.round(used);
    const proven = due ? this.neighbourhoods.searchCorner(certificate, used) : certificate.bound;
    node.bound = Math.max(node.bound, proven);
    if (node.bound >= this.search.cutoff) return;
    if (branch) this.branch(node, branch);
    else {
      const width = proven - certificate.bound + FIRST_WIDTH;
      this.push({ ...node, leaf: { certificate, width, branch: this.branching.byArrivals(used) } });
    }
  }

  private round(used: readonly Use[]): void {
    const { search } = this;
    search.offer(complete(search.packing, spread(search.packing, this.groups, used)));
  }

  private branch({ limits: common, bound }: Node, branch: Branch): void {
    for (const limits of split(common, branch)) this.push({ limits, bound });
  }

  /** One level of cut and solve. Whatever the sparse problem leaves out costs more than the bound plus the width. */
  private widen(node: Node, leaf: Leaf, effort: number): void {
    const { search } = this;
    const { certificate } = leaf;
    const gap = search.cutoff - certificate.bound;
    const width = Math.min(leaf.width, gap);
    if (this.neighbourhoods.solveSparse(certificate, width, effort)) {
      const bound = Math.max(node.bound, certificate.bound + width);
      // Up to the next cost that a placement can have, and only then beyond it.
      const next = search.roundUp(bound) - certificate.bound + FIRST_WIDTH;
      const wider = Math.min(Math.max(LEAST_WIDENING, 2 * width), next > width + 2 * FIRST_WIDTH ? next : Infinity);
      if (width < gap) this.push({ ...node, bound, leaf: { ...leaf, width: wider } });
    } else if (leaf.branch && !search.finished) this.branch(node, leaf.branch);
    else this.waiting.push(node);
  }
}
