import type { Field } from './field.js';
import { controllerOf, isDeleting, isUnobserved, type Opened, uidOf } from './metadata.js';
import { labelSelector } from './selectors.js';
import type { Budget, Namespace, Workload } from './types.js';

export function reduceWorkload(workload: Opened): Workload {
  const { kind, namespace, name, spec } = workload;
  return {
    uid: uidOf(workload),
    kind,
    namespace,
    name,
    controller: controllerOf(workload),
    replicas: spec.get('replicas').integer() ?? 1,
    deleting: isDeleting(workload),
    rollingOut: isUnobserved(workload) || hasOutdatedPods(workload),
    pinsNode: spec.get('template').get('spec').get('nodeName').text() !== undefined,
    ordered: kind === 'StatefulSet' && spec.get('podManagementPolicy').text() !== 'Parallel',
  };
}

function hasOutdatedPods({ kind, status }: Opened): boolean {
  const updated = status.get('updatedReplicas').integer();
  const behind = (updated ?? 0) < (status.get('replicas').integer() ?? 0);
  // The API leaves out a count of zero, and so does a manifest that says nothing of rollouts.
  if (kind === 'Deployment') return behind && (updated !== undefined || status.get('observedGeneration').present);
  return (
    kind === 'StatefulSet' && behind && status.get('currentRevision').text() !== status.get('updateRevision').text()
  );
}

export function reduceBudget(budget: Opened): Budget {
  const { namespace, name, spec, status } = budget;
  return {
    namespace,
    name,
    selector: labelSelector(spec.get('selector')),
    minAvailable: spec.get('minAvailable').ifPresent(countOrShare),
    maxUnavailable: spec.get('maxUnavailable').ifPresent(countOrShare),
    disruptionsAllowed: status.get('disruptionsAllowed').integer(),
    stale: isUnobserved(budget),
  };
}

function countOrShare(field: Field): number | string {
  const text = field.text() ?? '';
  if (!/^\d+%?$/.test(text)) throw field.mustBe('a count or a share such as 25%');
  return text.endsWith('%') ? text : Number(text);
}

export function reduceNamespace(namespace: Opened): Namespace {
  const { name, metadata, status } = namespace;
  return {
    name,
    labels: { ...metadata.get('labels').labels(), 'kubernetes.io/metadata.name': name },
    terminating: isDeleting(namespace) || status.get('phase').text() === 'Terminating',
  };
}
