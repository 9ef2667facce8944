import { TEMPLATE_HASH } from '../api/names.js';
import { WATCHING_OWNERS } from '../api/watchers.js';
import type { Faults, Field } from './field.js';
import { mentionsLabel } from './labels.js';
import { controllerOf, isDeleting, isUnobserved, type Opened, uidOf } from './metadata.js';
import { labelSelector } from './selectors.js';
import { BLANK_TEMPLATE, podTemplate } from './template.js';
import type { Budget, DaemonSet, Namespace, Workload } from './types.js';

/** The API's ceiling. A workload that may want so many has no pod to spare. */
const MOST_REPLICAS = 2 ** 31 - 1;

export function reduceWorkload(workload: Opened, faults: Faults): Workload {
  const { kind, namespace, name, spec, status } = workload;
  const replicas = faults.ifIntact(() => spec.get('replicas').integer() ?? 1, MOST_REPLICAS);
  const isSet = kind === 'StatefulSet';
  return {
    uid: uidOf(workload),
    kind,
    namespace,
    name,
    controller: controllerOf(workload),
    replicas,
    deleting: isDeleting(workload),
    rollingOut: isUnobserved(workload) || hasOutdatedPods(workload),
    pinsNode: spec.get('template').get('spec').get('nodeName').text() !== undefined,
    ordered: isSet && spec.get('podManagementPolicy').text() !== 'Parallel',
    minReadySeconds: spec.get('minReadySeconds').integer(),
    readyReplicas: status.get('readyReplicas').integer(),
    template: kind === 'Deployment' || replicas === 0 ? undefined : podTemplate(spec.get('template')),
    noSurge: whyNoSurge(workload),
    maxUnavailable: maxUnavailableOf(workload, replicas),
    watchedBy: watcherOf(workload),
    firstOrdinal: isSet ? (spec.get('ordinals').get('start').integer() ?? 0) : undefined,
    updateRevision: status.get('updateRevision').text(),
  };
}

function whyNoSurge({ kind, spec }: Opened): string | undefined {
  if (kind === 'ReplicaSet') {
    const selector = labelSelector(spec.get('selector'));
    return selector && !mentionsLabel(selector, TEMPLATE_HASH) ? `does not select on ${TEMPLATE_HASH}` : undefined;
  }
  if (kind !== 'Deployment') return undefined;
  const strategy = spec.get('strategy');
  const type = strategy.get('type').text() ?? 'RollingUpdate';
  if (type !== 'RollingUpdate') return `uses the ${type} strategy`;
  // A share rounds up, so any other than 0% allows a pod.
  if (/^0+%?$/.test(strategy.get('rollingUpdate').get('maxSurge').text() ?? '')) return 'has a maxSurge of 0';
  return spec.get('paused').flag() ? 'is paused' : undefined;
}

/** A share rounds down, as in the Deployment controller. */
function maxUnavailableOf({ kind, spec }: Opened, replicas: number): number | undefined {
  const strategy = spec.get('strategy');
  if (kind !== 'Deployment' || (strategy.get('type').text() ?? 'RollingUpdate') !== 'RollingUpdate') return undefined;
  const given = strategy.get('rollingUpdate').get('maxUnavailable').ifPresent(countOrShare) ?? '25%';
  return typeof given === 'number' ? given : Math.floor((Number.parseInt(given, 10) * replicas) / 100);
}

/** OLM does not mark itself as the controller, so every owner counts. */
function watcherOf({ metadata }: Opened): Workload['watchedBy'] {
  const kinds = metadata.get('ownerReferences').map((owner) => owner.get('kind').text());
  return WATCHING_OWNERS.find((kind) => kinds.includes(kind));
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

/** Undefined for one that will put no pod on a new node, or whose template a dump has cut short. */
export function reduceDaemonSet(set: Opened, faults: Faults): DaemonSet | undefined {
  const { namespace, name, spec } = set;
  if (isDeleting(set)) return undefined;
  const template = podTemplate(spec.get('template')) ?? (faults.first === undefined ? undefined : BLANK_TEMPLATE);
  return template && { uid: uidOf(set), namespace, name, template };
}

export function reduceBudget(budget: Opened, faults: Faults): Budget {
  const { namespace, name, spec, status } = budget;
  return {
    namespace,
    name,
    selector: faults.ifIntact(() => labelSelector(spec.get('selector')), {}),
    minAvailable: spec.get('minAvailable').ifPresent(countOrShare),
    maxUnavailable: spec.get('maxUnavailable').ifPresent(countOrShare),
    disruptionsAllowed: status.get('disruptionsAllowed').integer(),
    surplus: surplusOf(status),
    stale: isUnobserved(budget),
  };
}

function surplusOf(status: Field): number | undefined {
  const [healthy, desired] = ['currentHealthy', 'desiredHealthy'].map((key) => status.get(key).integer());
  return healthy === undefined || desired === undefined ? undefined : healthy - desired;
}

function countOrShare(field: Field): number | string | undefined {
  const text = field.text() ?? '';
  if (!/^\d+%?$/.test(text)) return field.mustBe('a count or a share such as 25%');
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
