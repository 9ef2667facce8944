import { withNewNodes } from '../scheduling/new-nodes.js';
import type { Snapshot } from '../snapshot/types.js';
import type { Reservations } from './state/types.js';

/** The cluster as it will be once the commands that are under way are done. */
export function withReservations(snapshot: Snapshot, { nodes, moves, newNodes }: Reservations): Snapshot {
  const projected = {
    ...snapshot,
    nodes: snapshot.nodes.map((node) => (nodes.has(node.name) ? { ...node, cordoned: true } : node)),
    pods: snapshot.pods.map((pod) =>
      moves.has(pod.uid) ? { ...pod, nodeName: moves.get(pod.uid), terminating: false } : pod,
    ),
  };
  return withNewNodes(projected, newNodes);
}
