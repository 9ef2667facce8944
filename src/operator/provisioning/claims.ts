import { RESERVED } from '../../api/names.js';
import type { ClusterAccess } from '../../kube/cluster.js';
import { conditionOn, type NodeClaim } from '../../kube/karpenter.js';
import type { Store } from '../../kube/store.js';
import { isActing } from '../../policy/stored.js';
import { isDaemon } from '../../scheduling/protection.js';
import type { Node } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import { forEachDespiteErrors } from '../../util/errors.js';

const POLL_MS = 1000;
/** A request that got no answer, perhaps from the last leader, may still create its claim. */
const LATE_CREATION = { withinMs: 120_000, pollMs: 10_000 };

export function isReserved({ metadata }: NodeClaim): boolean {
  return metadata.annotations?.[RESERVED] === metadata.name && !metadata.deletionTimestamp;
}

/** The name of the claim that a node came from, for as long as the node is reserved. */
export function claimOf(node: Node): string | undefined {
  return node.annotations[RESERVED];
}

/**
 * What becomes of a reserved claim that no drain wants. Once its node is initialised the scheduler may bind a pod at any
 * moment, so removing it is left to Karpenter, which closes it first.
 */
export async function remedyFor(
  live: Pick<ClusterAccess['live'], 'podsOn'>,
  claim: NodeClaim,
): Promise<'deleteClaim' | 'releaseClaim'> {
  if (conditionOn(claim, 'Initialized')?.status === 'True') return 'releaseClaim';
  const nodeName = claim.status?.nodeName;
  return !nodeName || (await live.podsOn(nodeName)).every(isDaemon) ? 'deleteClaim' : 'releaseClaim';
}

function wantedClaims({ policies }: Store): Set<string | undefined> {
  const purchases = policies.filter(isActing).flatMap(({ status }) => status.drain?.purchases ?? []);
  return new Set(purchases.map(({ claim }) => claim));
}

/** The NodeClaims that Stowage made. They are read for a while after a takeover or a creation, and while some are reserved. */
export class Claims {
  private known: NodeClaim[] | undefined;
  private readAt = Number.NEGATIVE_INFINITY;
  private createdAt: number;

  constructor(
    private readonly tools: ClusterAccess & { clock: Clock },
    readonly mayBuy: boolean,
  ) {
    this.createdAt = tools.clock.now();
  }

  async get(name: string): Promise<NodeClaim | undefined> {
    return (await this.list()).find(({ metadata }) => metadata.name === name);
  }

  async create(claim: NodeClaim): Promise<void> {
    this.createdAt = this.tools.clock.now();
    this.known = undefined;
    await this.tools.writer.createClaim(claim);
  }

  /** Leaves no claim and no node reserved without a drain that wants it. */
  async tidy(): Promise<void> {
    const { cache, live, writer, clock } = this.tools;
    const wanted = wantedClaims(cache);
    const settleClaims = async (): Promise<void> => {
      const { withinMs, pollMs } = LATE_CREATION;
      const isDue = this.readAt - this.createdAt < withinMs && clock.now() - this.readAt >= pollMs;
      const isQuiet = this.known?.some(isReserved) === false && !isDue;
      if (!this.mayBuy || isQuiet) return;
      const unwanted = (await this.list()).filter((claim) => isReserved(claim) && !wanted.has(claim.metadata.name));
      if (unwanted.length > 0) this.known = undefined;
      await forEachDespiteErrors(unwanted, async (claim) => writer[await remedyFor(live, claim)](claim));
    };
    // The claim goes first, since Karpenter copies its annotations to the node.
    const releaseNodes = (): Promise<void> =>
      forEachDespiteErrors(
        cache.nodes.filter((node) => claimOf(node) && !node.deleting && !wanted.has(claimOf(node))),
        (node) => writer.releaseNode(node),
      );
    await forEachDespiteErrors([settleClaims, releaseNodes], (chore) => chore());
  }

  private async list(): Promise<NodeClaim[]> {
    const { live, clock } = this.tools;
    if (!this.known || clock.now() - this.readAt >= POLL_MS) {
      this.known = await live.boughtClaims();
      this.readAt = clock.now();
    }
    return this.known;
  }
}
