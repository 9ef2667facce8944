import { NODES, PODS } from '../../src/kube/paths.js';
import { resourceOf } from './client.js';
import { follow, isReady } from './kubelets.js';

const conditionOf = (pod, type) => pod.status?.conditions?.find((condition) => condition.type === type);
const wasEvicted = (pod) =>
  Boolean(pod?.metadata.deletionTimestamp) && conditionOf(pod, 'DisruptionTarget')?.reason === 'EvictionByEvictionAPI';
const appOf = (pod) => pod.metadata.labels?.app;
const isDaemon = (pod) => pod.metadata.ownerReferences?.[0]?.kind === 'DaemonSet';

export const isGated = (pod) => pod.spec.schedulingGates?.some(({ name }) => name === 'stowage.dev/steering') ?? false;
export const isDetached = (pod) =>
  Object.keys(pod.metadata.labels ?? {}).some((key) => key.endsWith('stowage.dev/detached'));
export const isParked = (node) => 'stowage.dev/parked' in (node.metadata.annotations ?? {});
export const isDraining = (node) => 'stowage.dev/draining' in (node.metadata.annotations ?? {});
export const costOf = (nodes) =>
  nodes.reduce((sum, node) => sum + Number(node.metadata.annotations['stowage.dev/hourly-cost']), 0);

/** Sees every change to pods and nodes through watches of its own, and keeps what the operator must answer for. */
export class Witness {
  /** `{ app, name, uid, node, replacement, readyLeft, at }`, in order. */
  evictions = [];
  /** Names of the pods that the scheduler ever found no node for. */
  unschedulable = new Set();
  /** For each pod that was ever gated, the node that it was nominated to and the one that it was bound to. */
  steered = new Map();
  /** Names of the nodes whose cordon was ever lifted. */
  uncordoned = new Set();
  /** Each pod that was ever detached, in order. */
  everDetached = [];
  /** Names of the Services that had a ready endpoint and then none. */
  dark = new Set();
  /** Names of the pods that the scheduler preempted. */
  preempted = new Set();
  /** The most nodes that were ever cordoned with pods on them at one time. */
  mostDraining = 0;
  #readyEndpoints = new Map();
  #stopper = new AbortController();
  #replicas = new Map();
  #awaited = new Map();
  #replacements = new Set();

  static async start(plane) {
    const witness = new Witness();
    const { signal } = witness.#stopper;
    witness.podWatch = await follow(plane.api, PODS, signal, (pod, before) => witness.#onPod(pod, before));
    witness.nodeWatch = await follow(plane.api, NODES, signal, (node, before) => witness.#onNode(node, before));
    await follow(plane.api, resourceOf('EndpointSlice'), signal, (slice, before) => witness.#onSlice(slice, before));
    return witness;
  }

  get pods() {
    return this.podWatch.items;
  }

  get nodes() {
    return this.nodeWatch.items;
  }

  get parked() {
    return this.nodes.filter(isParked);
  }

  get cordoned() {
    return this.nodes.filter((node) => node.spec.unschedulable);
  }

  /** Of the nodes that are not parked. */
  get cost() {
    return costOf(this.nodes.filter((node) => !isParked(node)));
  }

  /** Names of the replacements that were evicted in their turn. */
  get movedTwice() {
    return this.evictions.filter(({ replacement }) => replacement).map(({ name }) => name);
  }

  get allReady() {
    return this.pods.every(isReady);
  }

  residentsOf(nodeName) {
    return this.pods.filter(
      (pod) => pod.spec.nodeName === nodeName && !isDaemon(pod) && pod.status.phase !== 'Succeeded',
    );
  }

  stop() {
    this.#stopper.abort();
  }

  #onNode(node, before) {
    if (node && before?.spec.unschedulable && !node.spec.unschedulable) this.uncordoned.add(node.metadata.name);
    if (!this.nodeWatch || !node || !isDraining(node) || (before && isDraining(before))) return;
    // The two watches are not in step, so a pod that is on its way out may be gone already.
    const isOccupied = ({ metadata }) => this.residentsOf(metadata.name).some((pod) => !pod.metadata.deletionTimestamp);
    this.mostDraining = Math.max(this.mostDraining, this.nodes.filter(isDraining).filter(isOccupied).length);
  }

  #onSlice(slice, before) {
    const readyIn = (some) => some?.endpoints?.filter(({ conditions }) => conditions.ready).length ?? 0;
    const service = (slice ?? before).metadata.labels['kubernetes.io/service-name'];
    const had = this.#readyEndpoints.get(service) ?? 0;
    const has = had + readyIn(slice) - readyIn(before);
    this.#readyEndpoints.set(service, has);
    if (had > 0 && has === 0) this.dark.add(service);
  }

  #onPod(pod, before) {
    const { uid, name } = (pod ?? before).metadata;
    const app = appOf(pod ?? before);
    const replicas = this.#replicas.get(app) ?? this.#replicas.set(app, new Map()).get(app);
    if (before) replicas.delete(before.metadata.uid);
    if (!pod) return;
    replicas.set(uid, pod);

    // A surge makes the replacement first, and evicts afterwards.
    const awaitReplacement = () => this.#awaited.set(app, (this.#awaited.get(app) ?? 0) + 1);
    if (before && isDetached(pod) && !isDetached(before)) {
      this.everDetached.push(pod);
      awaitReplacement();
    }
    if (!before && this.#awaited.get(app) > 0) {
      this.#awaited.set(app, this.#awaited.get(app) - 1);
      this.#replacements.add(uid);
    }
    if (conditionOf(pod, 'PodScheduled')?.reason === 'Unschedulable') this.unschedulable.add(name);
    if (conditionOf(pod, 'DisruptionTarget')?.reason === 'PreemptionByScheduler') this.preempted.add(name);
    if (isGated(pod)) this.steered.set(uid, { name, nominated: pod.status.nominatedNodeName });
    else if (pod.spec.nodeName && this.steered.has(uid)) this.steered.get(uid).bound = pod.spec.nodeName;
    if (wasEvicted(pod) && !wasEvicted(before)) {
      const readyLeft = [...replicas.values()].filter(isReady).length;
      const replacement = this.#replacements.has(uid);
      this.evictions.push({ app, name, uid, node: pod.spec.nodeName, replacement, readyLeft, at: Date.now() });
      if (!isDetached(pod)) awaitReplacement();
    }
  }
}

/** Each eviction that left fewer Ready replicas than the app's budget, or without one the pace, allows. */
export function harmDone(witness, apps) {
  return witness.evictions.flatMap(({ app: name, name: pod, readyLeft }) => {
    const app = apps.find((candidate) => candidate.name === name);
    if (!app || app.annotations || app.kind === 'DaemonSet') return [`protected pod ${pod} was evicted`];
    const floor = Math.max(1, app.budget?.minAvailable ?? app.replicas - (app.budget?.maxUnavailable ?? 1));
    return readyLeft < floor ? [`evicting ${pod} left ${readyLeft} Ready replicas, and ${floor} are required`] : [];
  });
}
