import { zeros } from '../numbers.js';
import type { Search } from '../search.js';
import { type Group, spread } from './groups.js';
import type { Certificate } from './prices.js';
import type { Listed } from './pricing.js';

interface Candidate extends Listed {
  /** The items that it holds. */
  held: number[];
}

/**
 * Solves a sparse problem by depth-first search, one host at a time. Every filling's excess, and the price of every VM
 * placed twice, comes out of one allowance, so a small allowance leaves few choices. With few hosts and many fillings,
 * as in bin packing, that is far quicker than a MILP.
 */
export class CoverSearch {
  private readonly missing: number[];
  private readonly hostsLeft: number[];
  private readonly chosen: Candidate[] = [];
  private stepsLeft = 0;

  /** Looks for placements that cost less than `ceiling`. */
  constructor(
    private readonly search: Search,
    private readonly groups: readonly Group[],
    private readonly certificate: Certificate,
    private readonly ceiling: number,
  ) {
    this.missing = search.packing.items.map((item) => item.count);
    this.hostsLeft = groups.map((group) => group.members.length);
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
    return Math.min(this.ceiling, this.search.cutoff) - this.certificate.bound;
  }

  private extend(candidates: readonly Candidate[], spent: number): void {
    const { search, missing } = this;
    const item = this.scarcestItem(candidates);
    if (item < 0) {
      search.offer(
        spread(
          search.packing,
          this.groups,
          this.chosen.map((filling) => ({ ...filling, hosts: 1 })),
        ),
      );
      this.stepsLeft -= search.packing.hosts.length * missing.length;
      return;
    }
    for (let at = 0; at < candidates.length && this.stepsLeft > 0; at++) {
      const candidate = candidates[at];
      if (candidate.counts[item] === 0) continue;
      const total = spent + this.costOf(candidate);
      if (total > this.allowance) continue;
      this.take(candidate, 1);
      this.chosen.push(candidate);
      this.extend(this.affordable(candidates, at, item, this.allowance - total), total);
      this.chosen.pop();
      this.take(candidate, -1);
    }
  }

  /** Earlier candidates with the item are left out: every placement that has one of them has been tried. */
  private affordable(candidates: readonly Candidate[], taken: number, item: number, allowance: number): Candidate[] {
    const kept: Candidate[] = [];
    let at = 0;
    for (; at < candidates.length && candidates[at].excess <= allowance; at++) {
      const candidate = candidates[at];
      if (at < taken && candidate.counts[item] > 0) continue;
      if (this.hostsLeft[candidate.group] > 0 && this.costOf(candidate, allowance) <= allowance) kept.push(candidate);
    }
    const before = this.stepsLeft;
    this.stepsLeft -= at + this.missing.length;
    if (Math.floor(before / 2 ** 16) !== Math.floor(this.stepsLeft / 2 ** 16) && this.search.deadline.expired())
      this.stepsLeft = 0;
    return kept;
  }

  /** The excess plus the price of its surplus VMs, or just some amount above `enough`. */
  private costOf({ excess, held, counts }: Candidate, enough = Infinity): number {
    let cost = excess;
    for (let at = 0; at < held.length && cost <= enough; at++) {
      const j = held[at];
      const surplus = counts[j] - Math.max(0, this.missing[j]);
      if (surplus > 0) cost += surplus * this.certificate.prices.items[j];
    }
    return cost;
  }

  /** The missing item with the fewest candidates, or -1 if none is missing. */
  private scarcestItem(candidates: readonly Candidate[]): number {
    const choices = zeros(this.missing.length);
    for (const { held } of candidates) for (const j of held) choices[j]++;
    let scarcest = -1;
    for (let j = 0; j < choices.length; j++) {
      if (this.missing[j] > 0 && (scarcest < 0 || choices[j] < choices[scarcest])) scarcest = j;
    }
    return scarcest;
  }

  private take({ group, counts, held }: Candidate, hosts: number): void {
    this.hostsLeft[group] -= hosts;
    for (const j of held) this.missing[j] -= hosts * counts[j];
  }
}
