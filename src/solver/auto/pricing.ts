import { FillingSearch, type Gains } from '../fillings.js';
import type { Search } from '../search.js';
import type { Filling, Group } from './groups.js';
import type { Master, MasterSolution } from './master.js';
import { type Certificate, constantTerm, priceGroup } from './prices.js';

export interface Relaxed {
  /** The best of all rounds. */
  certificate: Certificate;
  solution: MasterSolution;
  /** Whether the solution is feasible and further fillings could not improve its bound. */
  settled: boolean;
}

export interface Listed extends Filling {
  /** How far its reduced cost lies above the least of its group. */
  excess: number;
}

const QUICK_STEPS = 2000;
const FILLINGS_A_ROUND = 10;
const DUAL_TOLERANCE = 1e-7;

/** Finds fillings by their reduced cost. */
export class Pricer {
  private readonly fillings: FillingSearch;
  private readonly gains: Gains;

  constructor(
    private readonly search: Search,
    private readonly groups: readonly Group[],
  ) {
    const { items } = search.packing;
    this.fillings = new FillingSearch(items, search.deadline);
    this.gains = { stay: new Float64Array(items.length), arrive: new Float64Array(items.length) };
  }

  /** Column generation, until the LP is solved, its bound passes the cutoff or `maxSteps` are spent. */
  relax(master: Master, maxSteps: number, onBound: (bound: number) => void): Relaxed | undefined {
    const lastStep = this.fillings.steps + maxSteps;
    let certificate: Certificate | undefined;
    for (;;) {
      const solution = master.solve();
      if (!solution) return undefined;
      let round = this.price(solution, QUICK_STEPS);
      let added = master.add(round.found);
      if (added === 0 && !round.exact) {
        round = this.price(solution, Math.max(QUICK_STEPS, (lastStep - this.fillings.steps) / this.groups.length));
        added = master.add(round.found);
      }
      if (!certificate || round.certificate.bound > certificate.bound) certificate = round.certificate;
      onBound(certificate.bound);
      const feasible = solution.shortfall < 1e-6;
      const tight = solution.objective - certificate.bound < this.search.toleranceAt(solution.objective) / 4;
      const solved = tight || (added === 0 && round.exact);
      if (certificate.bound >= this.search.cutoff || (solved && feasible))
        return { certificate, solution, settled: true };
      const stuck = solved ? !master.raisePenalty() : added === 0;
      if (stuck || this.fillings.steps > lastStep || this.search.finished)
        return { certificate, solution, settled: false };
    }
  }

  /** Every filling that a placement within `width` of the certificate's bound can use, unless they are too many. */
  within({ prices, least }: Certificate, width: number, most: number, maxSteps: number): Listed[] | undefined {
    const lastStep = this.fillings.steps + maxSteps;
    const listed: Listed[] = [];
    for (const [index, group] of this.groups.entries()) {
      const top = priceGroup(prices, group, index, this.gains) - least[index];
      const floor = top - width - DUAL_TOLERANCE;
      const found = this.fillings.all(group, this.gains, floor, most - listed.length, lastStep - this.fillings.steps);
      if (!found) return undefined;
      for (const { counts, gain } of found) listed.push({ group: index, counts, excess: top - gain });
    }
    return listed;
  }

  private price({ prices, groupDuals }: MasterSolution, maxSteps: number) {
    const least = new Float64Array(this.groups.length);
    const certificate = { prices, least, bound: constantTerm(prices, this.search.packing.items) };
    const round = { certificate, found: [] as Filling[], exact: true };
    const perGroup = Math.ceil(FILLINGS_A_ROUND / this.groups.length);
    for (const [index, group] of this.groups.entries()) {
      const rent = priceGroup(prices, group, index, this.gains);
      const floor = rent - Math.min(0, groupDuals[index]);
      const { found, exact, ceiling } = this.fillings.best(group, this.gains, floor + 1e-10, maxSteps);
      least[index] = Math.min(0, rent - ceiling);
      certificate.bound += least[index] * group.members.length;
      round.exact &&= exact;
      if (ceiling <= floor + DUAL_TOLERANCE) continue;
      for (const counts of found.slice(-perGroup)) round.found.push({ group: index, counts });
    }
    return round;
  }
}
