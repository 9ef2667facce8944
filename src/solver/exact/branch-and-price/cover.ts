import { zeros } from '../../../util/numbers.js';
import type { Certificate } from './certificate.js';
import type { Listed } from './pricing.js';
import type { PatternSpace } from './space.js';

interface Candidate extends Listed {
  /** The types that it holds. */
  held: number[];
}

/**
 * Solves a sparse problem by depth-first search, one server at a time. Every pattern's excess, and the price of every VM
 * placed twice, comes out of one allowance, so a small allowance leaves few choices. With few servers and many patterns,
 * as in bin packing, that is far quicker than a MILP.
 */
export class CoverSearch {
  private readonly missing: number[];
  private readonly serversLeft: number[];
  private readonly chosen: Candidate[] = [];
  private stepsLeft = 0;

  /** Looks for placements that cost less than `ceiling`. */
  constructor(
    private readonly space: PatternSpace,
    private readonly certificate: Certificate,
    private readonly ceiling: number,
  ) {
    this.missing = space.model.vmsOf.map((vms) => vms.length);
    this.serversLeft = space.groups.map((group) => group.members.length);
  }

  /** Offers what it finds, and returns whether the search was complete. */
  run(listed: readonly Listed[], maxSteps: number): boolean {
    this.stepsLeft = maxSteps;
    const candidates = listed.map(({ group, counts, excess }) => {
      const held: number[] = [];
      for (let j = 0; j < counts.length; j++) if (counts[j] > 0) held.push(j);
      return { group, counts, excess, held };
    });
    this.extend(
      candidates.sort((a, b) => a.excess - b.excess),
      0,
    );
    return this.stepsLeft > 0;
  }

  private get allowance(): number {
    return Math.min(this.ceiling, this.space.cutoff) - this.certificate.bound;
  }

  private extend(candidates: readonly Candidate[], spent: number): void {
    const { space, missing } = this;
    const type = this.scarcestType(candidates);
    if (type < 0) {
      space.accept(this.chosen.map((pattern) => ({ ...pattern, servers: 1 })));
      this.stepsLeft -= space.model.servers * missing.length;
      return;
    }
    for (let at = 0; at < candidates.length && this.stepsLeft > 0; at++) {
      const candidate = candidates[at];
      if (candidate.counts[type] === 0) continue;
      const amount = spent + this.costOf(candidate);
      if (amount > this.allowance) continue;
      this.take(candidate, 1);
      this.chosen.push(candidate);
      this.extend(this.affordable(candidates, at, type, this.allowance - amount), amount);
      this.chosen.pop();
      this.take(candidate, -1);
    }
  }

  /** Earlier candidates with the type are left out: every placement that has one of them has been tried. */
  private affordable(candidates: readonly Candidate[], taken: number, type: number, allowance: number): Candidate[] {
    const kept: Candidate[] = [];
    let at = 0;
    for (; at < candidates.length && candidates[at].excess <= allowance; at++) {
      const candidate = candidates[at];
      if (at < taken && candidate.counts[type] > 0) continue;
      if (this.serversLeft[candidate.group] > 0 && this.costOf(candidate, allowance) <= allowance) kept.push(candidate);
    }
    const before = this.stepsLeft;
    this.stepsLeft -= at + this.missing.length;
    if (Math.floor(before / 2 ** 16) !== Math.floor(this.stepsLeft / 2 ** 16) && this.space.deadline.expired())
      this.stepsLeft = 0;
    return kept;
  }

  /** The excess plus the price of its surplus VMs, or just some amount above `enough`. */
  private costOf({ excess, held, counts }: Candidate, enough = Infinity): number {
    let cost = excess;
    for (let at = 0; at < held.length && cost <= enough; at++) {
      const j = held[at];
      const surplus = counts[j] - Math.max(0, this.missing[j]);
      if (surplus > 0) cost += surplus * this.certificate.prices.types[j];
    }
    return cost;
  }

  /** The missing type with the fewest candidates, or -1 if none is missing. */
  private scarcestType(candidates: readonly Candidate[]): number {
    const choices = zeros(this.missing.length);
    for (const { held } of candidates) for (const j of held) choices[j]++;
    let scarcest = -1;
    for (let j = 0; j < choices.length; j++) {
      if (this.missing[j] > 0 && (scarcest < 0 || choices[j] < choices[scarcest])) scarcest = j;
    }
    return scarcest;
  }

  private take({ group, counts, held }: Candidate, servers: number): void {
    this.serversLeft[group] -= servers;
    for (const j of held) this.missing[j] -= servers * counts[j];
  }
}
