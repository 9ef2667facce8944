import { ZONE_LABEL } from '../../src/api/names.js';
import { cached, sumOf } from '../../src/util/collections.js';
import { ScriptedCluster } from '../operator/scripted-cluster.js';
import { replicaSetOf, runControllers } from '../operator/scripted-controllers.js';
import { isOpen, isReady, isUnschedulable, setReady } from '../operator/scripted-scheduler.js';
import { pod as podObject, workload } from '../support/objects.js';
import { admits, amountsOf, requestsOf } from './room.js';
import { afterEvent, daemonApp, POD_MS, serviceApp } from './setup.js';

const UNSCHEDULABLE = {
  phase: 'Pending',
  conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }],
};
const STARTING = { phase: 'Pending', conditions: [{ type: 'Ready', status: 'False' }] };

const appOf = ({ metadata, spec }) => (spec.template?.metadata ?? metadata).labels?.app;

function workloadOf({ kind, name, replicas, spec, annotations }) {
  const metadata = { labels: { app: name }, annotations };
  const template = { metadata, spec: { ...spec, terminationGracePeriodSeconds: POD_MS / 1000 } };
  return workload(kind, name, replicas, { spec: { template } });
}

/** Objects by a key of theirs, oldest first. */
class Groups {
  #groups = new Map();

  constructor(keyOf) {
    this.keyOf = keyOf;
  }

  get(key) {
    return [...(this.#groups.get(key)?.values() ?? [])];
  }

  update(before, object) {
    const [from, to] = [before, object].map((each) => each && this.keyOf(each));
    if (from !== to) this.#groups.get(from)?.delete(before.metadata.name);
    if (to !== undefined) cached(this.#groups, to, () => new Map()).set(object.metadata.name, object);
  }
}

/**
 * A scripted cluster for the services of a timeline. Its scheduler also knows their rules, it runs daemons, and its
 * controllers look only at the services that have changed.
 */
export class BusyCluster extends ScriptedCluster {
  #byApp = new Groups((object) => `${object.kind} ${appOf(object)}`);
  #byNode = new Groups(({ spec, status }) => spec.nodeName ?? status.nominatedNodeName);
  #unbound = new Groups(({ spec }) => !spec.nodeName || undefined);
  #rooms = new WeakMap();
  #changed = new Set();
  #timers = [];

  constructor(clock, objects, { daemons, services }) {
    super(clock, objects);
    this.daemons = new Map(daemons.map((daemon) => [daemon.name, daemon]));
    this.services = new Map(services.map((service) => [service.name, service]));
    this.on('change', (before, object) => this.#onChange(before, object));
    for (const daemon of daemons) this.put(workloadOf(daemonApp(daemon)));
    for (const service of services) this.put(replicaSetOf(this.put(workloadOf(serviceApp(service))), service.replicas));
  }

  get unboundPods() {
    return this.#unbound.get(true);
  }

  get nextEventAt() {
    return Math.min(super.nextEventAt, ...this.#timers.map(({ at }) => at));
  }

  /** Undefined for a daemon's pod. */
  serviceOf(pod) {
    return this.services.get(appOf(pod));
  }

  podsOf(app) {
    return this.#byApp.get(`Pod ${app}`);
  }

  podsOn(nodeName) {
    return this.#byNode.get(nodeName).filter(({ spec }) => spec.nodeName);
  }

  play(event) {
    const deployment = afterEvent(structuredClone(this.get(event.service, 'Deployment')), event);
    deployment.metadata.generation++;
    this.put(deployment);
  }

  bind(pod, nodeName) {
    this.#start(this.put({ ...structuredClone(pod), spec: { ...pod.spec, nodeName }, status: { ...STARTING } }));
  }

  after(ms, run) {
    this.#timers.push({ at: this.clock.now() + ms, run });
  }

  tick() {
    const now = this.clock.now();
    const due = this.#timers.filter(({ at }) => at <= now);
    this.#timers = this.#timers.filter(({ at }) => at > now);
    for (const { run } of due) run();
    // A service that changes again goes to the end of the set, so each is run until it is still.
    for (const app of this.#changed) {
      this.#changed.delete(app);
      this.#runControllers(app);
    }
    for (const pod of this.unboundPods) if (!pod.spec.schedulingGates?.length) this.#schedule(pod);
    this.catchUp(now);
  }

  #onChange(before, object) {
    const subject = object ?? before;
    if (subject.kind === 'Node') return this.#onNode(before, object);
    if (!['Pod', 'ReplicaSet', 'Deployment'].includes(subject.kind)) return;
    this.#byApp.update(before, object);
    if (this.services.has(appOf(subject))) this.#changed.add(appOf(subject));
    if (subject.kind === 'Pod') for (const groups of [this.#byNode, this.#unbound]) groups.update(before, object);
  }

  #onNode(before, node) {
    const { name } = (node ?? before).metadata;
    if (!node) for (const { metadata } of this.podsOn(name)) this.remove(metadata.name);
    if (!node || !isReady(node) || (before && isReady(before))) return;
    for (const { metadata, spec } of this.all('DaemonSet')) {
      const pod = podObject(`${metadata.name}-${name}`, name, {
        kind: 'DaemonSet',
        app: metadata.name,
        spec: spec.template.spec,
      });
      pod.metadata.creationTimestamp = this.timestamp;
      this.#start(this.put({ ...pod, status: STARTING }));
    }
  }

  /** The scripted controllers remove the last of equal pods, so they get them in the order of the real ReplicaSet. */
  #runControllers(app) {
    const all = (kind) => {
      const objects = this.#byApp.get(`${kind} ${app}`);
      if (kind !== 'Pod') return objects;
      const live = objects.filter(({ metadata }) => !metadata.deletionTimestamp);
      const crowd = new Map(
        objects.map((pod) => [pod, sumOf(live, ({ spec }) => Number(spec.nodeName === pod.spec.nodeName))]),
      );
      return objects.sort((a, b) => crowd.get(a) - crowd.get(b));
    };
    const bound = (member) => (typeof member === 'function' ? member.bind(this) : member);
    runControllers(new Proxy(this, { get: (_, key) => (key === 'all' ? all : bound(this[key])) }));
    const sets = all('ReplicaSet');
    const owners = new Set(this.podsOf(app).map(({ metadata }) => metadata.ownerReferences[0]?.uid));
    const current = replicaSetOf(this.get(app, 'Deployment'), 0).metadata.name;
    for (const { metadata, spec } of sets)
      if (spec.replicas === 0 && metadata.name !== current && !owners.has(metadata.uid))
        this.remove(metadata.name, 'ReplicaSet');
  }

  #schedule(pod) {
    const { name } = pod.metadata;
    const nodeName = this.#choose(pod);
    // A failed attempt clears the nomination.
    if (nodeName) this.bind(pod, nodeName);
    else if (!isUnschedulable(pod))
      this.edit(name, 'Pod', (stored) => Object.assign(stored, { status: { ...UNSCHEDULABLE } }));
  }

  #start({ metadata: { name } }) {
    this.after(POD_MS, () => this.get(name) && setReady(this, name, true));
  }

  /** The nominated node if it admits the pod, and otherwise the least allocated. Nominated pods hold their room. */
  #choose(pod) {
    const service = this.serviceOf(pod);
    const candidates = this.all('Node')
      .filter(isOpen)
      .flatMap(({ metadata: { name, labels }, status: { allocatable } }) => {
        const others = this.#byNode.get(name).filter((other) => other !== pod);
        const residents = others.map((other) => this.serviceOf(other) ?? this.daemons.get(appOf(other)));
        const room = cached(this.#rooms, allocatable, () => amountsOf(allocatable));
        if (!admits({ zone: labels[ZONE_LABEL], room, residents }, service)) return [];
        const { cpu, memory } = requestsOf([...residents, service]);
        return { name, load: cpu / room.cpu + memory / room.memory };
      })
      .sort((a, b) => a.load - b.load);
    return (candidates.find(({ name }) => name === pod.status.nominatedNodeName) ?? candidates[0])?.name;
  }
}
