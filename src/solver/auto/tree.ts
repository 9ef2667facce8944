import { complete } from '../greedy.js';
import { fractionality } from '../numbers.js';
import type { Search } from '../search.js';
import { type Branch, Branching, split } from './branching.js';
import { type Group, spread, type Use } from './groups.js';
import type { Master } from './master.js';
import type { Certificate } from './prices.js';
import { Pricer } from './pricing.js';
import { solveSparse } from './sparse.js';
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
const NODES = 1000;
const PRICING_STEPS = 3_000_000;
const SPARSE_FILLINGS = 10_000;
const SPARSE_NODES = 200;

const FIRST_WIDTH = 0.01;
const NODES_BETWEEN_ROUNDINGS = 16;

/** Best-first branch and price on counts of hosts, with cut and solve on reduced costs at the leaves. */
export class Tree {
  /** Dearest first. */
  private readonly open: Node[] = [];
  /** Nodes that need more effort than this round has. */
  private readonly waiting: Node[];
  private readonly pricer: Pricer;
  private readonly branching: Branching;
  private relaxed = 0;

  constructor(
    private readonly search: Search,
    private readonly groups: readonly Group[],
    private readonly master: Master,
  ) {
    this.pricer = new Pricer(search, groups);
    this.branching = new Branching(groups);
    this.waiting = [{ limits: migrationLimits(search.packing, groups), bound: search.lower }];
  }

  /** Carries on until the search is finished or the work that `effort` allows is done. */
  explore(effort: number, maxVisits = NODES * effort): void {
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
    return Math.min(this.open.at(-1)?.bound ?? Infinity, ...this.waiting.map((node) => node.bound));
  }

  /** Among nodes of equal bound the newest goes first, so that the search dives. */
  private push(node: Node): void {
    const tolerance = this.search.toleranceAt(node.bound) / 1000;
    this.open.splice(this.open.findLastIndex((other) => other.bound >= node.bound - tolerance) + 1, 0, node);
  }

  private relax(node: Node, effort: number): void {
    const { search } = this;
    search.statistics.nodes++;
    this.master.restrict(node.limits);
    const elsewhere = this.lowestBound();
    const relaxed = this.pricer.relax(this.master, PRICING_STEPS * effort, (bound) =>
      search.raise(Math.min(bound, elsewhere)),
    );
    if (!relaxed) return void this.waiting.push(node);
    const { certificate, solution, settled } = relaxed;
    const bound = Math.max(node.bound, certificate.bound);
    if (this.relaxed === 0) search.rootBound = bound;
    if (bound >= search.cutoff) return;

    const branch = settled ? this.branching.byHosts(solution.used) : undefined;
    const whole = solution.used.every(({ hosts }) => fractionality(hosts) < 1e-6);
    if (this.relaxed++ % NODES_BETWEEN_ROUNDINGS === 0 || whole || !branch) this.round(solution.used);
    if (!settled) this.waiting.push({ limits: node.limits, bound });
    else if (branch) this.branch({ ...node, bound }, branch);
    else
      this.push({
        ...node,
        bound,
        leaf: { certificate, width: FIRST_WIDTH, branch: this.branching.byArrivals(solution.used) },
      });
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
    const fillings = this.pricer.within(certificate, width, SPARSE_FILLINGS * effort, PRICING_STEPS * effort);
    const result = fillings && solveSparse(search, this.groups, fillings, certificate, width, SPARSE_NODES * effort);
    if (result && result.status !== 'stopped') {
      const bound = Math.max(node.bound, certificate.bound + width);
      if (width < gap) this.push({ ...node, bound, leaf: { ...leaf, width: Math.max(1, width * 3) } });
    } else if (leaf.branch && !search.finished) this.branch(node, leaf.branch);
    else this.waiting.push(node);
  }
}
