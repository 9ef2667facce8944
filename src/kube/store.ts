import type { StoredPolicy } from '../policy/stored.js';
import { POD_RULE_KINDS } from '../scheduling/rules/index.js';
import { requirementsOf } from '../scheduling/selection.js';
import { type Item, SNAPSHOT_KINDS, type SnapshotKind } from '../snapshot/kinds.js';
import { own } from '../snapshot/labels.js';
import type {
  Attachment,
  Budget,
  Claim,
  HashSelector,
  LabelSelector,
  Labels,
  Node,
  Pod,
  Quota,
  Snapshot,
  Volume,
  Workload,
} from '../snapshot/types.js';
import { cached } from '../util/collections.js';

type Field = SnapshotKind['field'];

/** An object has come, changed or gone. */
export interface Change {
  field: Field;
  before: Item | undefined;
  item: Item | undefined;
}

const NOTHING: readonly never[] = [];

/** Items by key, with a list that stays the same array until one of them changes. */
class Collection<T> {
  private readonly byKey = new Map<string, T>();
  private listed: T[] | undefined;

  get size(): number {
    return this.byKey.size;
  }

  get items(): readonly T[] {
    this.listed ??= [...this.byKey.values()];
    return this.listed;
  }

  get(key: string): T | undefined {
    return this.byKey.get(key);
  }

  set(key: string, item: T | undefined): void {
    if (item === undefined) this.byKey.delete(key);
    else this.byKey.set(key, item);
    this.listed = undefined;
  }
}

/** The items of one kind, in groups that are kept up to date as they change. */
class Index<T extends Item> {
  private readonly groups = new Map<string, Collection<T>>();

  constructor(private readonly groupsOf: (item: T) => readonly (string | undefined)[]) {}

  get(group: string): readonly T[] {
    return this.groups.get(group)?.items ?? NOTHING;
  }

  all(): (readonly T[])[] {
    return Array.from(this.groups.values(), ({ items }) => items);
  }

  update(key: string, item: T | undefined, before: T | undefined): void {
    for (const name of before ? this.groupsOf(before) : NOTHING) {
      const group = name === undefined ? undefined : this.groups.get(name);
      group?.set(key, undefined);
      if (group?.size === 0) this.groups.delete(name as string);
    }
    for (const name of item ? this.groupsOf(item) : NOTHING) {
      if (name !== undefined) cached(this.groups, name, () => new Collection<T>()).set(key, item);
    }
  }
}

const UNBOUND = '';
const MEMBERS = 'members';
const ANY_LABELS = '*';
/** Like anti-affinity, these rules also bind the pods that they select. */
const BINDING_KINDS = POD_RULE_KINDS.filter((kind) => kind.reverseFilter);

/** A label that everything which the selector matches has, with one of these values. */
export function neededLabel(selector: LabelSelector): { key: string; values: readonly string[] } | undefined {
  // Charts give all their pods the same `instance` label, so the name tells more.
  const needed = requirementsOf(selector).filter(({ operator }) => operator === 'In');
  const best = needed.find(({ key }) => key.endsWith('name')) ?? needed[0];
  return best && { key: best.key, values: best.values ?? [] };
}

function keyOf(namespace: string, name: string): string {
  return `${namespace}/${name}`;
}

/**
 * Everything that planning reads, with the indexes that let the operator decide without scanning the cluster.
 * Every list that it returns is the same array until its contents change, so results can be remembered by it.
 */
export class Store {
  private readonly storedPolicies = new Collection<StoredPolicy>();
  private readonly listeners = new Set<(change: Change) => void>();
  private readonly collections = new Map<Field, Collection<Item>>();
  private readonly indexes = new Map<Field, Index<Item>[]>();
  private readonly podsByNode = this.index<Pod>('pods', (pod) => [pod.nodeName ?? UNBOUND]);
  private readonly podsByController = this.index<Pod>('pods', (pod) => [pod.controller?.uid ?? pod.uid]);
  private readonly podsByNamespace = this.index<Pod>('pods', (pod) => [pod.namespace]);
  private readonly podsByClaim = this.index<Pod>('pods', ({ namespace, volumes }) =>
    volumes.map((volume) => ('claimName' in volume ? keyOf(namespace, volume.claimName) : undefined)),
  );
  private readonly detached = this.index<Pod>('pods', (pod) => [pod.detached && MEMBERS]);
  private readonly podsByLabel = new Map<string, Index<Pod>>();
  private readonly podsByAvoidedLabel = this.index<Pod>('pods', ({ scheduling }) =>
    BINDING_KINDS.flatMap((kind) => kind.termsIn(scheduling).hard).flatMap(({ labelSelector }) => {
      const needed = labelSelector && neededLabel(labelSelector);
      return needed?.values.map((value) => keyOf(needed.key, value)) ?? ANY_LABELS;
    }),
  );
  private readonly workloadsByUid = this.index<Workload>('workloads', ({ uid }) => [uid]);
  private readonly workloadsByOwner = this.index<Workload>('workloads', ({ controller }) => [controller?.uid]);
  private readonly budgetsByNamespace = this.index<Budget>('budgets', ({ namespace }) => [namespace]);
  private readonly quotasByNamespace = this.index<Quota>('quotas', ({ namespace }) => [namespace]);
  private readonly attachmentsByNode = this.index<Attachment>('attachments', ({ nodeName }) => [nodeName]);

  /** Stores an object, or without an item forgets it. */
  set({ field, kind }: SnapshotKind, namespace: string, name: string, item: Item | undefined): void {
    const key = keyOf(namespace, field === 'workloads' ? keyOf(kind, name) : name);
    const collection = this.collection(field);
    const before = collection.get(key);
    for (const index of this.indexes.get(field) ?? NOTHING) index.update(key, item, before);
    collection.set(key, item);
    if (before || item) for (const listener of this.listeners) listener({ field, before, item });
  }

  /** Returns a function that ends the subscription. */
  subscribe(listener: (change: Change) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  setPolicy(name: string, policy: StoredPolicy | undefined): void {
    this.storedPolicies.set(name, policy);
  }

  get policies(): readonly StoredPolicy[] {
    return this.storedPolicies.items;
  }

  get nodes(): readonly Node[] {
    return this.collection<Node>('nodes').items;
  }

  get pods(): readonly Pod[] {
    return this.collection<Pod>('pods').items;
  }

  get unboundPods(): readonly Pod[] {
    return this.podsByNode.get(UNBOUND);
  }

  get detachedPods(): readonly Pod[] {
    return this.detached.get(MEMBERS);
  }

  /** The pods of each controller. A pod without one is a group of its own. */
  get replicaGroups(): (readonly Pod[])[] {
    return this.podsByController.all();
  }

  get snapshot(): Snapshot {
    return this.snapshotWith({});
  }

  /** A snapshot with some of its lists replaced, which spares making those. */
  snapshotWith(lists: Partial<Snapshot>): Snapshot {
    const fields = SNAPSHOT_KINDS.map(({ field }) => [field, lists[field] ?? this.collection(field).items]);
    return { ...Object.fromEntries(fields), watched: true } as Snapshot;
  }

  node(name: string): Node | undefined {
    return this.collection<Node>('nodes').get(keyOf('', name));
  }

  pod(namespace: string, name: string): Pod | undefined {
    return this.collection<Pod>('pods').get(keyOf(namespace, name));
  }

  podsOn(nodeName: string): readonly Pod[] {
    return this.podsByNode.get(nodeName);
  }

  podsIn(namespace: string): readonly Pod[] {
    return this.podsByNamespace.get(namespace);
  }

  /** A label key is indexed from its first use on, since rules refer to few of the keys that pods have. */
  podsLabelled(key: string, value: string): readonly Pod[] {
    const build = (): Index<Pod> => {
      const index = this.index<Pod>('pods', ({ labels }) => [own(labels, key)]);
      for (const pod of this.pods) index.update(keyOf(pod.namespace, pod.name), pod, undefined);
      return index;
    };
    return cached(this.podsByLabel, key, build).get(value);
  }

  /** At least every pod whose required anti-affinity matches these labels. */
  podsAvoiding(labels: Labels): Pod[] {
    const groups = [ANY_LABELS, ...Object.entries(labels).map(([key, value]) => keyOf(key, value))];
    return groups.flatMap((group) => this.podsByAvoidedLabel.get(group));
  }

  replicasOf(controllerUid: string): readonly Pod[] {
    return this.podsByController.get(controllerUid);
  }

  usersOf({ namespace, name }: Claim): readonly Pod[] {
    return this.podsByClaim.get(keyOf(namespace, name));
  }

  workload(uid: string | undefined): Workload | undefined {
    return uid === undefined ? undefined : this.workloadsByUid.get(uid)[0];
  }

  workloadNamed(kind: string, namespace: string, name: string): Workload | undefined {
    return this.collection<Workload>('workloads').get(keyOf(namespace, keyOf(kind, name)));
  }

  /** The ReplicaSets of a Deployment, for example. */
  workloadsOwnedBy(uid: string | undefined): readonly Workload[] {
    return uid === undefined ? NOTHING : this.workloadsByOwner.get(uid);
  }

  budgetsIn(namespace: string): readonly Budget[] {
    return this.budgetsByNamespace.get(namespace);
  }

  get services(): readonly HashSelector[] {
    return this.collection<HashSelector>('hashSelectors').items;
  }

  get hasBuffers(): boolean {
    return this.collection('buffers').size > 0;
  }

  hasQuotaIn(namespace: string): boolean {
    return this.quotasByNamespace.get(namespace).length > 0;
  }

  claim(namespace: string, name: string): Claim | undefined {
    return this.collection<Claim>('claims').get(keyOf(namespace, name));
  }

  volume(name: string | undefined): Volume | undefined {
    return this.collection<Volume>('volumes').get(keyOf('', name ?? ''));
  }

  attachmentsOn(nodeName: string): readonly Attachment[] {
    return this.attachmentsByNode.get(nodeName);
  }

  private collection<T extends Item>(field: Field): Collection<T> {
    return cached(this.collections, field, () => new Collection()) as Collection<T>;
  }

  private index<T extends Item>(field: Field, groupsOf: (item: T) => readonly (string | undefined)[]): Index<T> {
    const index = new Index(groupsOf);
    cached(this.indexes, field, () => []).push(index as unknown as Index<Item>);
    return index;
  }
}
