import { RESERVED } from '../../api/names.js';
import { unless } from '../../kube/api-error.js';
import { conditionOn, type NodeClaim } from '../../kube/karpenter.js';
import type { LiveReader } from '../../kube/live.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import type { Node } from '../../snapshot/types.js';
import { type Leftover, orderOf } from '../provider.js';

export type ClaimWriter = Pick<ClusterWriter, 'createClaim' | 'deleteClaim' | 'releaseClaim' | 'releaseNode'>;

export function isReserved({ metadata }: NodeClaim): boolean {
  return metadata.annotations?.[RESERVED] === metadata.name && !metadata.deletionTimestamp;
}

/**
 * What becomes of a reserved claim that no drain wants. Once its node is initialised the scheduler may bind a pod at any
 * moment, so removing it is left to Karpenter, which closes it first.
 */
export async function remedyFor(
  live: Pick<LiveReader, 'podsOn'>,
  claim: NodeClaim,
): Promise<'deleteClaim' | 'releaseClaim'> {
  if (conditionOn(claim, 'Initialized')?.status === 'True') return 'releaseClaim';
  const nodeName = claim.status?.nodeName;
  return !nodeName || (await live.podsOn(nodeName)).every(isDaemon) ? 'deleteClaim' : 'releaseClaim';
}

export function reservedNodes(nodes: readonly Node[]): Node[] {
  return nodes.filter((node) => orderOf(node) && !node.deleting);
}

/** Every reservation, for `stowage reset`. The claims come first, since Karpenter copies their annotations to the nodes. */
export async function reservations(live: LiveReader, writer: ClaimWriter, nodes: readonly Node[]): Promise<Leftover[]> {
  // An installation that may not buy may not read NodeClaims either.
  const claims = ((await live.servesKarpenter()) && (await unless([403], live.boughtClaims()))) || [];
  const ofClaims = claims.filter(isReserved).map(async (claim) => {
    const remedy = await remedyFor(live, claim);
    const what = `${remedy === 'deleteClaim' ? 'delete' : 'release'} NodeClaim ${claim.metadata.name}`;
    return { what, run: () => writer[remedy](claim) };
  });
  return [
    ...(await Promise.all(ofClaims)),
    ...reservedNodes(nodes).map((node) => ({ what: `release node ${node.name}`, run: () => writer.releaseNode(node) })),
  ];
}
