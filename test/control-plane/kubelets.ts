import { hasCode } from '../../src/kube/api-error.js';
import { PODS, pathOf } from '../../src/kube/paths.js';
import { Reflector } from '../../src/kube/reflector.js';
import { SYSTEM_CLOCK } from '../../src/util/clock.js';
import { inParallel, until } from './processes.js';

export const isReady = (pod) =>
  !pod.metadata.deletionTimestamp &&
  (pod.status?.conditions ?? []).some(({ type, status }) => type === 'Ready' && status === 'True');

/** A pod with a grace period other than the default one uses all of it. */
const stopMsOf = ({ spec }) =>
  spec.terminationGracePeriodSeconds === 30 ? undefined : spec.terminationGracePeriodSeconds * 1000;
const delayOf = (delay, pod) => (typeof delay === 'function' ? delay(pod) : delay);

export function readyStatus(ready) {
  const now = new Date().toISOString();
  return {
    conditions: [{ type: 'Ready', status: ready ? 'True' : 'False', lastTransitionTime: now, lastHeartbeatTime: now }],
  };
}

/** Registers Node objects as their kubelets would, and waits until pods may be scheduled to them. */
export async function registerNodes(client, nodes) {
  await inParallel(nodes, ({ metadata: { name, labels, annotations }, spec, status }) =>
    client.create({
      apiVersion: 'v1',
      kind: 'Node',
      metadata: { name, labels, annotations },
      spec,
      status: { capacity: status.allocatable, ...status, ...readyStatus(true) },
    }),
  );
  const names = new Set(nodes.map((node) => node.metadata.name));
  const isStarting = (node) => node.spec.taints?.some((taint) => taint.key === 'node.kubernetes.io/not-ready');
  await until('the nodes are Ready', async () =>
    (await client.list('Node')).every((node) => !names.has(node.metadata.name) || !isStarting(node)),
  );
}

/** Follows a collection of whole objects until the signal aborts. */
export async function follow(api, resource, signal, onChange = () => {}) {
  const reflector = new Reflector({
    clock: SYSTEM_CLOCK,
    api,
    path: pathOf(resource),
    reduce: ({ metadata: { managedFields: _, ...metadata }, ...rest }) => ({ metadata, ...rest }),
    watchSeconds: 300,
    onChange,
    onError: () => {},
  });
  void reflector.run(signal);
  await until(`${resource.plural} are listed`, () => reflector.fresh);
  return reflector;
}

/**
 * The only stand-in: bound pods become Ready after a delay, and terminating pods go away after another.
 * Each delay is a number of milliseconds, or a function that gives one for a pod.
 */
export class Kubelets {
  /** Pods that match never become Ready. */
  isBroken = () => false;
  #stopper = new AbortController();
  #busy = new Set();
  #addresses = 0;

  static async start(plane, { readyAfterMs = 200, goneAfterMs = (pod) => stopMsOf(pod) ?? 200 } = {}) {
    const kubelets = Object.assign(new Kubelets(), { api: plane.api, readyAfterMs, goneAfterMs });
    kubelets.pods = await follow(plane.api, PODS, kubelets.#stopper.signal, (pod) => pod && kubelets.#tend(pod));
    return kubelets;
  }

  /** Lets the broken pods start after all. */
  mend() {
    this.isBroken = () => false;
    for (const pod of this.pods.items) this.#tend(pod);
  }

  stop() {
    this.#stopper.abort();
  }

  #tend(pod) {
    const { uid, deletionTimestamp } = pod.metadata;
    const path = pathOf(PODS, pod.metadata);
    if (deletionTimestamp) {
      const body = { gracePeriodSeconds: 0, preconditions: { uid } };
      this.#later(`stop ${uid}`, delayOf(this.goneAfterMs, pod), () => this.api.send('DELETE', path, { body }));
    } else if (pod.spec.nodeName && pod.status.phase === 'Pending' && !this.isBroken(pod)) {
      this.#later(`start ${uid}`, delayOf(this.readyAfterMs, pod), () => this.#start(path, uid));
    }
  }

  /** EndpointSlices list only pods with an address. These come from a range for documentation, and nothing dials them. */
  #start(path, uid) {
    const now = new Date().toISOString();
    const conditions = [{ type: 'Ready', status: 'True', lastTransitionTime: now }];
    const podIP = `198.51.100.${1 + (this.#addresses++ % 250)}`;
    const status = { phase: 'Running', startTime: now, conditions, podIP, podIPs: [{ ip: podIP }] };
    const call = { body: { metadata: { uid }, status }, contentType: 'application/strategic-merge-patch+json' };
    return this.api.send('PATCH', `${path}/status`, call);
  }

  #later(task, delayMs, write) {
    if (this.#busy.has(task)) return;
    this.#busy.add(task);
    const attempt = async () => {
      try {
        if (!this.#stopper.signal.aborted) await write();
      } catch (error) {
        const podIsGone = hasCode(error, 404, 409, 422);
        if (!podIsGone) return void setTimeout(attempt, 500).unref();
      }
      this.#busy.delete(task);
    };
    setTimeout(attempt, delayMs).unref();
  }
}
