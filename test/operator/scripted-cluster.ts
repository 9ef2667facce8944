import { ApiError } from '../../src/kube/api-error.js';
import { Store } from '../../src/kube/store.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { pod, workload } from '../support/objects.js';

const HASH = 'pod-template-hash';
const GATE = { name: 'stowage.dev/steering' };
const MARKS = ['draining', 'parked', 'held-since', 'keep-until'].map((name) => `stowage.dev/${name}`);
const readiness = (ready) => ({ phase: 'Running', conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] });

export const refusal = () => new ApiError(403, 'PATCH', '{"message":"denied by a policy"}');

/** A Deployment, its ReplicaSet and one pod on each of the nodes. */
export function deployment(app, nodeNames, { settings, ...options } = {}) {
  const owner = { apiVersion: 'apps/v1', kind: 'Deployment', name: app, uid: `uid-${app}`, controller: true };
  const count = nodeNames.length;
  return [
    workload('Deployment', app, count, { spec: settings }),
    workload('ReplicaSet', `${app}-h`, count, { spec: settings, metadata: { ownerReferences: [owner] } }),
    ...nodeNames.map((name, index) =>
      pod(`${app}-${index}`, name, { owner: `${app}-h`, labels: { [HASH]: 'h' }, ...options }),
    ),
  ];
}

/**
 * Stands in for the operator's cache, reader and writer in tests of timing and order. It is no API server: what
 * Kubernetes really answers to each write is tested end to end.
 */
export class ScriptedCluster {
  cache = Object.assign(new Store(), { staleKinds: [] });
  /** Every write but those of the status, as `{ verb, name, at }`. */
  writes = [];
  /** Asked before each write, and may give an error for it to fail with. */
  fault = () => undefined;
  /** How long a new pod of an app takes to be Ready. */
  startMs = () => 2000;
  /** Whether an app's ReplicaSet may make a pod. */
  admits = () => true;
  tickets = new Map();
  #objects = new Map();
  #timers = [];
  #made = 0;

  constructor(clock, objects) {
    this.clock = clock;
    for (const object of objects.flat(Number.POSITIVE_INFINITY)) this.put(structuredClone(object));
  }

  get(name, kind = 'Pod') {
    return this.#objects.get(`${kind} ${name}`);
  }

  put(object) {
    const { kind, metadata } = object;
    this.#objects.set(`${kind} ${metadata.name}`, object);
    if (kind === 'ConsolidationPolicy') this.cache.setPolicy(metadata.name, readStoredPolicy(structuredClone(object)));
    else this.#store(object, true);
  }

  edit(name, kind, change) {
    change(this.get(name, kind));
    this.put(this.get(name, kind));
  }

  remove(name, kind = 'Pod') {
    if (kind === 'ConsolidationPolicy') this.cache.setPolicy(name, undefined);
    else if (this.get(name, kind)) this.#store(this.get(name, kind), false);
    this.#objects.delete(`${kind} ${name}`);
  }

  /** What the kubelets and the ReplicaSet controller would have done by now. */
  tick() {
    const due = this.#timers.filter(({ at }) => at <= this.clock.now());
    this.#timers = this.#timers.filter((timer) => !due.includes(timer));
    for (const { run } of due) run();
    for (const set of this.cache.snapshot.workloads.filter(({ kind }) => kind === 'ReplicaSet')) {
      const live = this.cache.replicasOf(set.uid).filter(({ terminating }) => !terminating);
      if (live.length < set.replicas && this.admits(set.controller.name)) this.#replace(set);
      if (live.length > set.replicas) this.remove((live.find(({ ready }) => !ready) ?? live.at(-1)).name);
    }
  }

  live = {
    node: async (name) => this.cache.node(name),
    pod: async ({ namespace, name }) => this.get(name) && { pod: this.cache.pod(namespace, name) },
    podsOn: async (name) => [...this.cache.podsOn(name)],
    podsLike: async ([first]) => [...this.cache.replicasOf(first.controller.uid)],
    unboundPods: async () => [...this.cache.unboundPods],
  };

  writer = {
    cordon: this.#write('cordon', 'Node', (node, policy) => this.#mark(node, true, { 'stowage.dev/draining': policy })),
    park: this.#write('park', 'Node', (node, policy) =>
      this.#mark(node, true, {
        'stowage.dev/parked': policy,
        'stowage.dev/held-since': new Date(this.clock.now()).toISOString(),
      }),
    ),
    uncordon: this.#write('uncordon', 'Node', (node, until) =>
      this.#mark(node, false, until && { 'stowage.dev/keep-until': new Date(until).toISOString() }),
    ),
    evict: this.#write('evict', 'Pod', ({ metadata, spec }) => {
      metadata.deletionTimestamp = new Date(this.clock.now()).toISOString();
      this.#after(1000 * (spec.terminationGracePeriodSeconds ?? 1), () => this.remove(metadata.name));
    }),
    nominate: this.#write('nominate', 'Pod', ({ status }, nodeName) =>
      Object.assign(status, { nominatedNodeName: nodeName }),
    ),
    liftGate: this.#write('liftGate', 'Pod', (object) => this.#bind(object, object.status.nominatedNodeName)),
    detach: this.#write('detach', 'Pod', ({ metadata }) => {
      metadata.labels = { app: metadata.labels.app, 'stowage.dev/detached': metadata.labels[HASH] };
      metadata.annotations = { 'stowage.dev/detached-from': metadata.ownerReferences[0].name };
      metadata.ownerReferences[0].controller = false;
    }),
    reattach: this.#write('reattach', 'Pod', ({ metadata }) => {
      metadata.labels[HASH] = metadata.labels['stowage.dev/detached'];
      metadata.ownerReferences[0].controller = true;
    }),
    unmark: this.#write('unmark', 'Pod', ({ metadata }) => delete metadata.labels['stowage.dev/detached']),
    saveStatus: async ({ name }, status) => {
      const error = this.fault('saveStatus', name);
      if (error) throw error;
      this.edit(name, 'ConsolidationPolicy', (policy) =>
        Object.assign(policy, { status: JSON.parse(JSON.stringify(status)) }),
      );
      return this.get(name, 'ConsolidationPolicy');
    },
  };

  #write(verb, kind, change) {
    return async ({ name }, argument) => {
      const error = this.fault(verb, name);
      if (error) throw error;
      this.writes.push({ verb, name, at: this.clock.monotonic() });
      this.edit(name, kind, (object) => change(object, argument));
    };
  }

  #store(object, exists) {
    const kind = SNAPSHOT_KINDS.find((each) => each.kind === object.kind);
    this.cache.set(
      kind,
      object.metadata.namespace ?? '',
      object.metadata.name,
      exists ? kind.reduce(object) : undefined,
    );
  }

  #mark({ metadata, spec }, cordoned, marks) {
    for (const mark of MARKS) delete metadata.annotations[mark];
    Object.assign(metadata.annotations, marks);
    spec.unschedulable = cordoned;
  }

  #after(ms, run) {
    if (Number.isFinite(ms)) this.#timers.push({ at: this.clock.now() + ms, run });
  }

  #replace({ uid, name, controller }) {
    const object = pod(`${controller.name}-new${++this.#made}`, undefined, { owner: name, labels: { [HASH]: 'h' } });
    object.metadata.creationTimestamp = new Date(this.clock.now()).toISOString();
    const sibling = this.cache.replicasOf(uid)[0];
    if (sibling) object.spec.containers = this.get(sibling.name).spec.containers;
    const [key] = [...this.tickets].find(([, ticket]) => ticket.controllerUid === uid) ?? [];
    if (this.tickets.delete(key)) object.spec.schedulingGates = [GATE];
    else this.#bind(object);
    this.put(object);
  }

  #bind(object, nodeName = this.cache.nodes.find(({ cordoned }) => !cordoned).name) {
    Object.assign(object, { spec: { ...object.spec, nodeName, schedulingGates: [] }, status: readiness(false) });
    const { name, labels } = object.metadata;
    const start = () =>
      this.get(name) && this.edit(name, 'Pod', (stored) => Object.assign(stored, { status: readiness(true) }));
    this.#after(this.startMs(labels.app), start);
  }
}
