import { EventEmitter } from 'node:events';
import { ApiError } from '../../src/kube/api-error.js';
import { Store } from '../../src/kube/store.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { cached } from '../../src/util/collections.js';
import { pod, replicas, workload } from '../support/objects.js';
import { HASH, replicaSetOf, runControllers } from './scripted-controllers.js';
import { ScriptedScheduler } from './scripted-scheduler.js';
import { GATE, scriptedWriter } from './scripted-writer.js';

const POLICY = 'ConsolidationPolicy';
const KINDS = new Map(SNAPSHOT_KINDS.map((each) => [each.kind, each]));

export const refusal = () => new ApiError(403, 'PATCH', '{"message":"denied by a policy"}');

function templateOf(app, options) {
  const { metadata, spec } = pod(`${app}-0`, undefined, options);
  return { metadata: { labels: metadata.labels, annotations: metadata.annotations }, spec };
}

/** A Deployment, its ReplicaSet and one pod on each of the nodes. */
export function deployment(app, nodeNames, { settings, ...options } = {}) {
  const spec = { template: templateOf(app, options), ...settings };
  const owner = workload('Deployment', app, nodeNames.length, { spec });
  const pods = replicas(app, nodeNames, { owner: `${app}-h`, ...options, labels: { [HASH]: 'h', ...options.labels } });
  return [owner, replicaSetOf(owner, nodeNames.length), ...pods];
}

/** A StatefulSet and one pod on each of the nodes. */
export function statefulSet(app, nodeNames, options = {}) {
  const spec = { template: templateOf(app, options) };
  const pods = replicas(app, nodeNames, { kind: 'StatefulSet', ...options });
  return [workload('StatefulSet', app, nodeNames.length, { spec }), ...pods];
}

/**
 * Stands in for the operator's cache, reader and writer in tests of timing and order. It is no API server: what
 * Kubernetes really answers to each write is tested end to end. Names are unique across namespaces.
 *
 * It emits `change` with an object's old and new form, `write` with `{ verb, name, before, error }` for each write of
 * the operator's that lands, and `failure` with `{ verb, name, error }` for each that does not.
 */
export class ScriptedCluster extends EventEmitter {
  cache = Object.assign(new Store(), { staleKinds: [] });
  /** Every write that landed but those of the status, as `{ verb, name, at }`. */
  writes = [];
  /** Asked before each write, and may give an error for it to fail with. If that has `lands`, it is made all the same. */
  fault = () => undefined;
  /** How long a new pod of an app takes to be Ready. */
  startMs = () => 2000;
  /** How long a new pod of an app is Unschedulable, whatever room there is. */
  unschedulableMs = () => 0;
  /** Whether an app's controller may make a pod. */
  admits = () => true;
  /** Whether the webhook is reached. */
  steers = () => true;
  /** How far the watch of a kind is behind. */
  lagMs = {};
  tickets = new Map();
  /** Counts the changes to everything but policies. */
  changes = 0;
  writer = scriptedWriter(this);
  #scheduler = new ScriptedScheduler(this);
  #objects = new Map();
  #current = new Store();
  #version = 0;
  #cachedVersions = new Map();
  #undelivered = [];
  #timers = [];
  #settledAt;
  #made = 0;

  constructor(clock, objects) {
    super();
    this.clock = clock;
    for (const object of objects.flat(Number.POSITIVE_INFINITY)) this.put(structuredClone(object));
  }

  live = {
    node: async (name) => this.#current.node(name),
    pod: async ({ namespace, name, uid }) => {
      const found = this.#current.pod(namespace, name);
      return found?.uid === uid ? { pod: found, version: this.get(name).metadata.resourceVersion } : undefined;
    },
    podsOn: async (name) => [...this.#current.podsOn(name)],
    podsLike: async ([first, ...rest]) => {
      const shared = Object.entries(first.labels).filter(([key, value]) =>
        rest.every((it) => it.labels[key] === value),
      );
      return this.#current.pods.filter(({ labels }) => shared.every(([key, value]) => labels[key] === value));
    },
    unboundPods: async () => [...this.#current.unboundPods],
  };

  get timestamp() {
    return new Date(this.clock.now()).toISOString();
  }

  /** When something next happens of itself. */
  get nextEventAt() {
    return Math.min(...[...this.#timers, ...this.#undelivered].map(({ at }) => at));
  }

  get(name, kind = 'Pod') {
    return this.#objects.get(kind)?.get(name);
  }

  all(kind) {
    return [...(this.#objects.get(kind)?.values() ?? [])];
  }

  /** Stores an object as it is: no scheduler or kubelet takes a pod in hand that comes this way. */
  put(object, lagMs = this.lagMs[object.kind]) {
    this.#store(object.kind, object.metadata.name, object, lagMs);
    return object;
  }

  edit(name, kind, change, lagMs?) {
    const object = structuredClone(this.get(name, kind));
    change(object);
    return this.put(object, lagMs);
  }

  remove(name, kind = 'Pod', lagMs = this.lagMs[kind]) {
    if (this.get(name, kind)) this.#store(kind, name, undefined, lagMs);
  }

  /** Admits a new pod and hands it to the scheduler. Without a name, it gets one such as `web-new1`. */
  createPod(object) {
    const { metadata, spec } = object;
    const serial = ++this.#made;
    metadata.name ??= `${metadata.labels.app}-new${serial}`;
    // The API server keeps whole seconds.
    Object.assign(metadata, { uid: `uid-new${serial}`, creationTimestamp: this.timestamp.replace(/\.\d+/, '') });
    const isFor = ([, { controllerUid, podName = metadata.name }]) =>
      controllerUid === metadata.ownerReferences[0]?.uid && podName === metadata.name;
    const [key] = (this.steers() && [...this.tickets].find(isFor)) || [];
    if (this.tickets.delete(key)) spec.schedulingGates = [{ name: GATE }];
    this.#scheduler.enqueue(this.put(object));
  }

  /** A pod that runs takes all its grace period, or a second if it names none. */
  deletePod(name, lagMs?) {
    const { metadata, spec, status } = this.get(name);
    if (metadata.deletionTimestamp) return;
    if (status.phase === 'Pending') return this.remove(name, 'Pod', lagMs);
    this.edit(name, 'Pod', (object) => Object.assign(object.metadata, { deletionTimestamp: this.timestamp }), lagMs);
    const stop = () => this.get(name)?.metadata.uid === metadata.uid && this.remove(name);
    this.after(1000 * (spec.terminationGracePeriodSeconds ?? 1), stop);
  }

  after(ms, run) {
    if (Number.isFinite(ms)) this.#timers.push({ at: this.clock.now() + ms, run });
  }

  /** What the kubelets, the controllers, the scheduler and the watches would have done by now. */
  tick() {
    const now = this.clock.now();
    const due = this.#timers.filter(({ at }) => at <= now);
    if (due.length > 0) this.#timers = this.#timers.filter(({ at }) => at > now);
    for (const { run } of due) run();
    if (due.length > 0 || this.#settledAt !== this.changes) {
      const { changes } = this;
      const isRefused = runControllers(this);
      this.#scheduler.run();
      this.#settledAt = isRefused ? undefined : changes;
    }
    this.catchUp(now);
  }

  /** Brings the cache the changes that are due by a time, or all of them. */
  catchUp(time = Number.POSITIVE_INFINITY) {
    if (this.#undelivered.length === 0) return;
    for (const { at, deliver } of this.#undelivered) if (at <= time) deliver();
    this.#undelivered = this.#undelivered.filter(({ at }) => at > time);
  }

  #store(kind, name, object, lagMs) {
    const before = this.get(name, kind);
    const version = ++this.#version;
    const byName = cached(this.#objects, kind, () => new Map());
    if (object) {
      object.metadata.resourceVersion = String(version);
      byName.set(name, object);
    } else byName.delete(name);

    const { namespace = '' } = (object ?? before).metadata;
    const item =
      object && (kind === POLICY ? readStoredPolicy(structuredClone(object)) : KINDS.get(kind).reduce(object));
    const storeIn = (store) =>
      kind === POLICY ? store.setPolicy(name, item) : store.set(KINDS.get(kind), namespace, name, item);
    const deliver = () => {
      // The answer to a write may have overtaken the watch.
      if (this.#cachedVersions.get(`${kind} ${name}`) > version) return;
      this.#cachedVersions.set(`${kind} ${name}`, version);
      storeIn(this.cache);
    };
    storeIn(this.#current);
    if (lagMs) this.#undelivered.push({ at: this.clock.now() + lagMs, deliver });
    else deliver();
    if (kind !== POLICY) this.changes++;
    this.emit('change', before, object);
  }
}
