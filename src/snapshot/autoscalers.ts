import { type Faults, type Field, recordOf } from './field.js';
import type { Opened } from './metadata.js';
import { readQuantity, readResources } from './quantity.js';
import type { Autoscaler, Resources, VerticalAutoscaler } from './types.js';

function targeting({ namespace, name }: Opened, reference: Field): Autoscaler {
  return { namespace, name, target: `${reference.get('kind').text()} ${namespace}/${reference.get('name').text()}` };
}

/** A metric's resource, whether it is that of whole pods or of one container. */
function resourceIn(metric: Field): Field {
  return metric.get(metric.get('containerResource').present ? 'containerResource' : 'resource');
}

/** Use over the target. Undefined without figures. */
function usageRatio(wanted: Field, current: Field | undefined): number | undefined {
  const ratioOf = (key: string): number =>
    ((current && readQuantity(current.get('current'), key)) ?? Number.NaN) /
    (readQuantity(wanted.get('target'), key) ?? 0);
  return ['averageUtilization', 'averageValue'].map(ratioOf).find(Number.isFinite);
}

/**
 * Undefined unless one more pod would make it scale up. It multiplies use by the pods that it counts, and unlike CPU,
 * memory does not fall when two pods share the work.
 */
export function reduceHorizontalAutoscaler(autoscaler: Opened, faults: Faults): Autoscaler | undefined {
  const { spec, status } = autoscaler;
  const replicas = status.get('currentReplicas').integer() || 1;
  const inUse = status.get('currentMetrics').map(resourceIn);
  const wouldRise = (wanted: Field): boolean => {
    const isSame = (other: Field): boolean =>
      ['name', 'container'].every((key) => other.get(key).text() === wanted.get(key).text());
    return (
      wanted.get('name').text() === 'memory' &&
      (usageRatio(wanted, inUse.find(isSame)) ?? 1) * (replicas + 1) > replicas
    );
  };
  const mayRise = replicas < (spec.get('maxReplicas').integer() ?? Number.POSITIVE_INFINITY);
  const isSensitive = mayRise && spec.get('metrics').map(resourceIn).some(wouldRise);
  return isSensitive || faults.first !== undefined ? targeting(autoscaler, spec.get('scaleTargetRef')) : undefined;
}

/** Undefined for one that only recommends. */
export function reduceVerticalAutoscaler(autoscaler: Opened): VerticalAutoscaler | undefined {
  const { spec, status } = autoscaler;
  // Unquoted, `Off` is a boolean in YAML 1.1.
  const isOff = (mode: Field | undefined): boolean => ['Off', 'false'].includes(mode?.text() ?? '');
  if (isOff(spec.get('updatePolicy').get('updateMode'))) return undefined;
  const policies = spec.get('resourcePolicy').get('containerPolicies');
  const recommended = status.get('recommendation').get('containerRecommendations');
  const requestsFor = (container: string): Resources => {
    const policy = policies.entryWith('containerName', container) ?? policies.entryWith('containerName', '*');
    const controlled = policy?.get('controlledResources').ifPresent((list) => list.texts()) ?? ['cpu', 'memory'];
    const target = readResources((recommended.entryWith('containerName', container) as Field).get('target'));
    const sized = isOff(policy?.get('mode')) ? [] : controlled.filter((name) => Object.hasOwn(target, name));
    return recordOf(sized, (name) => target[name]);
  };
  const containers = recommended
    .map((entry) => entry.get('containerName').value)
    .filter((name) => typeof name === 'string');
  return { ...targeting(autoscaler, spec.get('targetRef')), requests: recordOf(containers, requestsFor) };
}
