import { InputError } from '../util/errors.js';
import { open } from './metadata.js';
import { QuantityReader, toResources } from './quantity.js';
import { sumOfResources } from './resources.js';
import type { PodUsage } from './types.js';

export const POD_METRICS = { kind: 'PodMetrics', apiVersion: 'metrics.k8s.io/v1beta1', plural: 'pods' } as const;

/** Takes raw JSON, with or without `kind`. A malformed object or quantity throws an InputError. */
export function reducePodMetrics(object: unknown): PodUsage {
  const { namespace, name, root } = open(object, POD_METRICS.kind, true);
  const quantities = new QuantityReader();
  const containers = root.get('containers').map((container) => toResources(quantities.read(container.get('usage'))));
  if (quantities.unreadable) throw new InputError(quantities.unreadable);
  return { namespace, name, resources: sumOfResources(containers) };
}
