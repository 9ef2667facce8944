import { RESERVED } from '../api/names.js';
import type { Node, Resources } from '../snapshot/types.js';

/** One node to launch. */
export interface Order {
  /** From `nameFor`. It is on record before the order is placed, so that asking twice launches one node. */
  name: string;
  planId: string;
  offer: string;
  hourlyCost: number;
  /** What the offer names as its source. */
  pool: string;
  /** The node that the offer promises. */
  node: Node;
}

/** What a provider could launch at one moment. */
export interface Inventory {
  /** Why a pool cannot supply such a node. A `passing` refusal is likely to end by itself. */
  whyRefused(pool: string, node: Node): { message: string; passing: boolean } | undefined;
  /** What each pool that has limits may still add. */
  room(nodes: readonly Node[]): Map<string, Resources>;
  /** Plain data that changes when those limits do. */
  limits: unknown;
}

/** An order that is `failing` has met an error, and is still being tried. */
export type Delivery =
  { state: 'unknown' | 'withdrawn' | 'started' } | { state: 'starting' | 'failing'; obstacle: string };

/** Something that a provider holds for Stowage, and how to give it back. */
export interface Leftover {
  what: string;
  run: () => Promise<unknown>;
  /** It takes its own time, which is limited. */
  isWait?: true;
}

/** A source of new nodes. The operator decides what to buy and when, and knows nothing of how. */
export interface NodeProvider {
  /** False for an installation that may not buy. It still gives back what an earlier one left. */
  readonly mayAcquire: boolean;
  inventory(): Promise<Inventory>;
  /** The name for an order. The same key always gives the same name. */
  nameFor(pool: string, key: string): string;
  /** What to call an order in a message. */
  describe(name: string): string;
  /** Places the order, or says why it cannot be filled. `launching` are the pool's nodes that have yet to register. */
  acquire(order: Order, launching: readonly Node[]): Promise<string | undefined>;
  observe(name: string): Promise<Delivery>;
  /** What the provider said when it withdrew an order, if that can be found. Never rejects. */
  whyWithdrawn(name: string): Promise<string | undefined>;
  /** Cancels every order but these, or hands its node over to the cluster if it has started. */
  tidy(wanted: ReadonlySet<string>): Promise<void>;
}

/** The name of the order that a node came from, for as long as the node is reserved for a drain's pods. */
export function orderOf(node: Node): string | undefined {
  return node.annotations[RESERVED];
}
