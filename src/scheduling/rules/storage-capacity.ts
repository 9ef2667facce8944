import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { podCause } from '../causes.js';
import type { Storage } from '../storage.js';
import type { NodeRule } from './rule.js';

/** What the ephemeral volumes of a pod's replacement take of a storage class. */
function bytesOf(storage: Storage, pod: Pod, storageClass: string): number {
  return sumOf(storage.remadeClaimsOf(pod), (claim) => (claim.storageClass === storageClass ? (claim.bytes ?? 0) : 0));
}

function trackedClassesOf(storage: Storage, pods: Iterable<Pod>): string[] {
  const classes = [...pods].flatMap((pod) =>
    storage.remadeClaimsOf(pod).flatMap(({ storageClass }) => storageClass ?? []),
  );
  return [...new Set(classes)].filter((name) => storage.tracksCapacityOf(name)).sort();
}

/** A driver that publishes its capacity has room on the node for the new ephemeral volumes of all the pods that move there. */
export const storageCapacity: NodeRule = {
  filters: ({ index: { storage } }, { pod }) =>
    trackedClassesOf(storage, pod.volumes.length > 0 ? [pod] : []).map((storageClass) => ({ node, pods }) => {
      const arrived = pods.filter((other) => other.nodeName !== node.name && other.uid !== pod.uid);
      const needed = sumOf([...arrived, pod], (each) => bytesOf(storage, each, storageClass));
      if (needed <= storage.capacityOn(node, storageClass)) return undefined;
      const fault = `needs a new volume of StorageClass ${storageClass}, which has too little room on node ${node.name}.`;
      return podCause('StorageCapacity', pod, fault);
    }),

  capacities: ({ index: { storage } }, free) =>
    trackedClassesOf(storage, free).map((storageClass) => ({
      demandOf: (pod) => bytesOf(storage, pod, storageClass),
      capacityOf: (node) => storage.capacityOn(node, storageClass),
      // The published figure is what is left beside the volumes that exist.
      usedOn: (_node, _fixed, residents) => -sumOf(residents, (pod) => bytesOf(storage, pod, storageClass)),
    })),
};
