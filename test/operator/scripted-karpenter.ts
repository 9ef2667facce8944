import { HELD_SINCE, PARKED } from '../../src/api/names.js';
import { nodePool } from '../karpenter/objects.js';
import { node } from '../support/objects.js';
import { isUnschedulable, loadOf } from './scripted-scheduler.js';
import { patch, request, requireMatch } from './scripted-writer.js';

export const TYPE = 'node.kubernetes.io/instance-type';
const OPT_OUT = 'karpenter.sh/do-not-disrupt';
/** The labels of a node that Karpenter will remove once it is empty. */
export const IN_POOL = { 'karpenter.sh/nodepool': 'default', 'karpenter.sh/initialized': 'true' };
export const MARKS = ['stowage.dev/reserved', OPT_OUT];
const isDaemon = ({ metadata }) => metadata.ownerReferences[0]?.kind === 'DaemonSet';
const met = (...types) => types.map((type) => ({ type, status: 'True' }));
const unmark = ({ metadata }) => MARKS.map((mark) => delete metadata.annotations[mark]);

/** A NodePool as it is once Karpenter has seen it. */
export function readyPool(options?) {
  const pool = nodePool(options);
  const annotations = { 'karpenter.sh/nodepool-hash': '42', 'karpenter.sh/nodepool-hash-version': 'v3' };
  return { ...pool, metadata: { ...pool.metadata, uid: 'pool', annotations }, status: { conditions: met('Ready') } };
}

/** Adds NodePools and NodeClaims to a scripted cluster. What the real Karpenter does is tested end to end. */
export class ScriptedKarpenter {
  pools = [readyPool()];
  claims = new Map();
  configMaps = {};
  /** What the last Event about a claim says. */
  warning;
  /** How many times NodePools or NodeClaims were read. */
  reads = 0;
  launchMs = 10_000;
  /** The size of the nodes that it launches, unless `cpuOfType` has their instance type. */
  cpu = 8;
  cpuOfType = {};
  /** Called with each node that it launches, before the node is stored. */
  onLaunch = () => {};
  /** How long a parked node stays. */
  removalMs = 0;
  /** How long any other empty node stays, as under WhenEmpty. */
  consolidateAfterMs = Number.POSITIVE_INFINITY;
  /** With options for `node`, it launches such nodes for Unschedulable pods, one at a time. */
  provisions;
  #emptySince = new Map();
  #provisioningSince;
  #provisioned = 0;

  attach(cluster) {
    this.cluster = cluster;
    const read = (items) => async () => ++this.reads && structuredClone(items());
    const write = (verb, change) => (claim) => {
      const { name } = claim.metadata;
      return request(cluster, { verb, name, kind: 'NodeClaim' }, () => {
        if (verb !== 'createClaim') requireMatch(this.claims.get(name), claim.metadata);
        change(this.claims.get(name), claim);
      });
    };
    Object.assign(cluster.live, {
      nodePools: read(() => this.pools),
      boughtClaims: read(() => [...this.claims.values()]),
      warningAbout: async () => this.warning,
      configMap: async ({ name }) => ({ metadata: { name }, data: this.configMaps[name] }),
    });
    Object.assign(cluster.writer, {
      createClaim: write('createClaim', (stored, claim) => {
        const metadata = { ...structuredClone(claim.metadata), resourceVersion: 'created' };
        if (!stored) this.claims.set(metadata.name, { ...claim, metadata, at: cluster.clock.now() });
      }),
      deleteClaim: write('deleteClaim', ({ metadata, status }) => {
        this.claims.delete(metadata.name);
        cluster.remove(status?.nodeName, 'Node');
      }),
      releaseClaim: write('releaseClaim', unmark),
      releaseNode: patch(cluster, 'releaseNode', 'Node', unmark),
    });
  }

  /** The claims and nodes that still have a mark of ours. */
  get marked() {
    const annotations = [
      ...[...this.claims.values()].map(({ metadata }) => metadata.annotations),
      ...this.cluster.all('Node').map(({ metadata }) => metadata.annotations),
    ];
    return annotations.filter((each) => MARKS.some((mark) => mark in each));
  }

  tick() {
    const { cluster } = this;
    const pods = cluster.all('Pod');
    for (const [name, claim] of this.claims) {
      if (!claim.status && cluster.clock.now() >= claim.at + this.launchMs) this.#launch(claim);
      if (claim.status && !cluster.get(claim.status.nodeName, 'Node')) this.claims.delete(name);
    }
    this.#removeEmpty(pods);
    if (this.provisions) this.#provision(pods);
  }

  #removeEmpty(pods) {
    const { cluster } = this;
    const now = cluster.clock.now();
    const occupied = new Set(pods.filter((pod) => !isDaemon(pod)).map(({ spec }) => spec.nodeName));
    const empty = cluster
      .all('Node')
      .map(({ metadata }) => metadata)
      .filter(({ name, annotations }) => !occupied.has(name) && !annotations[OPT_OUT]);
    this.#emptySince = new Map(empty.map(({ name }) => [name, this.#emptySince.get(name) ?? now]));
    for (const { name, annotations } of empty) {
      const dueAt = annotations[PARKED]
        ? Date.parse(annotations[HELD_SINCE]) + this.removalMs
        : this.#emptySince.get(name) + this.consolidateAfterMs;
      if (now >= dueAt) cluster.remove(name, 'Node');
    }
  }

  /** A launch that has begun goes on, even if the pods have found room since. */
  #provision(pods) {
    const { cluster } = this;
    const fresh = () =>
      node(`provisioned${this.#provisioned}`, {
        ...this.provisions,
        labels: IN_POOL,
        metadata: { creationTimestamp: cluster.timestamp },
      });
    if (pods.some((pod) => isUnschedulable(pod) && loadOf(fresh(), [pod]) <= 1))
      this.#provisioningSince ??= cluster.clock.now();
    if (!(cluster.clock.now() >= this.#provisioningSince + this.launchMs)) return;
    cluster.put(fresh());
    this.#provisioned++;
    this.#provisioningSince = undefined;
  }

  #launch(claim) {
    const { name, labels, annotations } = claim.metadata;
    const required = Object.fromEntries(claim.spec.requirements.map(({ key, values }) => [key, values[0]]));
    const launched = node(`node-of-${name}`, {
      cpu: this.cpuOfType[required[TYPE]] ?? this.cpu,
      cost: null,
      labels: { ...required, ...labels, 'karpenter.sh/initialized': 'true' },
      annotations,
      metadata: { creationTimestamp: this.cluster.timestamp },
    });
    this.onLaunch(launched);
    this.cluster.put(launched);
    claim.metadata.resourceVersion = 'launched';
    claim.status = { nodeName: launched.metadata.name, conditions: met('Launched', 'Registered', 'Initialized') };
  }
}
