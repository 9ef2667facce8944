import type { Node, Pod } from '../snapshot/types.js';
import { append, removeFrom } from '../util/collections.js';
import type { Domains } from './domains.js';

/** A node with what is on it. */
export interface NodeInfo {
  node: Node;
  /** The node's position in the snapshot. */
  index: number;
  pods: Pod[];
  /** Those of `pods` that are not bound yet. */
  nominees: Pod[];
  /** Summed on first use. */
  requested?: Record<string, number>;
  /** `spec.unschedulable`. */
  cordoned: boolean;
  /** The taint that follows the flag a moment later. */
  tainted: boolean;
  /** It could be bought, but is not. So it is in no domain, and has no daemons. */
  absent: boolean;
}

export type CordonSign = 'cordoned' | 'tainted';

/** The domains that exist at present, when cordons take nodes out of them. */
export class LiveDomains {
  /** Domains with at least one node. */
  size: number;
  private readonly sizes: number[];

  constructor(
    private readonly domains: Domains,
    nodes: Iterable<NodeInfo>,
    private readonly closedBy?: CordonSign,
    hasAbsentNodes = false,
  ) {
    this.size = domains.sizes.length;
    this.sizes = closedBy || hasAbsentNodes ? [...domains.sizes] : domains.sizes;
    if (this.sizes === domains.sizes) return;
    for (const info of nodes) {
      const domain = domains.domainOf[info.index];
      if (domain >= 0 && this.of(info) < 0 && --this.sizes[domain] === 0) this.size--;
    }
  }

  /** -1 for a node in no domain. */
  of(info: NodeInfo): number {
    return info.absent || (this.closedBy && info[this.closedBy]) ? -1 : this.domains.domainOf[info.index];
  }

  /** Takes a node out before its cordon changes (-1), and puts it back afterwards (1). */
  count(info: NodeInfo, change: 1 | -1): void {
    const domain = this.of(info);
    if (!this.closedBy || domain < 0) return;
    this.size -= Math.sign(this.sizes[domain]);
    this.sizes[domain] += change;
    this.size += Math.sign(this.sizes[domain]);
  }
}

/** Some pods by domain. */
export class DomainCounts {
  /** Includes the pods on nodes in no domain. */
  total = 0;
  private readonly byDomain = new Map<number, Pod[]>();
  /** How many domains hold each number of pods above zero. */
  private readonly histogram = new Map<number, number>();

  constructor(readonly domains: LiveDomains) {}

  count(pod: Pod, info: NodeInfo, change: 1 | -1): void {
    this.total += change;
    const domain = this.domains.of(info);
    if (domain < 0) return;
    const before = this.byDomain.get(domain)?.length ?? 0;
    if (change > 0) append(this.byDomain, domain, pod);
    else if (before === 1) this.byDomain.delete(domain);
    else removeFrom(this.byDomain.get(domain) ?? [], pod);
    this.record(before, -1);
    this.record(before + change, 1);
  }

  /** The counted pods in the node's domain. */
  around(info: NodeInfo): readonly Pod[] {
    return this.byDomain.get(this.domains.of(info)) ?? [];
  }

  /** The count of the emptiest domain. */
  minimum(): number {
    if (this.byDomain.size === 0 || this.byDomain.size < this.domains.size) return 0;
    return Math.min(...this.histogram.keys());
  }

  private record(pods: number, change: number): void {
    if (pods === 0) return;
    const domains = (this.histogram.get(pods) ?? 0) + change;
    if (domains > 0) this.histogram.set(pods, domains);
    else this.histogram.delete(pods);
  }
}
