import { KARPENTER_OPT_OUT } from '../../src/kube/karpenter.js';
import { ARCHITECTURE, CAPACITY_TYPE_LABEL, TYPE_LABEL } from '../karpenter/instance-types.js';
import { POOL_LABEL } from '../karpenter/objects.js';
import { ScriptedKarpenter } from '../operator/scripted-karpenter.js';
import { isReady, isUnschedulable } from '../operator/scripted-scheduler.js';
import { node, ZONE } from '../support/objects.js';
import { admits, holds, requestsOf, withRoom } from './room.js';
import { BOOT_MS } from './setup.js';
import { ZONES } from './timeline.js';

const BATCH_MS = 1000;
const EMPTY_MS = 20_000;
const LABELS = {
  [POOL_LABEL]: 'default',
  [CAPACITY_TYPE_LABEL]: 'on-demand',
  'kubernetes.io/arch': ARCHITECTURE,
  'kubernetes.io/os': 'linux',
  'karpenter.sh/registered': 'true',
};

const met = (...types) => types.map((type) => ({ type, status: 'True' }));

/**
 * A model of Karpenter under WhenEmpty, for a BusyCluster. It buys for Unschedulable pods, launches claims and removes
 * empty nodes, with no disruption budget. A node exists, and is paid for, while it boots.
 */
export class ModelKarpenter extends ScriptedKarpenter {
  /** For each node that boots, its `zone`, its `room`, and the `residents` that wait for it with their pods' `uids`. */
  #booting = new Map();
  #removalAt = new Map();
  #batchAt = Number.POSITIVE_INFINITY;
  #bought = 0;

  constructor(types, timeline) {
    super();
    this.types = withRoom(types, timeline);
  }

  get nextEventAt() {
    return Math.min(this.#batchAt, ...this.#removalAt.values());
  }

  tick() {
    for (const [name, claim] of this.claims) {
      if (!claim.status) this.#launchClaim(claim);
      else if (!this.cluster.get(claim.status.nodeName, 'Node')) this.claims.delete(name);
    }
    this.#removeEmpty();
    this.#provision();
  }

  /** Launches nodes that each have a `type`, a `zone` and the services of their `pods`, and binds the waiting pods to them. */
  adopt(nodes) {
    for (const { type, zone, pods } of nodes) {
      const name = `node-${this.#bought++}`;
      this.#launch(
        name,
        this.types.find((each) => each.name === type),
        { zone, residents: [], uids: new Set() },
      );
      for (const service of pods)
        this.cluster.bind(
          this.cluster.podsOf(service).find(({ spec }) => !spec.nodeName),
          name,
        );
    }
  }

  #removeEmpty() {
    const { cluster } = this;
    const now = cluster.clock.now();
    const empty = cluster
      .all('Node')
      .filter((each) => isReady(each) && !each.metadata.annotations[KARPENTER_OPT_OUT])
      .map(({ metadata }) => metadata.name)
      .filter((name) => !cluster.podsOn(name).some((pod) => cluster.serviceOf(pod)));
    this.#removalAt = new Map(empty.map((name) => [name, this.#removalAt.get(name) ?? now + EMPTY_MS]));
    for (const [name, at] of this.#removalAt)
      if (at <= now && this.#removalAt.delete(name)) cluster.remove(name, 'Node');
  }

  /** First-fit decreasing. Like the real one, it tries booting nodes first, and then the bin with the fewest pods. */
  #provision() {
    const { cluster } = this;
    const now = cluster.clock.now();
    const booting = [...this.#booting].filter(([name]) => cluster.get(name, 'Node')).map(([, bin]) => bin);
    const waiting = cluster.unboundPods
      .filter((pod) => isUnschedulable(pod) && !booting.some(({ uids }) => uids.has(pod.metadata.uid)))
      .map((pod) => ({ uid: pod.metadata.uid, service: cluster.serviceOf(pod) }));
    this.#batchAt = waiting.length > 0 ? Math.min(this.#batchAt, now + BATCH_MS) : Number.POSITIVE_INFINITY;
    if (now < this.#batchAt) return;
    this.#batchAt = Number.POSITIVE_INFINITY;

    const bins = [];
    waiting.sort(({ service: a }, { service: b }) => b.cpu - a.cpu || b.memory - a.memory);
    for (const { uid, service } of waiting) {
      bins.sort((a, b) => a.residents.length - b.residents.length);
      const bin =
        booting.find((each) => admits(each, service)) ??
        bins.find((each) => this.types.some(({ room }) => admits({ ...each, room }, service))) ??
        bins[bins.push({ residents: [], uids: new Set() }) - 1];
      bin.zone ??= service.zone;
      bin.residents.push(service);
      bin.uids.add(uid);
    }
    for (const bin of bins) {
      const type = this.types.find(({ room }) => holds(room, requestsOf(bin.residents)));
      const zone = bin.zone ?? ZONES[this.#bought % ZONES.length];
      this.#launch(`node-${this.#bought++}`, type, { ...bin, zone });
    }
  }

  #launchClaim(claim) {
    const { metadata, spec } = claim;
    const required = Object.fromEntries(spec.requirements.map(({ key, values }) => [key, values[0]]));
    const type = this.types.find(({ name }) => name === required[TYPE_LABEL]);
    const nodeName = `node-of-${metadata.name}`;
    const report = (...conditions) => {
      metadata.resourceVersion = conditions.at(-1);
      claim.status = { nodeName, conditions: met(...conditions) };
    };
    this.#launch(nodeName, type, { zone: required[ZONE], residents: [], uids: new Set() }, metadata);
    report('Launched', 'Registered');
    this.cluster.after(BOOT_MS, () => report('Launched', 'Registered', 'Initialized'));
  }

  #launch(name, { name: type, allocatable, room }, bin, { labels, annotations } = {}) {
    const { cluster } = this;
    const options = { cost: null, ready: false, zone: bin.zone, allocatable, annotations };
    const metadata = { creationTimestamp: cluster.timestamp };
    cluster.put(node(name, { ...options, metadata, labels: { ...LABELS, [TYPE_LABEL]: type, ...labels } }));
    this.#booting.set(name, { ...bin, room });
    cluster.after(BOOT_MS, () => {
      this.#booting.delete(name);
      if (!cluster.get(name, 'Node')) return;
      cluster.edit(name, 'Node', (booted) => {
        booted.metadata.labels['karpenter.sh/initialized'] = 'true';
        booted.status.conditions = met('Ready');
      });
    });
  }
}
