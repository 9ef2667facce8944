import type { Pod, Volume } from '../../snapshot/types.js';
import { claimCause, nameOf } from '../causes.js';
import { isSingleNode, isSinglePod, type Mount, reaches, reachSignature } from '../storage.js';
import type { Condition, Filter, NodeRule, StateView } from './rule.js';

function withinReach(pod: Pod, claimName: string, volume: Volume): Condition {
  return {
    key: `volume ${reachSignature(volume)}`,
    whyNot(node) {
      if (reaches(node, volume)) return undefined;
      const clause = `whose volume ${volume.name} is out of reach of node ${node.name}. It needs room in the volume's zone.`;
      return claimCause('VolumeZone', pod, claimName, clause);
    },
  };
}

/** A claim that is not bound yet passes: with late binding, its volume is made where the pod goes. */
function claimFilter(state: StateView, pod: Pod, { claimName, ephemeral, claim }: Mount): Filter {
  if (!claim || claim.deleting) {
    const missing = claimCause('UnknownVolume', pod, claimName, 'which is missing or being deleted.');
    return () => (ephemeral ? undefined : missing);
  }
  const holders = (isSingleNode(claim) ? state.index.storage.usersOf(claim) : [])
    .filter((user) => user.uid !== pod.uid && (isSinglePod(claim) || !user.terminating))
    .map((user) => ({ user, home: state.nodeOf(user) }))
    .filter(({ home }) => home);
  return (info) => {
    const holder = holders.find(({ home }) => isSinglePod(claim) || home !== info);
    return holder && claimCause('SharedVolume', pod, claimName, `which pod ${nameOf(holder.user)} holds.`);
  };
}

/** The node reaches the pod's volumes, and no other pod holds them. A bound pod that shares one never moves. */
export const volumes: NodeRule = {
  conditions: ({ pod }, { storage }) =>
    storage.mountsOf(pod).flatMap(({ claimName, volume }) => (volume ? withinReach(pod, claimName, volume) : [])),
  filters: (state, { pod }) => state.index.storage.mountsOf(pod).map((mount) => claimFilter(state, pod, mount)),
};
