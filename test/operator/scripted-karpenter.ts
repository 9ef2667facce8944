import { HELD_SINCE, PARKED } from '../../src/api/names.js';
import { isDaemon } from '../../src/scheduling/protection.js';
import { nodePool } from '../karpenter/objects.js';
import { node } from '../support/objects.js';

export const TYPE = 'node.kubernetes.io/instance-type';
export const MARKS = ['stowage.dev/reserved', 'karpenter.sh/do-not-disrupt'];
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
  /** How many times NodePools or NodeClaims were read. */
  reads = 0;
  launchMs = 10_000;
  cpu = 8;
  /** Called with each node that it launches, before the node is stored. */
  onLaunch = () => {};
  /** How long a parked node stays. */
  removalMs = 0;

  attach(cluster) {
    this.cluster = cluster;
    const read = (items) => async () => ++this.reads && structuredClone(items());
    const write = (verb, change) => async (object) => {
      const name = object.metadata?.name ?? object.name;
      const error = cluster.fault(verb, name);
      if (error) throw error;
      cluster.writes.push({ verb, name, at: cluster.clock.monotonic() });
      change(name, object);
    };
    Object.assign(cluster.live, {
      nodePools: read(() => this.pools),
      boughtClaims: read(() => [...this.claims.values()]),
      configMap: async ({ name }) => ({ metadata: { name }, data: this.configMaps[name] }),
    });
    Object.assign(cluster.writer, {
      createClaim: write('createClaim', (name, claim) => this.claims.set(name, { ...claim, at: cluster.clock.now() })),
      deleteClaim: write('deleteClaim', (name) => this.claims.delete(name)),
      releaseClaim: write('releaseClaim', (name) => unmark(this.claims.get(name))),
      releaseNode: write('releaseNode', (name) => cluster.edit(name, 'Node', unmark)),
    });
  }

  /** The claims and nodes that still have a mark of ours. */
  get marked() {
    const annotations = [
      ...[...this.claims.values()].map(({ metadata }) => metadata.annotations),
      ...this.cluster.cache.nodes.map((each) => each.annotations),
    ];
    return annotations.filter((each) => MARKS.some((mark) => mark in each));
  }

  tick() {
    const { cluster } = this;
    for (const claim of this.claims.values())
      if (!claim.status && cluster.clock.now() >= claim.at + this.launchMs) this.#launch(claim);
    for (const { name, annotations } of cluster.cache.nodes) {
      const isDue = cluster.clock.now() >= Date.parse(annotations[HELD_SINCE]) + this.removalMs;
      if (annotations[PARKED] && isDue && cluster.cache.podsOn(name).every(isDaemon)) cluster.remove(name, 'Node');
    }
  }

  #launch(claim) {
    const { name, labels, annotations } = claim.metadata;
    const required = Object.fromEntries(claim.spec.requirements.map(({ key, values }) => [key, values[0]]));
    const launched = node(`node-of-${name}`, {
      cpu: this.cpu,
      cost: null,
      labels: { ...required, ...labels, 'karpenter.sh/initialized': 'true' },
      annotations,
      metadata: { creationTimestamp: new Date(this.cluster.clock.now()).toISOString() },
    });
    this.onLaunch(launched);
    this.cluster.put(launched);
    claim.status = { nodeName: launched.metadata.name, conditions: met('Launched', 'Registered', 'Initialized') };
  }
}
