import { NODE_POOL_LABEL } from '../../api/names.js';
import type { NodePool } from '../../kube/karpenter.js';
import { poolUsage } from '../../planner/state/purchases.js';
import { resourcesOf } from '../../policy/offer.js';
import type { Node, Resources } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';

/** What a pool's limits leave. Its status lags, so its nodes are counted too, and so are those that have yet to register. */
export function roomIn(pool: NodePool, nodes: readonly Node[], launching: readonly Node[] = []): Resources {
  const counted = resourcesOf(pool.status?.resources);
  const members = nodes.filter(({ labels }) => labels[NODE_POOL_LABEL] === pool.metadata.name);
  return Object.fromEntries(
    Object.entries(resourcesOf(pool.spec.limits)).map(([resource, limit]) => {
      const total = (some: readonly Node[]): number => sumOf(some, (node) => poolUsage(node, resource));
      return [resource, limit - Math.max(counted[resource] ?? 0, total(members)) - total(launching)];
    }),
  );
}

/** The first resource of which a node needs more than is left. */
export function exceededLimit(room: Resources, node: Node): string | undefined {
  return Object.keys(room).find((resource) => poolUsage(node, resource) > room[resource]);
}
