import { INSTANCE_TYPE_LABEL } from '../../api/names.js';
import { own } from '../../snapshot/labels.js';
import type { Node } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import { azureMachine } from './azure.js';
import { ec2Machine } from './ec2.js';
import type { Machine } from './machine.js';

/** Compute Engine's shared-core types show two CPUs, and sustain this share of them. */
const SHARED_CORES: Record<string, number> = { 'e2-micro': 0.125, 'e2-small': 0.25, 'e2-medium': 0.5 };

const machines = new Map<string, Machine | null>();

export function typeOf({ labels }: { labels?: Node['labels'] }): string | undefined {
  return labels && own(labels, INSTANCE_TYPE_LABEL);
}

export function machineOf(type = ''): Machine | undefined {
  return cached(machines, type, () => ec2Machine(type) ?? azureMachine(type) ?? null) ?? undefined;
}

/** The millicores that a burstable node sustains. Undefined for any other. */
export function baselineOf(node: Node): number | undefined {
  const share = machineOf(typeOf(node))?.baseline ?? own(SHARED_CORES, typeOf(node) ?? '');
  return share && Math.round(1000 * Math.ceil((node.capacity.cpu ?? 0) / 1000) * share);
}
