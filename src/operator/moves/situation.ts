import { type NewNode, withNewNodes } from '../../scheduling/new-nodes.js';
import { isLost, withServersAwake } from '../../scheduling/servers.js';
import { isWaking } from '../../snapshot/power.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import { activeBackoffs } from '../record/backoffs.js';
import { allMovesInFlight, isSteering, type SteeringParts, type Uses } from '../record/context.js';
import type { Situation } from './checks.js';
import { type PlannedMove, podsOf } from './move.js';
import { sliceOf } from './slice.js';

export type SituationParts = SteeringParts | 'cache' | 'policy';

/** What the cache knows that bears on the `checked` moves. `moves` are all that one node has left. */
export function situationOf(
  context: Uses<SituationParts>,
  nodeName: string,
  moves: readonly PlannedMove[],
  checked = moves,
): Situation {
  const { cache, policy, spec, now, steering } = context;
  const isOn = isSteering(context);
  const steers = (namespace: string): boolean => isOn && steering?.covers(namespace) === true;
  const evictions = allMovesInFlight(context);
  const unplaced = evictions.filter(({ replacementUid }) => !replacementUid);
  const snapshot = sliceOf(cache, {
    arriving: podsOf(cache, checked),
    nodes: [nodeName, ...checked.flatMap(({ from, to }) => [from, to])],
    judged: [...cache.podsOn(nodeName), ...podsOf(cache, unplaced)],
    anywhere: checked.some(({ namespace }) => !steers(namespace)),
  });
  const backoffs = activeBackoffs(context);
  return { snapshot, policy: { name: policy.name, spec }, now, backoffs, moves, evictions, steers };
}

/** The situation once some nodes have been bought, and some parked ones uncordoned. */
export function withCapacity(
  situation: Situation,
  bought: readonly NewNode[],
  activated: readonly string[],
): Situation {
  const opens = (node: Node): boolean => (activated.includes(node.name) && !isLost(node)) || isWaking(node);
  const snapshot = withServersAwake(situation.snapshot, opens);
  const nodes = snapshot.nodes.map((node) => (opens(node) ? { ...node, cordoned: false } : node));
  return { ...situation, snapshot: withNewNodes({ ...snapshot, nodes }, bought) };
}

/** The snapshot with some nodes, their pods and the replicas of one pod as the API server has them now. */
export async function refreshed(
  { live, cache }: Uses<'live' | 'cache'>,
  snapshot: Snapshot,
  nodeNames: string[],
  pod: Pod,
): Promise<Snapshot> {
  const controllerUid = pod.controller?.uid ?? '';
  const [nodes, residents, lookalikes] = await Promise.all([
    Promise.all(nodeNames.map((name) => live.node(name))),
    Promise.all(nodeNames.map((name) => live.podsOn(name))),
    live.podsLike([pod, ...cache.replicasOf(controllerUid)]),
  ]);
  const replicas = lookalikes.filter(({ controller }) => controller?.uid === controllerUid);
  const fresh = new Map([...residents.flat(), ...replicas].map((each) => [each.uid, each]));
  const isReread = ({ uid, nodeName = '', controller }: Pod): boolean =>
    fresh.has(uid) || nodeNames.includes(nodeName) || controller?.uid === controllerUid;
  return {
    ...snapshot,
    nodes: [...snapshot.nodes.filter(({ name }) => !nodeNames.includes(name)), ...nodes.filter((node) => !!node)],
    pods: [...snapshot.pods.filter((each) => !isReread(each)), ...fresh.values()],
  };
}
