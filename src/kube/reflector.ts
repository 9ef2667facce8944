import { backoffMs, pause } from '../util/pause.js';
import type { ApiObject, KubeApi } from './api.js';
import { ApiError, hasCode } from './api-error.js';

export interface ReflectorOptions<T> {
  api: KubeApi;
  path: string;
  query?: Record<string, string>;
  /** What to keep of an object; undefined leaves it out. */
  reduce: (object: ApiObject) => T | undefined;
  /** The server ends each watch after this long, which proves that the stream was alive. */
  watchSeconds: number;
  onChange: (item: T | undefined, before: T | undefined) => void;
  onError: (error: unknown) => void;
}

interface WatchEvent {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK' | 'ERROR';
  object: ApiObject & { code?: number };
}

interface Entry<T> {
  item: T;
  version: string;
}

const WATCH_GRACE_MS = 5000;
const MAX_BACKOFF_MS = 10_000;
const SHORTEST_HEALTHY_WATCH_MS = 1000;

function keyOf({ metadata }: ApiObject): string {
  return `${metadata.namespace ?? ''}/${metadata.name}`;
}

function isOlder(version: string, than: string): boolean {
  return version.length === than.length ? version < than : version.length < than.length;
}

/** Keeps a local copy of one collection, by a paginated list and then watches. */
export class Reflector<T> {
  private entries = new Map<string, Entry<T>>();
  private listed: T[] | undefined;
  /** Where the next watch starts; undefined when a list is needed. */
  private version: string | undefined;
  private healthy = false;
  private lastContact = 0;

  constructor(private readonly options: ReflectorOptions<T>) {}

  /** Synced, with a watch that is open and has not been silent for longer than a watch lasts. */
  get fresh(): boolean {
    return this.healthy && performance.now() - this.lastContact < this.watchLimitMs;
  }

  /** The same array until something changes. */
  get items(): readonly T[] {
    this.listed ??= Array.from(this.entries.values(), (entry) => entry.item);
    return this.listed;
  }

  find(name: string, namespace = ''): T | undefined {
    return this.entries.get(`${namespace}/${name}`)?.item;
  }

  /** Takes in the answer to a write or read of ours, so that the next decision does not wait for the watch. */
  observe(object: ApiObject): void {
    if (this.entries.has(keyOf(object))) this.store(object);
  }

  async run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted; ) {
      try {
        if (this.version === undefined) await this.list(signal);
        await this.watch(signal);
        failures = 0;
      } catch (error) {
        this.healthy = false;
        if (signal.aborted) return;
        // A watch from the old version could lag unnoticed, and a list proves that we have caught up.
        this.version = undefined;
        if (!hasCode(error, 410)) this.options.onError(error);
        const retryAfterMs = error instanceof ApiError ? error.retryAfterMs : undefined;
        await pause(retryAfterMs ?? backoffMs(failures++, MAX_BACKOFF_MS), signal);
      }
    }
  }

  private get watchLimitMs(): number {
    return this.options.watchSeconds * 1000 + WATCH_GRACE_MS;
  }

  private async list(signal: AbortSignal): Promise<void> {
    const { api, path, query, reduce, onChange } = this.options;
    const entries = new Map<string, Entry<T>>();
    let version: string | undefined;
    for await (const page of api.pages<ApiObject>(path, { query, signal })) {
      version = page.metadata.resourceVersion;
      for (const object of page.items) {
        const item = reduce(object);
        if (item !== undefined) entries.set(keyOf(object), { item, version: object.metadata.resourceVersion ?? '' });
      }
    }
    const before = this.entries;
    this.entries = entries;
    this.listed = undefined;
    this.version = version;
    this.healthy = true;
    this.lastContact = performance.now();
    for (const [key, { item }] of before) if (!entries.has(key)) onChange(undefined, item);
    for (const [key, { item }] of entries) onChange(item, before.get(key)?.item);
  }

  private async watch(signal: AbortSignal): Promise<void> {
    const { api, path, watchSeconds } = this.options;
    const query = {
      ...this.options.query,
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.version ?? '',
      timeoutSeconds: String(watchSeconds),
    };
    const started = performance.now();
    for await (const line of api.lines(path, { query, signal, timeoutMs: this.watchLimitMs })) {
      this.apply(JSON.parse(line) as WatchEvent);
      this.lastContact = performance.now();
    }
    if (performance.now() - started < SHORTEST_HEALTHY_WATCH_MS) throw new Error(`the watch of ${path} ended at once`);
    this.lastContact = performance.now();
  }

  private apply({ type, object }: WatchEvent): void {
    if (type === 'ERROR') throw new ApiError(object.code ?? 500, `watch ${this.options.path}`, JSON.stringify(object));
    if (type === 'DELETED') this.replace(keyOf(object), undefined);
    else if (type !== 'BOOKMARK') this.store(object);
    this.version = object.metadata.resourceVersion;
  }

  private store(object: ApiObject): void {
    const version = object.metadata.resourceVersion ?? '';
    const known = this.entries.get(keyOf(object));
    if (known && !isOlder(known.version, version)) return;
    const item = this.options.reduce(object);
    this.replace(keyOf(object), item === undefined ? undefined : { item, version });
  }

  private replace(key: string, entry: Entry<T> | undefined): void {
    const before = this.entries.get(key);
    if (entry) this.entries.set(key, entry);
    else if (!this.entries.delete(key)) return;
    this.listed = undefined;
    this.options.onChange(entry?.item, before?.item);
  }
}
