import type { Faults } from './field.js';
import { conditionOf, type Opened } from './metadata.js';
import { podTemplate } from './template.js';
import type { CapacityBuffer, NamedTemplate } from './types.js';

/** Under other strategies, such as GKE's standby, the room is on nodes that are suspended. */
const ACTIVE_STRATEGY = 'buffer.x-k8s.io/active-capacity';

/** Undefined for a buffer that asks for no room. Its controller works out the status; a manifest has only the spec. */
export function reduceBuffer({ namespace, name, spec, status }: Opened, faults: Faults): CapacityBuffer | undefined {
  const either = (key: string) => (status.get(key).present ? status : spec).get(key);
  const [template, scalable] = [either('podTemplateRef').get('name').text(), spec.get('scalableRef')];
  const source =
    template === undefined
      ? { kind: scalable.get('kind').text() ?? '', name: scalable.get('name').text() ?? '' }
      : { kind: 'PodTemplate', name: template };
  const replicas = either('replicas').integer() ?? 0;
  const isRefused = conditionOf(status, 'ReadyForProvisioning')?.get('status').text()?.toLowerCase() === 'false';
  const isActive = (either('provisioningStrategy').text() ?? ACTIVE_STRATEGY) === ACTIVE_STRATEGY;
  const asks = isActive && !isRefused && replicas > 0;
  return asks || faults.first !== undefined ? { namespace, name, source, replicas: Math.max(0, replicas) } : undefined;
}

export function reducePodTemplate({ namespace, name, root }: Opened): NamedTemplate {
  return { namespace, name, template: podTemplate(root.get('template')) };
}
