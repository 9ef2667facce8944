import type { Field } from './field.js';
import { isSidecar, podRequests } from './requests.js';
import { schedulingOf } from './scheduling.js';
import type { PodTemplate } from './types.js';

/** Undefined for a template without containers, which a dump has cut short. */
export function podTemplate(template: Field): PodTemplate | undefined {
  const spec = template.get('spec');
  const containers = spec.get('containers').list();
  if (containers.length === 0) return undefined;
  const sidecars = spec.get('initContainers').list().filter(isSidecar);
  const claimNames = spec.get('volumes').map((volume) => volume.get('persistentVolumeClaim').get('claimName').text());
  const { requests, unreadable } = podRequests(template);
  return {
    labels: template.get('metadata').get('labels').labels(),
    requests,
    containers: [...containers, ...sidecars].map((container) => container.get('name').text() ?? ''),
    scheduling: schedulingOf(spec, template.get('status')),
    claimNames: claimNames.filter((name) => name !== undefined),
    unreadable,
  };
}
