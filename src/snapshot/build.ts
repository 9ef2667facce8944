import { isDeepStrictEqual } from 'node:util';
import { POLICY_KIND, TEMPLATE_HASH } from '../api/names.js';
import { InputError } from '../util/errors.js';
import { Faults, isRecord, quote } from './field.js';
import { type Item, type ListName, SNAPSHOT_KINDS, type SnapshotKind } from './kinds.js';
import { type Opened, open, subjectOf } from './metadata.js';
import { guessType, isList, itemTypeOf, snapshotKindOf, type TypeMeta } from './recognise.js';
import { maxOfResources } from './resources.js';
import type { PodUsage, Snapshot } from './types.js';
import { POD_METRICS, readSample, withUsage } from './usage.js';

interface Entry {
  field: ListName;
  /** Undefined for a finished pod, which still supersedes an older copy of itself. */
  item: Item | undefined;
  version: number;
}

/** Reduces raw objects one at a time, so that the raw form of a large cluster is never in memory. */
export class SnapshotBuilder {
  /** The ConsolidationPolicy objects, unvalidated. */
  readonly policies: unknown[] = [];
  /** Kinds of which an object, or a typed list however empty, was added. */
  readonly kindsSeen = new Set<string>();
  /** Objects that were added in differing versions. */
  readonly conflicts = new Set<string>();
  readonly #entries = new Map<string, Entry>();
  readonly #usage = new Map<string, PodUsage>();

  /**
   * An object without a name throws an InputError, and any other fault sets its `unreadable`. `strict` is for files,
   * which can be damaged: a garbled name, node or pod throws too.
   */
  constructor(private readonly options: { strict?: boolean } = {}) {}

  /** Takes an object, a list or an array. Anything of another kind is ignored. */
  add(value: unknown, listed?: TypeMeta): void {
    if (Array.isArray(value)) for (const element of value) this.add(element, listed);
    if (!isRecord(value)) return;
    if (isList(value)) this.#addList(value);
    else this.#addObject(value, value.kind ? value : (listed ?? guessType(value) ?? {}));
  }

  /** Sorted by kind and name, so that the order of the input has no effect on a plan. */
  build(): Snapshot {
    const lists = Object.fromEntries(SNAPSHOT_KINDS.map(({ field }) => [field, [] as Item[]])) as Record<
      ListName,
      Item[]
    >;
    for (const subject of [...this.#entries.keys()].sort()) {
      const { field, item } = this.#entries.get(subject) as Entry;
      if (item) lists[field].push(item);
    }
    const usage = [...this.#usage.keys()].sort().map((key) => this.#usage.get(key) as PodUsage);
    const absentKinds = SNAPSHOT_KINDS.map(({ kind }) => kind).filter((kind) => !this.kindsSeen.has(kind));
    return withUsage({ ...(lists as Snapshot), absentKinds }, usage);
  }

  #addList(list: Record<string, unknown>): void {
    const itemType = itemTypeOf(list);
    const kind = itemType && snapshotKindOf(itemType);
    if (kind) this.kindsSeen.add(kind.kind);
    if (Array.isArray(list.items)) this.add(list.items, itemType);
    else if (list.items && (kind || list.kind === 'List')) throw new InputError(`${list.kind}: items must be a list`);
  }

  #addObject(object: Record<string, unknown>, type: TypeMeta): void {
    // Ignoring a pod whose kind is garbled would make its node look empty.
    if (type.apiVersion && typeof type.kind === 'string' && !/^[A-Za-z][A-Za-z0-9-]*$/.test(type.kind)) {
      throw new InputError(`kind must be a name such as Pod, not ${quote(type.kind)}`);
    }
    if (type.kind === POLICY_KIND) this.policies.push(withoutNulls(object));
    if (type.kind === POD_METRICS.kind) this.#measure(object);
    const kind = snapshotKindOf(type);
    if (kind) this.#store(object, kind);
  }

  /** Of several samples of one pod, the peak counts. */
  #measure(object: Record<string, unknown>): void {
    const subject = subjectOf(open(object, POD_METRICS.kind, true));
    const [earlier, sample] = [this.#usage.get(subject), readSample(object)];
    const resources = maxOfResources([sample.resources, earlier?.resources ?? {}]);
    this.#usage.set(subject, { ...earlier, ...sample, resources });
  }

  /** Of two copies of an object, the one with the higher resource version counts, or else the later one. */
  #store(object: Record<string, unknown>, { kind, namespaced, field, reduce }: SnapshotKind): void {
    if (object.metadata) this.kindsSeen.add(kind);
    // A nameless Service that could not matter is no reason to refuse a dump.
    const isNameless = !(isRecord(object.metadata) && object.metadata.name);
    if (field === 'hashSelectors' && isNameless && !JSON.stringify(object.spec ?? {}).includes(TEMPLATE_HASH)) return;
    const opened = open(object, kind, namespaced);
    const subject = subjectOf(opened);
    const faults = new Faults();
    const entry = { field, item: reduce(object, faults), version: versionOf(opened) };
    if (this.options.strict) refuseGarbled(subject, field, faults);
    const earlier = this.#entries.get(subject);
    if (earlier && !isDeepStrictEqual(earlier.item, entry.item)) this.conflicts.add(subject);
    if (!(earlier && earlier.version > entry.version)) this.#entries.set(subject, entry);
  }
}

function versionOf({ metadata }: Opened): number {
  const { value } = metadata.get('resourceVersion');
  return typeof value === 'object' || value === '' ? Number.NaN : Number(value);
}

/** The API server drops them too, so a key left empty in YAML gets its default. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isRecord(value) || value instanceof Date) return value;
  const entries = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(entries.map(([key, field]) => [key, withoutNulls(field)]));
}

/** Damage to a node or a pod may have taken others with it, and a node whose pods are lost looks empty. */
function refuseGarbled(subject: string, field: ListName, { garbled }: Faults): void {
  if (subject.includes('\ufffd'))
    throw new InputError(`${subject}: the name is not valid UTF-8; save the file as UTF-8`);
  if (garbled && (field === 'nodes' || field === 'pods')) throw new InputError(garbled);
}

/** The snapshot of some raw Kubernetes objects or lists of them. Throws an InputError for one without a name. */
export function buildSnapshot(objects: readonly unknown[]): Snapshot {
  const builder = new SnapshotBuilder();
  builder.add(objects);
  return builder.build();
}
