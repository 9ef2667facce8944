import { LEVELS, type Level, type ReplicaGroup, type ReplicaSpread } from '../../scheduling/replica-spread.js';
import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import type { Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';

/** What it costs a workload to end up in a single domain, and to lose one of its domains. */
const PENALTIES: Record<Level, { stacked: number; lost: number }> = {
  node: { stacked: 10_000, lost: 1 },
  zone: { stacked: 500, lost: 10 },
};

function penaltyAt(level: Level, before: number, now: number): number {
  if (before < 2 || now >= before) return 0;
  return PENALTIES[level].lost * (before - now) + (now === 1 ? PENALTIES[level].stacked : 0);
}

/** How much closer together some moves bring the replicas of each workload. Zero is as far apart as before. */
export class SpreadScore {
  total = 0;
  /** Pods by domain, for the workloads that have been looked at. */
  private readonly counts = new Map<ReplicaGroup, Record<Level, Map<number, number>>>();

  constructor(
    private readonly replicas: ReplicaSpread,
    moves: readonly Migration[],
  ) {
    for (const { pod, from, to } of moves) this.apply(pod, from, to);
  }

  penaltyOf(pod: Pod): number {
    const group = this.replicas.groupOf(pod);
    return group ? sumOf(LEVELS, (level) => penaltyAt(level, group.span[level], this.countsOf(group)[level].size)) : 0;
  }

  /** Taking the pod off a host could win its workload a domain back. */
  isCrowded(pod: Pod, host: Host): boolean {
    const group = this.replicas.groupOf(pod);
    if (!group) return false;
    return LEVELS.some((level) => {
      const counts = this.countsOf(group)[level];
      return counts.size < group.span[level] && (counts.get(this.domainOf(host, level)) ?? 0) > 1;
    });
  }

  /** What the total would change by. */
  delta(pod: Pod, from: Host, to: Host): number {
    const group = this.replicas.groupOf(pod);
    if (!group) return 0;
    let delta = 0;
    for (const level of LEVELS) {
      const counts = this.countsOf(group)[level];
      const source = this.domainOf(from, level);
      const target = this.domainOf(to, level);
      if (source === target) continue;
      const span = counts.size - Number(counts.get(source) === 1) + Number(!counts.has(target));
      delta += penaltyAt(level, group.span[level], span) - penaltyAt(level, group.span[level], counts.size);
    }
    return delta;
  }

  apply(pod: Pod, from: Host, to: Host): void {
    const group = this.replicas.groupOf(pod);
    if (!group) return;
    this.total += this.delta(pod, from, to);
    for (const level of LEVELS) {
      count(this.countsOf(group)[level], this.domainOf(from, level), -1);
      count(this.countsOf(group)[level], this.domainOf(to, level), 1);
    }
  }

  /** The workloads that were apart at a level, and no longer are. */
  stacked(level: Level): ReplicaGroup[] {
    return [...this.counts].flatMap(([group, counts]) =>
      group.span[level] > 1 && counts[level].size === 1 ? group : [],
    );
  }

  private domainOf({ index }: Host, level: Level): number {
    return this.replicas.domains[level].domainOf[index];
  }

  private countsOf(group: ReplicaGroup): Record<Level, Map<number, number>> {
    let counts = this.counts.get(group);
    if (!counts) {
      counts = { node: new Map(), zone: new Map() };
      for (const level of LEVELS) {
        for (const { nodeName } of group.pods) count(counts[level], this.replicas.domainOf(nodeName, level), 1);
      }
      this.counts.set(group, counts);
    }
    return counts;
  }
}

function count(counts: Map<number, number>, domain: number, change: 1 | -1): void {
  const pods = (counts.get(domain) ?? 0) + change;
  if (pods > 0) counts.set(domain, pods);
  else counts.delete(domain);
}
