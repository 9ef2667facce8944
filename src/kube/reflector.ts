import { backoffMs } from '../util/backoff.js';
import type { Clock } from '../util/clock.js';
import type { ApiObject, KubeApi } from './api.js';
import { ApiError, hasCode } from './api-error.js';

export type WatchApi = Pick<KubeApi, 'pages' | 'lines'>;

export interface ReflectorOptions<T> {
  api: WatchApi;
  clock: Clock;
  path: string;
  query?: Record<string, string>;
  /** What to keep of an object; undefined leaves it out. It must not throw, or the same object would come for ever. */
  reduce: (object: ApiObject) => T | undefined;
  /** The server ends each watch after this long, which proves that the stream was alive. */
  watchSeconds: number;
  /** While the API server refuses the collection or does not serve it, it counts as empty and is tried now and then. */
  optional?: boolean;
  /** `key` is the namespace, a slash and the name. */
  onChange: (item: T | undefined, before: T | undefined, key: string) => void;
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
const OPTIONAL_RETRY_MS = 60_000;
const SHORTEST_HEALTHY_WATCH_MS = 1000;
/** A resumed watch first replays what was missed. Once one of this length has run its course, we have caught up. */
const CATCH_UP_SECONDS = 2;

function limitMsOf(watchSeconds: number): number {
  return watchSeconds * 1000 + WATCH_GRACE_MS;
}

function keyOf({ metadata }: ApiObject): string {
  return `${metadata.namespace ?? ''}/${metadata.name}`;
}

function isOlder(version: string, than: string): boolean {
  return version.length === than.length ? version < than : version.length < than.length;
}

/** The server no longer has the history since our version, or was restored to a time before it. */
function needsList(error: unknown): boolean {
  return error instanceof ApiError && (error.code === 410 || error.causes.includes('ResourceVersionTooLarge'));
}

/** Keeps a local copy of one collection, by a paginated list and then watches that resume where the last one ended. */
export class Reflector<T> {
  private readonly entries = new Map<string, Entry<T>>();
  private listed: T[] | undefined;
  /** Where the next watch starts; undefined when a list is needed. */
  private version: string | undefined;
  private healthy = false;
  private lastContact = 0;
  /** The status with which the API server last turned an optional collection down, until it has been listed. */
  refusal: number | undefined;

  constructor(private readonly options: ReflectorOptions<T>) {}

  /** Synced, with a watch that is open and has not been silent for longer than a watch lasts. */
  get fresh(): boolean {
    if (this.refusal !== undefined) return true;
    return this.healthy && this.options.clock.monotonic() - this.lastContact < limitMsOf(this.options.watchSeconds);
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
        if (this.options.optional && error instanceof ApiError && this.isUnavailable(error, failures)) {
          this.doWithout(error);
          await this.options.clock.sleep(OPTIONAL_RETRY_MS, signal);
          continue;
        }
        if (needsList(error)) this.version = undefined;
        if (!hasCode(error, 410)) this.options.onError(error);
        const retryAfterMs = error instanceof ApiError ? error.retryAfterMs : undefined;
        await this.options.clock.sleep(retryAfterMs ?? backoffMs(failures++, MAX_BACKOFF_MS), signal);
      }
    }
  }

  /** An add-on's API fails for as long as its conversion webhook is down. */
  private isUnavailable(error: ApiError, failures: number): boolean {
    return [403, 404].includes(error.code) || (error.code >= 500 && (failures >= 2 || this.refusal !== undefined));
  }

  private doWithout(error: ApiError): void {
    if (this.refusal !== error.code) this.options.onError(error);
    [this.refusal, this.version] = [error.code, undefined];
    for (const key of [...this.entries.keys()]) this.replace(key, undefined);
  }

  /** Takes in each page as it comes, so that a large collection never holds up the event loop. */
  private async list(signal: AbortSignal): Promise<void> {
    const { api, path, query } = this.options;
    const gone = new Set(this.entries.keys());
    let version: string | undefined;
    for await (const page of api.pages<ApiObject>(path, { query, signal })) {
      version = page.metadata.resourceVersion;
      for (const object of page.items) {
        const key = keyOf(object);
        gone.delete(key);
        if (this.entries.get(key)?.version !== object.metadata.resourceVersion) this.take(object);
      }
    }
    for (const key of gone) this.replace(key, undefined);
    [this.refusal, this.version] = [undefined, version];
    this.noteSynced();
  }

  private async watch(signal: AbortSignal): Promise<void> {
    const { api, clock, path, watchSeconds } = this.options;
    const seconds = this.healthy ? watchSeconds : Math.min(watchSeconds, CATCH_UP_SECONDS);
    const query = {
      ...this.options.query,
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.version ?? '',
      timeoutSeconds: String(seconds),
    };
    const started = clock.monotonic();
    for await (const line of api.lines(path, { query, signal, timeoutMs: limitMsOf(seconds) })) {
      this.apply(JSON.parse(line) as WatchEvent);
      this.lastContact = clock.monotonic();
    }
    if (clock.monotonic() - started < SHORTEST_HEALTHY_WATCH_MS) throw new Error(`the watch of ${path} ended at once`);
    this.noteSynced();
  }

  private noteSynced(): void {
    this.healthy = true;
    this.lastContact = this.options.clock.monotonic();
  }

  private apply({ type, object }: WatchEvent): void {
    if (type === 'ERROR') throw new ApiError(object.code ?? 500, `watch ${this.options.path}`, JSON.stringify(object));
    if (type === 'DELETED') this.replace(keyOf(object), undefined);
    else if (type !== 'BOOKMARK') this.store(object);
    this.version = object.metadata.resourceVersion;
  }

  private store(object: ApiObject): void {
    const known = this.entries.get(keyOf(object));
    if (!known || isOlder(known.version, object.metadata.resourceVersion ?? '')) this.take(object);
  }

  private take(object: ApiObject): void {
    const [item, version] = [this.options.reduce(object), object.metadata.resourceVersion ?? ''];
    this.replace(keyOf(object), item === undefined ? undefined : { item, version });
  }

  private replace(key: string, entry: Entry<T> | undefined): void {
    const before = this.entries.get(key);
    if (entry) this.entries.set(key, entry);
    else if (!this.entries.delete(key)) return;
    this.listed = undefined;
    this.options.onChange(entry?.item, before?.item, key);
  }
}
