import { readStoredPolicy, type StoredPolicy } from '../policy/stored.js';
import { type Item, SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import type { Node, Pod, Snapshot } from '../snapshot/types.js';
import { messageOf } from '../util/errors.js';
import type { Log } from '../util/log.js';
import type { ApiObject, KubeApi } from './api.js';
import { NODES, PODS, POLICIES, pathOf, type Resource } from './paths.js';
import { Reflector } from './reflector.js';

/** A silent stall goes unnoticed for about one watch, so the kinds that decisions turn on get short ones. */
const SHORT_WATCH_SECONDS = 15;
const LONG_WATCH_SECONDS = 60;
const CLOSELY_WATCHED = ['nodes', 'pods', 'poddisruptionbudgets', POLICIES.plural];

class PodIndex {
  private readonly groups = new Map<string, Map<string, Pod>>();

  constructor(private readonly keyOf: (pod: Pod) => string | undefined) {}

  get(key: string): Pod[] {
    return [...(this.groups.get(key)?.values() ?? [])];
  }

  update(pod: Pod | undefined, before: Pod | undefined): void {
    const oldKey = before && this.keyOf(before);
    if (before && oldKey !== undefined) {
      const group = this.groups.get(oldKey);
      group?.delete(before.uid);
      if (group?.size === 0) this.groups.delete(oldKey);
    }
    const key = pod && this.keyOf(pod);
    if (pod && key !== undefined) this.groups.set(key, (this.groups.get(key) ?? new Map()).set(pod.uid, pod));
  }
}

/** The watched copy of everything that planning reads. */
export class ClusterCache {
  private readonly reflectors = new Map<string, Reflector<unknown>>();
  private readonly podsByNode = new PodIndex((pod) => pod.nodeName ?? '');
  private readonly podsByController = new PodIndex((pod) => pod.controller?.uid);
  private built: Snapshot | undefined;
  onChange: () => void = () => {};

  constructor(
    private readonly api: KubeApi,
    private readonly log: Log,
  ) {
    this.follow(POLICIES, readStoredPolicy, () => {});
    for (const kind of SNAPSHOT_KINDS) {
      this.follow(kind, kind.reduce, (item, before) => {
        this.built = undefined;
        if (kind.field !== 'pods') return;
        for (const index of [this.podsByNode, this.podsByController]) index.update(item as Pod, before as Pod);
      });
    }
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([...this.reflectors.values()].map((reflector) => reflector.run(signal)));
  }

  /** The collections that are unsynced or stale. Nothing is decided until there are none. */
  get staleKinds(): string[] {
    return [...this.reflectors].filter(([, reflector]) => !reflector.fresh).map(([plural]) => plural);
  }

  get policies(): readonly StoredPolicy[] {
    return this.of<StoredPolicy>(POLICIES).items;
  }

  get nodes(): readonly Node[] {
    return this.of<Node>(NODES).items;
  }

  get unboundPods(): Pod[] {
    return this.podsByNode.get('');
  }

  node(name: string): Node | undefined {
    return this.of<Node>(NODES).find(name);
  }

  pod(namespace: string, name: string): Pod | undefined {
    return this.of<Pod>(PODS).find(name, namespace);
  }

  podsOn(nodeName: string): Pod[] {
    return this.podsByNode.get(nodeName);
  }

  replicasOf(controllerUid: string): Pod[] {
    return this.podsByController.get(controllerUid);
  }

  get snapshot(): Snapshot {
    this.built ??= assemble((kind) => this.of<Item>(kind).items);
    return this.built;
  }

  observe(resource: Resource, object: ApiObject): void {
    this.reflectors.get(resource.plural)?.observe(object);
  }

  private of<T>({ plural }: Resource): Reflector<T> {
    return this.reflectors.get(plural) as Reflector<T>;
  }

  private follow(
    resource: Resource,
    reduce: (object: unknown) => unknown,
    onChange: (item: unknown, before: unknown) => void,
  ): void {
    const { plural } = resource;
    const reflector = new Reflector({
      api: this.api,
      path: pathOf(resource),
      reduce,
      watchSeconds: CLOSELY_WATCHED.includes(plural) ? SHORT_WATCH_SECONDS : LONG_WATCH_SECONDS,
      onChange: (item, before) => {
        onChange(item, before);
        this.onChange();
      },
      onError: (error) => this.log.warn({ resource: plural, error: messageOf(error) }, 'a watch failed'),
    });
    this.reflectors.set(plural, reflector);
  }
}

function assemble(itemsOf: (kind: Resource) => readonly Item[]): Snapshot {
  const lists: Partial<Record<keyof Snapshot, readonly Item[]>> = {};
  for (const kind of SNAPSHOT_KINDS) lists[kind.field] = lists[kind.field]?.concat(itemsOf(kind)) ?? itemsOf(kind);
  return lists as Snapshot;
}
