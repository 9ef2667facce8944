import { API_GROUP, FIELD_MANAGER, MACHINE_ANNOTATIONS } from '../api/names.js';
import { type Faults, Field } from './field.js';
import { Pool } from './sharing.js';
import type { ControllerRef, Labels } from './types.js';

const controllers = new Pool<ControllerRef>();

/** Stowage's own annotations, and the opt-outs and markers of other tools. */
const ANNOTATION_PREFIXES = [
  `${API_GROUP}/`,
  'karpenter.sh/do-not-',
  'cluster-autoscaler.kubernetes.io/',
  'delay-deletion.cluster-autoscaler.kubernetes.io/',
  'descheduler.alpha.kubernetes.io/',
  'scheduling.koordinator.sh/eviction-cost',
  'controller.kubernetes.io/pod-deletion-cost',
  'autoscaling.cast.ai/',
  'leaderworkerset.sigs.k8s.io/size',
  'argocd.argoproj.io/sync-options',
  'argocd.argoproj.io/compare-options',
  ...MACHINE_ANNOTATIONS,
  'vpaUpdates',
  'vpaInPlaceUpdated',
];

/** A raw object with its identity read. `namespace` is empty for kinds that have none. */
export interface Opened {
  kind: string;
  namespace: string;
  name: string;
  root: Field;
  metadata: Field;
  spec: Field;
  status: Field;
}

/** Without `faults`, the first fault throws an InputError. */
export function open(object: unknown, kind: string, namespaced: boolean, faults?: Faults): Opened {
  const name = Field.root(object, kind, faults).get('metadata').get('name').requiredText();
  const named = Field.root(object, `${kind} ${name}`, faults).get('metadata');
  const namespace = namespaced ? (named.get('namespace').text() ?? 'default') : '';
  const root = Field.root(object, subjectOf({ kind, namespace, name }), faults);
  return {
    kind,
    namespace,
    name,
    root,
    metadata: root.get('metadata'),
    spec: root.get('spec'),
    status: root.get('status'),
  };
}

/** How messages name an object, as in `Pod shop/web-1`. */
export function subjectOf({ kind, namespace, name }: Pick<Opened, 'kind' | 'namespace' | 'name'>): string {
  return `${kind} ${namespace ? `${namespace}/` : ''}${name}`;
}

/** A manifest has no uid. Its name stands in, in a form that an owner reference without a uid arrives at too. */
export function uidOf(object: Opened): string {
  return object.metadata.get('uid').text() ?? subjectOf(object);
}

export function controllerOf({ metadata, namespace }: Opened): ControllerRef | undefined {
  const owners = metadata.get('ownerReferences').list();
  const owner = owners.find((reference) => reference.get('controller').flag());
  if (!owner) return undefined;
  const [kind, name] = [owner.get('kind').requiredText(), owner.get('name').requiredText()];
  const apiVersion = owner.get('apiVersion').text() ?? USUAL_API_VERSIONS.get(kind) ?? '';
  return controllers.share({
    apiVersion,
    kind,
    name,
    uid: owner.get('uid').text() ?? subjectOf({ kind, namespace, name }),
  });
}

const USUAL_API_VERSIONS = new Map([
  ['Deployment', 'apps/v1'],
  ['ReplicaSet', 'apps/v1'],
  ['StatefulSet', 'apps/v1'],
  ['DaemonSet', 'apps/v1'],
  ['Job', 'batch/v1'],
  ['ReplicationController', 'v1'],
  ['Node', 'v1'],
]);

export function annotationsOf({ metadata }: Opened): Labels {
  return metadata.get('annotations').labels((key) => ANNOTATION_PREFIXES.some((prefix) => key.startsWith(prefix)));
}

/** An object without a creation time counts as old. */
export function createdAt({ metadata }: Opened): number {
  return metadata.get('creationTimestamp').time() ?? 0;
}

export function isDeleting({ metadata }: Opened): boolean {
  return metadata.get('deletionTimestamp').present;
}

/** The object's controller has not yet seen its latest spec. */
export function isUnobserved({ metadata, status }: Opened): boolean {
  if (status.keys().length === 0 && !cameFromServer(metadata)) return false;
  return (status.get('observedGeneration').integer() ?? 0) < (metadata.get('generation').integer() ?? 0);
}

export function cameFromServer(metadata: Field): boolean {
  return metadata.get('resourceVersion').text() !== undefined;
}

/** Managed fields show that Stowage set the field at this path. */
export function isOurs(metadata: Field, ...path: string[]): boolean {
  const entries = metadata.get('managedFields').list();
  return entries.some(
    (entry) =>
      entry.get('manager').text() === FIELD_MANAGER &&
      path.reduce((field, key) => field.get(`f:${key}`), entry.get('fieldsV1')).present,
  );
}

export function conditionOf(status: Field, type: string): Field | undefined {
  return status.get('conditions').entryWith('type', type);
}

/** An unquoted `True` reaches us as a boolean. */
export function isTrue(condition: Field | undefined): boolean {
  return condition?.get('status').text()?.toLowerCase() === 'true';
}
