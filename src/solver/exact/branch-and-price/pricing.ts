import { howManyFit, zeros } from '../../../util/numbers.js';
import { Knapsack } from '../../bounds/knapsack.js';
import { type Certificate, constantTerm, type Gains, priceGroup } from './certificate.js';
import type { Group, Pattern } from './groups.js';
import type { Master, MasterSolution } from './master.js';
import type { PatternSpace } from './space.js';

export interface Relaxed {
  /** The best of all rounds. */
  certificate: Certificate;
  solution: MasterSolution;
  /** Whether the solution is feasible and further patterns could not improve its bound. */
  settled: boolean;
}

export interface Listed extends Pattern {
  /** How far its reduced cost lies above the least of its group. */
  excess: number;
}

const QUICK_STEPS = 2000;
const PATTERNS_A_ROUND = 10;
const DUAL_TOLERANCE = 1e-7;
/** Rounding must not let a known pattern pass for a better one. */
const GAIN_TOLERANCE = 1e-10;

/** Finds patterns by their reduced cost. */
export class Pricer {
  private readonly knapsack: Knapsack;
  private readonly gains: Gains;
  /** Knapsack nodes so far. */
  private steps = 0;

  constructor(private readonly space: PatternSpace) {
    const types = space.model.vmsOf.length;
    this.knapsack = new Knapsack(space.model.resources, 2 * types);
    this.gains = { stay: new Float64Array(types), arrive: new Float64Array(types) };
  }

  /** Column generation, until the LP is solved, its bound passes the cutoff or `maxSteps` are spent. */
  relax(master: Master, maxSteps: number, onBound: (bound: number) => void): Relaxed | undefined {
    const lastStep = this.steps + maxSteps;
    let certificate: Certificate | undefined;
    for (;;) {
      const solution = master.solve();
      if (!solution) return undefined;
      let round = this.price(solution, QUICK_STEPS);
      let added = master.add(round.found);
      if (added === 0 && !round.exact) {
        round = this.price(solution, Math.max(QUICK_STEPS, (lastStep - this.steps) / this.space.groups.length));
        added = master.add(round.found);
      }
      if (!certificate || round.certificate.bound > certificate.bound) certificate = round.certificate;
      onBound(certificate.bound);
      const feasible = solution.shortfall < 1e-6;
      const tight = solution.objective - certificate.bound < this.space.model.toleranceAt(solution.objective) / 4;
      const solved = tight || (added === 0 && round.exact);
      if (certificate.bound >= this.space.cutoff || (solved && feasible))
        return { certificate, solution, settled: true };
      const stuck = solved ? !master.raisePenalty() : added === 0;
      if (stuck || this.steps > lastStep || this.space.finished) return { certificate, solution, settled: false };
    }
  }

  /** Every pattern that a placement within `width` of the certificate's bound can use, unless they are too many. */
  within({ prices, least }: Certificate, width: number, most: number, maxSteps: number): Listed[] | undefined {
    const lastStep = this.steps + maxSteps;
    const listed: Listed[] = [];
    for (const [index, group] of this.space.groups.entries()) {
      const top = priceGroup(prices, group, index, this.gains) - least[index];
      const floor = top - width - DUAL_TOLERANCE;
      const complete = this.search(group, floor, lastStep - this.steps, true, (counts, gain) => {
        if (!this.hasRoomForResident(group, counts)) listed.push({ group: index, counts, excess: top - gain });
        return listed.length > most ? Infinity : floor;
      });
      if (!complete || listed.length > most) return undefined;
    }
    return listed;
  }

  private price({ prices, groupDuals }: MasterSolution, maxSteps: number) {
    const { groups } = this.space;
    const least = new Float64Array(groups.length);
    const certificate = { prices, least, bound: constantTerm(prices, this.space) };
    const round = { certificate, found: [] as Pattern[], exact: true };
    const perGroup = Math.ceil(PATTERNS_A_ROUND / groups.length);
    for (let index = 0; index < groups.length; index++) {
      const rent = priceGroup(prices, groups[index], index, this.gains);
      const floor = rent - Math.min(0, groupDuals[index]);
      const found: Pattern[] = [];
      const exact = this.search(groups[index], floor + GAIN_TOLERANCE, maxSteps, false, (counts, gain) => {
        found.push({ group: index, counts });
        return gain + GAIN_TOLERANCE;
      });
      const ceiling = Math.max(this.knapsack.profit, exact ? -Infinity : this.knapsack.bound);
      least[index] = Math.min(0, rent - ceiling);
      certificate.bound += least[index] * groups[index].members.length;
      round.exact &&= exact;
      if (ceiling > floor + DUAL_TOLERANCE) round.found.push(...found.slice(-perGroup));
    }
    return round;
  }

  /**
   * Visits the patterns that gain more than a floor, which each visit sets anew, and returns whether it got through.
   * Unless `listing`, it leaves out arrivals that gain nothing.
   */
  private search(
    { capacity, residents, most }: Group,
    floor: number,
    maxSteps: number,
    listing: boolean,
    visit: (counts: number[], gain: number) => number,
  ): boolean {
    const { knapsack, gains } = this;
    const { model, deadline } = this.space;
    // The type of each item, or its complement for arrivals.
    const items: number[] = [];
    knapsack.reset(capacity, 0);
    for (let j = 0; j < most.length; j++) {
      if (residents[j] > 0) items[knapsack.add(model.demand, j, gains.stay[j], residents[j])] = j;
      if (most[j] > residents[j] && (listing || gains.arrive[j] > 0)) {
        items[knapsack.add(model.demand, j, gains.arrive[j], most[j] - residents[j])] = ~j;
      }
    }
    const decode = (taken: Int32Array, gain: number): number => {
      const counts = zeros(most.length);
      for (let item = 0; item < items.length; item++) {
        const type = items[item] < 0 ? ~items[item] : items[item];
        // No VM arrives where one of its type leaves.
        if (items[item] < 0 && taken[item] > 0 && counts[type] < residents[type]) return knapsack.profit;
        counts[type] += taken[item];
      }
      return visit(counts, gain);
    };
    const nodes = Math.max(0, Math.ceil(maxSteps));
    knapsack.solve(nodes, { floor, visit: decode, listing, deadline });
    this.steps += nodes - knapsack.nodesLeft;
    return knapsack.nodesLeft > 0;
  }

  /** Such a pattern is no better than the one with that resident. */
  private hasRoomForResident({ capacity, residents }: Group, counts: readonly number[]): boolean {
    const { types } = this.space.model.problem;
    const room = [...capacity];
    for (let j = 0; j < counts.length; j++) {
      if (counts[j] > 0) for (let q = 0; q < room.length; q++) room[q] -= counts[j] * types[j].demand[q];
    }
    return counts.some((count, j) => count < residents[j] && howManyFit(types[j].demand, room, 1) > 0);
  }
}
