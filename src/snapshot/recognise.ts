import { isRecord } from './field.js';
import { SNAPSHOT_KINDS, type SnapshotKind } from './kinds.js';
import { POD_METRICS } from './usage.js';

/** What an object or its list says that it is. */
export interface TypeMeta {
  kind?: unknown;
  apiVersion?: unknown;
}

const BY_KIND = new Map(SNAPSHOT_KINDS.map((entry) => [entry.kind.toLowerCase(), entry]));

/** The group matters: Longhorn and Calico each have a kind of their own named Node. */
export function snapshotKindOf({ kind, apiVersion }: TypeMeta): SnapshotKind | undefined {
  const entry = typeof kind === 'string' ? BY_KIND.get(kind.toLowerCase()) : undefined;
  if (!entry || typeof apiVersion !== 'string') return entry;
  const group = groupOf(apiVersion);
  return group === groupOf(entry.apiVersion) || !group.includes('.') ? entry : undefined;
}

function groupOf(apiVersion: string): string {
  return apiVersion.slice(0, Math.max(0, apiVersion.indexOf('/')));
}

/** A list of any kind, or a bare `{ items }`. */
export function isList(object: Record<string, unknown>): boolean {
  return typeof object.kind === 'string' && object.kind ? object.kind.endsWith('List') : 'items' in object;
}

/** The type of the items of a typed list such as PodList. */
export function itemTypeOf({ kind, apiVersion }: TypeMeta): TypeMeta | undefined {
  return typeof kind === 'string' && /.List$/.test(kind) ? { kind: kind.slice(0, -4), apiVersion } : undefined;
}

/** Fields that only one of our kinds has, in the order in which to try them. */
const TELLTALES: [kind: string, section: string, ...fields: string[]][] = [
  ['Pod', 'spec', 'containers'],
  ['Node', 'status', 'allocatable', 'nodeInfo'],
  ['PodDisruptionBudget', 'spec', 'minAvailable', 'maxUnavailable'],
  ['PodDisruptionBudget', 'status', 'disruptionsAllowed'],
  ['StatefulSet', 'spec', 'podManagementPolicy', 'serviceName'],
  ['Deployment', 'spec', 'progressDeadlineSeconds', 'strategy'],
  ['PersistentVolume', 'spec', 'persistentVolumeReclaimPolicy', 'capacity'],
  ['PersistentVolumeClaim', 'spec', 'accessModes'],
  ['CSINode', 'spec', 'drivers'],
  ['VolumeAttachment', 'spec', 'attacher'],
  ['Namespace', 'spec', 'finalizers'],
  ['Service', 'spec', 'clusterIP', 'sessionAffinity'],
  ['NetworkPolicy', 'spec', 'policyTypes'],
];

/** Client libraries and `jq .items` write objects that name no kind, outside any list that would. */
export function guessType(object: Record<string, unknown>): TypeMeta | undefined {
  if (!isRecord(object.metadata)) return undefined;
  if (Array.isArray(object.containers) && object.window !== undefined) return { kind: POD_METRICS.kind };
  const has = (section: unknown, field: string) => isRecord(section) && section[field] !== undefined;
  const match = TELLTALES.find(([, section, ...fields]) => fields.some((field) => has(object[section], field)));
  if (match) return { kind: match[0] };
  const { spec } = object;
  if (!isRecord(spec) || !has(spec, 'replicas') || !has(spec, 'template')) return undefined;
  const isSetBased = has(spec.selector, 'matchLabels') || has(spec.selector, 'matchExpressions');
  return { kind: isSetBased ? 'ReplicaSet' : 'ReplicationController' };
}
