const UNITS = { m: 1e-3, Mi: 2 ** 20, Gi: 2 ** 30 };
const RESOURCES = ['cpu', 'memory'];
const UNSCHEDULABLE = [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }];

function amount(quantity = 0) {
  const [, number, unit] = /^([\d.]+)(\w*)$/.exec(quantity);
  return Number(number) * (UNITS[unit] ?? 1);
}

export const isReady = ({ status }) =>
  status.conditions?.some((condition) => condition.type === 'Ready' && condition.status === 'True') === true;
export const isUnschedulable = ({ status }) => status.conditions?.[0]?.reason === 'Unschedulable';
export const isOpen = (node) => isReady(node) && !node.spec.unschedulable;

export function setReady(cluster, name, ready) {
  const status = { phase: 'Running', conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] };
  cluster.edit(name, 'Pod', (pod) => Object.assign(pod, { status }));
}

/** The share of its scarcest resource that the pods would take of a node. */
export function loadOf(node, pods) {
  const requests = pods.flatMap(({ spec }) => spec.containers.map(({ resources }) => resources?.requests ?? {}));
  const share = (name) =>
    requests.reduce((sum, each) => sum + amount(each[name]), 0) / amount(node.status.allocatable[name]);
  return Math.max(...RESOURCES.map(share));
}

/** Binds new pods by room, cordons and nominations, and then starts them as a kubelet would. It knows no other rule. */
export class ScriptedScheduler {
  #queue = new Map();

  constructor(cluster) {
    this.cluster = cluster;
  }

  enqueue({ metadata: { name, uid } }) {
    this.#queue.set(name, { uid });
  }

  run() {
    const { cluster } = this;
    for (const [name, entry] of this.#queue) {
      const pod = cluster.get(name);
      if (pod?.metadata.uid !== entry.uid) this.#queue.delete(name);
      else if (!pod.spec.schedulingGates?.length) this.#schedule(pod, entry);
    }
  }

  #schedule(pod, entry) {
    const { cluster } = this;
    const { name, uid, labels } = pod.metadata;
    if (entry.notBefore === undefined) {
      const waitMs = cluster.unschedulableMs(labels.app);
      entry.notBefore = cluster.clock.now() + waitMs;
      if (waitMs > 0) cluster.after(waitMs, () => {});
    }
    const nodeName = cluster.clock.now() < entry.notBefore ? undefined : this.#choose(pod);
    if (!nodeName) {
      // A failed attempt clears the nomination.
      const status = { phase: 'Pending', conditions: UNSCHEDULABLE };
      if (!isUnschedulable(pod)) cluster.edit(name, 'Pod', (stored) => Object.assign(stored, { status }));
      return;
    }
    this.#queue.delete(name);
    cluster.edit(name, 'Pod', (stored) => {
      stored.spec.nodeName = nodeName;
      stored.status = { phase: 'Pending', conditions: [{ type: 'Ready', status: 'False' }] };
    });
    const start = () => cluster.get(name)?.metadata.uid === uid && setReady(cluster, name, true);
    cluster.after(cluster.startMs(labels.app), start);
  }

  /** The nominated node if it has room, and otherwise the emptiest. Nominated pods hold their room. */
  #choose(pod) {
    const others = this.cluster.all('Pod').filter((other) => other !== pod);
    const candidates = this.cluster
      .all('Node')
      .filter(isOpen)
      .map((node) => {
        const { name } = node.metadata;
        const residents = others.filter(({ spec, status }) => (spec.nodeName ?? status.nominatedNodeName) === name);
        return { name, load: loadOf(node, [...residents, pod]) };
      })
      .filter(({ load }) => load <= 1 + 1e-9)
      .sort((a, b) => a.load - b.load);
    return (candidates.find(({ name }) => name === pod.status.nominatedNodeName) ?? candidates[0])?.name;
  }
}
