import type { Deadline } from '../../../util/deadline.js';
import { sum, zeros } from '../../../util/numbers.js';
import { Greedy } from '../../heuristics/greedy.js';
import type { Highs } from '../../lp/highs.js';
import type { Incumbent, Search } from '../../model/incumbent.js';
import { adopt, type Holding, layoutOf } from '../../model/layouts.js';
import type { Model } from '../../model/model.js';
import { type Layout, Placement } from '../../model/placement.js';
import { type Group, groupServers, patternCost, type Use } from './groups.js';

/** Listing the patterns of a server pays while the types are few. */
const MAX_TYPES = 12;
const MAX_SERVERS = 2000;
/** A number of servers this close below a whole one counts as that. */
const WHOLE = 1e-4;

/** Whether the problem is the paper's model, or so near to it that a search over patterns is likely to settle it. */
export function suitsPatterns({ problem, unitSurcharge, servers }: Model): boolean {
  const { residentsStay, rules, types, finalOnly } = problem;
  if (residentsStay || unitSurcharge || rules.length > 0) return false;
  return finalOnly || (types.length <= MAX_TYPES && servers <= MAX_SERVERS);
}

/**
 * A problem seen as a choice of one pattern for each server that is on. That leaves out quotas and the order of the
 * moves, so its bounds hold and its solutions have to be checked. A solution may place more VMs than there are.
 */
export class PatternSpace implements Search {
  readonly model: Model;
  readonly incumbent: Incumbent;
  readonly highs: Highs;
  deadline: Deadline;
  readonly groups: readonly Group[];
  /** What a solution costs on top of its patterns. */
  readonly offset: number;
  /** Whether only the servers that are on matter, and not where VMs are now or which server they go to. */
  readonly isBinPacking: boolean;
  private readonly placement: Placement;
  /** The cost of the cheapest solution met, which may be no plan. The search can prove no bound above it. */
  private cheapest = Infinity;

  constructor({ model, incumbent, highs, deadline }: Search) {
    const { servers, migrationCost } = model.problem;
    [this.model, this.incumbent, this.highs, this.deadline] = [model, incumbent, highs, deadline];
    this.groups = groupServers(model);
    // Patterns pay for every arrival as a migration, which those of incoming VMs are not.
    const fixed = sum(servers.map(({ runCost, mustStayOn }) => (mustStayOn ? runCost : 0)));
    this.offset = model.baseCost + fixed - migrationCost * (model.vms - model.residents);
    this.isBinPacking = !model.limitsMigrations && this.groups.every(({ price }) => sum(price) === 0);
    this.placement = new Placement(model);
  }

  get cutoff(): number {
    return Math.min(this.incumbent.cutoff, this.model.cutoffBelow(this.cheapest));
  }

  /** Whether nothing is left to find. */
  get isExhausted(): boolean {
    return this.incumbent.bound >= this.cutoff;
  }

  get finished(): boolean {
    return this.isExhausted || this.deadline.expired();
  }

  /** Records that no solution below the cutoff costs less than `bound`. */
  raise(bound: number): void {
    this.incumbent.raiseBound(Math.min(bound, this.cheapest));
  }

  /** Takes a solution that meets every row. */
  accept(used: readonly Use[]): void {
    const costs = used.map(
      ({ group, counts, servers }) => Math.round(servers) * patternCost(this.groups[group], counts),
    );
    this.cheapest = Math.min(this.cheapest, this.offset + sum(costs));
    this.incumbent.offerLayout(this.layoutOf(used));
  }

  /** Offers the plan that some patterns come to, if fractions are dropped and the VMs left over placed greedily. */
  round(used: readonly Use[]): void {
    const { placement, incumbent } = this;
    const layout = this.layoutOf(used);
    if (adopt(placement, layout)) incumbent.offerLayout(layout);
    else if (new Greedy(placement).complete(this.deadline)) incumbent.offer(placement);
  }

  /** The patterns of the best plan. */
  patternsInUse(): Use[] {
    const { model, groups } = this;
    const { layout } = this.incumbent;
    if (!layout) return [];
    const counts = model.problem.servers.map(() => zeros(model.vmsOf.length));
    for (const [vm, server] of layout.at.entries()) counts[server][model.typeOf[vm]]++;
    return groups.flatMap(({ members }, group) =>
      members.filter((server) => layout.on[server]).map((server) => ({ group, counts: counts[server], servers: 1 })),
    );
  }

  private layoutOf(used: readonly Use[]): Layout {
    const holdings: Holding[] = [];
    const filled = zeros(this.groups.length);
    for (const { group, counts, servers } of used) {
      const { members } = this.groups[group];
      for (let left = servers + WHOLE; left >= 1 && filled[group] < members.length; left--) {
        const server = members[filled[group]++];
        for (let type = 0; type < counts.length; type++) {
          if (counts[type] > 0) holdings.push({ server, type, count: counts[type] });
        }
      }
    }
    return layoutOf(this.model, holdings);
  }
}
