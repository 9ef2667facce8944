import { durationMs } from '../../util/duration.js';
import type { Uses } from '../record/context.js';

type Context = Uses<'status' | 'spec' | 'now'>;

/** A rest takes this share of a layout's lifetime, within bounds. */
const REST = { share: 0.02, leastMs: 10_000, mostMs: 1_800_000 };

function restMs({ status }: Context): number {
  return Math.min(REST.mostMs, Math.max(REST.leastMs, REST.share * (status.learned?.lifetimeSeconds ?? 0) * 1000));
}

/** For a node that was woken, or whose command keeps going stale. */
export function nodeRestMs(context: Context): number {
  return 3 * restMs(context);
}

/** The workloads and nodes that are left alone for a while. Each map says until when. */
export class Rests {
  private readonly workloads = new Map<string, number>();
  private readonly nodes = new Map<string, number>();
  private readonly dropped = new Map<string, number>();

  get restingNodes(): Set<string> {
    return new Set(this.nodes.keys());
  }

  /** Those whose moves are over. More replicas may join those that are moving. */
  restingWorkloads({ status }: Uses<'status'>): Set<string> {
    const moving = new Set(status.evictions?.map(({ workload }) => workload));
    return new Set([...this.workloads.keys()].filter((name) => !moving.has(name)));
  }

  advance(context: Context): void {
    const { status, now } = context;
    for (const { workload } of status.evictions ?? [])
      if (workload) this.workloads.set(workload, now + restMs(context));
    for (const rests of [this.workloads, this.nodes, this.dropped])
      for (const [name, until] of rests) if (until <= now) rests.delete(name);
  }

  /** A plan often goes stale by chance, so the node gets one more try at once. The next whole plan may try it again. */
  noteDropped(context: Context, nodeName: string): void {
    const until = context.now + Math.min(durationMs(context.spec.interval), nodeRestMs(context));
    if (this.dropped.has(nodeName)) this.nodes.set(nodeName, until);
    this.dropped.set(nodeName, until);
  }

  /** The node stays until the next whole plan. */
  exclude({ spec, now }: Context, nodeName: string): void {
    this.nodes.set(nodeName, now + durationMs(spec.interval));
  }
}
