import { Faults } from './field.js';
import { open } from './metadata.js';
import { readAmounts, toResources } from './quantity.js';
import { sumOfResources } from './resources.js';
import type { PodUsage, Snapshot } from './types.js';

export const POD_METRICS = { kind: 'PodMetrics', apiVersion: 'metrics.k8s.io/v1beta1', plural: 'pods' } as const;

function reduce(object: unknown, faults?: Faults): PodUsage {
  const { namespace, name, root } = open(object, POD_METRICS.kind, true, faults);
  const containers = root.get('containers').map((container) => toResources(readAmounts(container.get('usage'))));
  return { namespace, name, resources: sumOfResources(containers) };
}

/** Takes raw JSON, with or without `kind`. A malformed object or quantity throws an InputError. */
export function reducePodMetrics(object: unknown): PodUsage {
  return reduce(object);
}

/** Like `reducePodMetrics`, but a fault sets `unreadable`. */
export function readSample(object: unknown): PodUsage {
  const faults = new Faults();
  const sample = reduce(object, faults);
  return faults.first === undefined ? sample : { ...sample, unreadable: faults.first };
}

/** A pod whose use cannot be read is itself unreadable, since nobody can tell how full its node is. */
export function withUsage(snapshot: Snapshot, usage: readonly PodUsage[]): Snapshot {
  const faults = new Map(
    usage.flatMap(({ namespace, name, unreadable }) => (unreadable ? [[`${namespace}/${name}`, unreadable]] : [])),
  );
  if (faults.size === 0) return { ...snapshot, usage };
  const pods = snapshot.pods.map((pod) => {
    const unreadable = faults.get(`${pod.namespace}/${pod.name}`);
    return unreadable ? { unreadable, ...pod } : pod;
  });
  return { ...snapshot, pods, usage };
}
