import { readStoredPolicy } from '../policy/stored.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import type { Snapshot } from '../snapshot/types.js';
import type { Clock } from '../util/clock.js';
import { messageOf } from '../util/errors.js';
import type { Log } from '../util/log.js';
import type { ApiObject } from './api.js';
import { hasCode } from './api-error.js';
import { POLICIES, pathOf, type Resource } from './paths.js';
import { Reflector, type WatchApi } from './reflector.js';
import { Store } from './store.js';

/** A silent stall goes unnoticed for about one watch, so the kinds that decisions turn on get short ones. */
const SHORT_WATCH_SECONDS = 15;
const LONG_WATCH_SECONDS = 60;
const CLOSELY_WATCHED = ['nodes', 'pods', 'poddisruptionbudgets', POLICIES.plural];

/** A store that watches keep current. */
export class ClusterCache extends Store {
  private readonly reflectors = new Map<string, Pick<Reflector<unknown>, 'run' | 'fresh' | 'observe' | 'refusal'>>();
  onChange: () => void = () => {};

  constructor(private readonly options: { api: WatchApi; clock: Clock; log: Log }) {
    super();
    this.follow(POLICIES, readStoredPolicy, (_, name, policy) => {
      this.report(POLICIES, policy?.fault);
      this.setPolicy(name, policy);
    });
    for (const kind of SNAPSHOT_KINDS) {
      this.follow(kind, kind.reduce, (namespace, name, item) => {
        this.report(kind, item?.unreadable);
        this.set(kind, namespace, name, item);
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

  override snapshotWith(lists: Partial<Snapshot>): Snapshot {
    const refusalOf = ({ plural }: Resource): number | undefined => this.reflectors.get(plural)?.refusal;
    const absent = SNAPSHOT_KINDS.filter(refusalOf);
    return {
      ...super.snapshotWith(lists),
      absentKinds: absent.map(({ kind }) => kind),
      unreadKinds: absent.filter((kind) => refusalOf(kind) !== 404).map(({ kind }) => kind),
    };
  }

  observe(resource: Resource, object: ApiObject): void {
    this.reflectors.get(resource.plural)?.observe(object);
  }

  /** A reflector passes on each version of an object once, so no fault is logged twice for one version. */
  private report({ plural }: Resource, fault: string | undefined): void {
    if (fault) this.options.log.warn({ resource: plural, error: fault }, 'an object cannot be read');
  }

  private follow<T>(
    resource: Resource & { optional?: true },
    reduce: (object: unknown) => T | undefined,
    store: (namespace: string, name: string, item: T | undefined) => void,
  ): void {
    const { api, clock, log } = this.options;
    const { plural, optional } = resource;
    const reflector = new Reflector({
      api,
      clock,
      path: pathOf(resource),
      reduce,
      optional,
      watchSeconds: CLOSELY_WATCHED.includes(plural) ? SHORT_WATCH_SECONDS : LONG_WATCH_SECONDS,
      onChange: (item, _, key) => {
        const [namespace, name] = key.split('/');
        store(namespace, name, item);
        this.onChange();
      },
      onError: (error) => {
        const isLeftOut = optional && hasCode(error, 403, 404);
        log.warn(
          { resource: plural, error: messageOf(error) },
          isLeftOut ? 'plans go on without a kind' : 'a watch failed',
        );
      },
    });
    this.reflectors.set(plural, reflector);
  }
}
