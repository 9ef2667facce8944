import { Field } from './field.js';
import { isSidecar, podRequests } from './requests.js';
import { schedulingOf } from './scheduling.js';
import type { PodTemplate } from './types.js';

const ABSENT = Field.root(undefined, '');

/** Stands in for a template of which nothing can be read. */
export const BLANK_TEMPLATE: PodTemplate = {
  labels: {},
  requests: {},
  containers: [],
  scheduling: schedulingOf(ABSENT, ABSENT),
  claimNames: [],
};

/** Undefined for a template without containers, which a dump has cut short. */
export function podTemplate(template: Field): PodTemplate | undefined {
  const spec = template.get('spec');
  const containers = spec.get('containers').list();
  if (containers.length === 0) return undefined;
  const sidecars = spec.get('initContainers').list().filter(isSidecar);
  const claimNames = spec.get('volumes').map((volume) => volume.get('persistentVolumeClaim').get('claimName').text());
  return {
    labels: template.get('metadata').get('labels').labels(),
    requests: podRequests(template).requests,
    containers: [...containers, ...sidecars].map((container) => container.get('name').text() ?? ''),
    scheduling: schedulingOf(spec, template.get('status')),
    runtimeClassName: spec.get('runtimeClassName').text(),
    claimNames: claimNames.filter((name) => name !== undefined),
  };
}
