import { createHash } from 'node:crypto';
import { isRefusal } from '../../kube/api-error.js';
import { conditionOn, type NodeClaim } from '../../kube/karpenter.js';
import type { LiveReader } from '../../kube/live.js';
import type { Store } from '../../kube/store.js';
import type { Node } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import { forEachDespiteErrors, messageOf } from '../../util/errors.js';
import { type Delivery, type Inventory, type NodeProvider, type Order, orderOf } from '../provider.js';
import { type ClaimWriter, isReserved, remedyFor, reservedNodes } from './claims.js';
import { nodeClaimFor, whyNotReady, whyRefused } from './node-claim.js';
import { exceededLimit, roomIn } from './pool-limits.js';

export interface KarpenterOptions {
  cache: Pick<Store, 'nodes'>;
  live: Pick<LiveReader, 'nodePools' | 'boughtClaims' | 'podsOn' | 'warningAbout'>;
  writer: ClaimWriter;
  clock: Clock;
}

const POLL_MS = 1000;
/** The reason of a condition on which Karpenter has yet to work. */
const UNTRIED = 'AwaitingReconciliation';
/** A request that got no answer, perhaps from the last leader, may still create its claim. */
const LATE_CREATION = { withinMs: 120_000, pollMs: 10_000 };
/** Clouds build the names of nodes, which must fit a label, from those of claims. */
const NAME = { poolLength: 40, hashLength: 6 };

/** Launches nodes as NodeClaims. It reads those for a while after a takeover or a creation, and while some are reserved. */
export class KarpenterProvider implements NodeProvider {
  private known: NodeClaim[] | undefined;
  private readAt = Number.NEGATIVE_INFINITY;
  private createdAt: number;

  constructor(
    private readonly options: KarpenterOptions,
    readonly mayAcquire: boolean,
  ) {
    this.createdAt = options.clock.now();
  }

  async inventory(): Promise<Inventory> {
    const pools = new Map((await this.options.live.nodePools()).map((pool) => [pool.metadata.name, pool]));
    const limited = [...pools].filter(([, pool]) => pool.spec.limits);
    return {
      whyRefused: (name, node) => {
        const message = whyRefused(name, pools.get(name), node);
        return message ? { message, passing: whyNotReady(pools.get(name)) !== undefined } : undefined;
      },
      room: (nodes) => new Map(limited.map(([name, pool]) => [name, roomIn(pool, nodes)])),
      limits: limited.map(([name, pool]) => [name, pool.spec.limits]),
    };
  }

  nameFor(pool: string, key: string): string {
    const hash = createHash('sha256').update(key).digest('hex').slice(0, NAME.hashLength);
    return `${pool.slice(0, NAME.poolLength).replace(/[.-]+$/, '')}-${hash}`;
  }

  describe(name: string): string {
    return `NodeClaim ${name}`;
  }

  /** The claim is made from its NodePool as that is now. */
  async acquire(order: Order, launching: readonly Node[]): Promise<string | undefined> {
    const { cache, live, writer, clock } = this.options;
    const pool = (await live.nodePools()).find(({ metadata }) => metadata.name === order.pool);
    const refusal = whyRefused(order.pool, pool, order.node);
    if (refusal || !pool) return refusal;
    const exceeded = exceededLimit(roomIn(pool, cache.nodes, launching), order.node);
    if (exceeded) return `NodePool ${order.pool} would exceed its limit on ${exceeded}.`;
    this.createdAt = clock.now();
    this.known = undefined;
    try {
      await writer.createClaim(nodeClaimFor(pool, order.node, order));
      return undefined;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return `Could not create ${this.describe(order.name)}. ${messageOf(error)}`;
    }
  }

  async observe(name: string): Promise<Delivery> {
    const claim = (await this.claims()).find(({ metadata }) => metadata.name === name);
    if (!claim) return { state: 'unknown' };
    if (!isReserved(claim)) return { state: 'withdrawn' };
    const unmet = ['Launched', 'Registered', 'Initialized'].find((type) => conditionOn(claim, type)?.status !== 'True');
    if (!unmet) return { state: 'started' };
    const { reason = UNTRIED, message = '' } = conditionOn(claim, unmet) ?? {};
    const state = unmet === 'Launched' && reason !== UNTRIED ? 'failing' : 'starting';
    return { state, obstacle: `It is not ${unmet}. ${message}`.trim() };
  }

  whyWithdrawn(name: string): Promise<string | undefined> {
    return this.options.live.warningAbout(name).catch(() => undefined);
  }

  async tidy(wanted: ReadonlySet<string>): Promise<void> {
    const { cache, live, writer, clock } = this.options;
    const settleClaims = async (): Promise<void> => {
      const { withinMs, pollMs } = LATE_CREATION;
      const isDue = this.readAt - this.createdAt < withinMs && clock.now() - this.readAt >= pollMs;
      const isQuiet = this.known?.some(isReserved) === false && !isDue;
      if (!this.mayAcquire || isQuiet) return;
      const unwanted = (await this.claims()).filter((claim) => isReserved(claim) && !wanted.has(claim.metadata.name));
      if (unwanted.length > 0) this.known = undefined;
      await forEachDespiteErrors(unwanted, async (claim) => writer[await remedyFor(live, claim)](claim));
    };
    // The claim goes first, since Karpenter copies its annotations to the node.
    const releaseNodes = (): Promise<void> =>
      forEachDespiteErrors(
        reservedNodes(cache.nodes).filter((node) => !wanted.has(orderOf(node) ?? '')),
        (node) => writer.releaseNode(node),
      );
    await forEachDespiteErrors([settleClaims, releaseNodes], (chore) => chore());
  }

  private async claims(): Promise<NodeClaim[]> {
    const { live, clock } = this.options;
    if (!this.known || clock.now() - this.readAt >= POLL_MS) {
      this.known = await live.boughtClaims();
      this.readAt = clock.now();
    }
    return this.known;
  }
}
