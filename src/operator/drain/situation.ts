import type { Pod, Snapshot } from '../../snapshot/types.js';
import type { Step } from './agenda.js';
import { allMovesInFlight, isSteering, type Pass } from './pass.js';
import type { Situation } from './safety.js';
import { sliceOf } from './slice.js';

export function podsOf(
  { cache }: Pick<Pass, 'cache'>,
  moves: readonly Pick<Step, 'namespace' | 'pod' | 'uid'>[],
): Pod[] {
  return moves.flatMap(({ namespace, pod: name, uid }) => {
    const pod = cache.pod(namespace, name);
    return pod?.uid === uid ? [pod] : [];
  });
}

/** What the cache knows that bears on some of the steps of one node. `steps` are all that the node has left. */
export function situationOf(pass: Pass, nodeName: string, steps: readonly Step[], checked = steps): Situation {
  const { cache, policy, spec, now, steering } = pass;
  const isOn = isSteering(pass);
  const steers = (namespace: string): boolean => isOn && steering?.covers(namespace) === true;
  const evictions = allMovesInFlight(pass);
  const unplaced = evictions.filter(({ replacementUid }) => !replacementUid);
  const snapshot = sliceOf(cache, {
    arriving: podsOf(pass, checked),
    nodes: [nodeName, ...checked.flatMap(({ from, to }) => [from, to])],
    judged: [...cache.podsOn(nodeName), ...podsOf(pass, unplaced)],
    anywhere: checked.some(({ namespace }) => !steers(namespace)),
  });
  return { snapshot, policy: { name: policy.name, spec }, now, steps, evictions, steers };
}

/** The snapshot with some nodes, their pods and the replicas of one pod as the API server has them now. */
export async function refreshed(
  { live, cache }: Pass,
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
