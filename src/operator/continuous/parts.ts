import { ARCH_LABEL, NODE_POOL_LABEL } from '../../api/names.js';
import { describeTaint } from '../../scheduling/node-match.js';
import { lastingTaints } from '../../scheduling/offers.js';
import type { Node } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import type { Load } from './loads.js';

/** How many nodes a part takes for having changed, for being worth emptying, and for having room. */
const PART = { changed: 12, wasteful: 12, roomy: 16 };
/** What keeps a node often passes, and a quiet cluster lowers the charges. So it is looked at again, ever more rarely. */
const RECHECK_MS = { first: 10_000, last: 900_000 };
const BACKOFF = 3;

const kinds = new WeakMap<Node, string>();

/** Equal for nodes that can probably take each other's pods. */
function kindOf(node: Node): string {
  return cached(kinds, node, () =>
    JSON.stringify([lastingTaints(node).map(describeTaint), node.labels[ARCH_LABEL], node.labels[NODE_POOL_LABEL]]),
  );
}

function top(loads: readonly Load[], count: number, score: (load: Load) => number): Load[] {
  const scored = loads.map((load) => ({ load, score: score(load) })).sort((a, b) => b.score - a.score);
  return scored.slice(0, count).map(({ load }) => load);
}

/** What emptying the node could save for each move. */
const waste = ({ room, pods }: Load): number => room / (1 + pods);

/** Some nodes, with those that are most likely to give them pods or to take theirs. A small cluster is taken whole. */
export function partAround(seeds: readonly Load[], loads: readonly Load[]): Set<string> {
  const wanted = new Set(seeds.map(({ node }) => kindOf(node)));
  const like = loads.filter(({ node }) => wanted.has(kindOf(node)));
  const isSmall = loads.length <= PART.changed + PART.wasteful + PART.roomy;
  const members = isSmall ? loads : [...top(like, PART.wasteful, waste), ...top(like, PART.roomy, ({ room }) => room)];
  return new Set([...seeds, ...members].map(({ node }) => node.name));
}

/** Remembers which nodes have changed, and chooses the part of the cluster to plan for next. */
export class Parts {
  /** By node: when it is next looked at, and how long it waited for that. */
  private readonly due = new Map<string, { at: number; waitMs: number }>();
  private earliest = 0;
  /** At first every node counts as changed, but for one part only, so that an idle cluster stays cheap. */
  private isFirst = true;

  /** Some change has not been looked at yet. */
  get hasNews(): boolean {
    return this.earliest === 0;
  }

  changed(nodeName: string): void {
    this.due.set(nodeName, { at: 0, waitMs: RECHECK_MS.first / BACKOFF });
    this.earliest = 0;
  }

  isDue(now: number): boolean {
    return this.earliest <= now;
  }

  /** `loads` are the nodes that a new command could use. */
  next(loads: readonly Load[], now: number): Set<string> | undefined {
    const isDue = ({ node }: Load): boolean => (this.due.get(node.name)?.at ?? Number.POSITIVE_INFINITY) <= now;
    const fresh = this.isFirst ? loads : loads.filter(({ node }) => this.due.get(node.name)?.at === 0);
    this.isFirst = false;
    const seeds = top(fresh.length > 0 ? fresh : loads.filter(isDue), PART.changed, waste);
    const part = seeds.length > 0 ? partAround(seeds, loads) : undefined;
    const usable = new Set(loads.map(({ node }) => node.name));
    this.earliest = Number.POSITIVE_INFINITY;
    for (const [name, entry] of this.due) {
      if (part?.has(name)) {
        if (entry.at <= now) entry.waitMs *= BACKOFF;
        entry.at = Math.max(entry.at, now + entry.waitMs);
      }
      if (!usable.has(name) || entry.waitMs > RECHECK_MS.last) this.due.delete(name);
      else this.earliest = Math.min(this.earliest, entry.at);
    }
    return part;
  }
}
