// How long does the check before a move take on a very large cluster? It runs on the thread that renews the Lease.
import { parseArgs } from 'node:util';
import { DRAINING } from '../../src/api/names.js';
import { Store } from '../../src/kube/store.js';
import { judge } from '../../src/operator/moves/checks.js';
import { situationOf } from '../../src/operator/moves/situation.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { isDaemon } from '../../src/scheduling/lifetimes.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { Random } from '../../src/solver/random.js';
import { generateCluster, sentObjectsOf } from '../scale/cluster.js';

const { values } = parseArgs({
  options: { nodes: { type: 'string', default: '5000' }, checks: { type: 'string', default: '1000' } },
});
const kindOf = (name) => SNAPSHOT_KINDS.find(({ kind }) => kind === name);
const cache = new Store();
for (const object of sentObjectsOf(generateCluster(Number(values.nodes), 1))) {
  const kind = kindOf(object.kind);
  if (kind) cache.set(kind, object.metadata.namespace ?? '', object.metadata.name, kind.reduce(object));
}
const { spec } = parsePolicy({ metadata: { name: 'default' }, spec: { mode: 'Apply', profile: 'Balanced' } });
const random = new Random(1);
const candidates = cache.pods.filter((pod) => !isDaemon(pod));

/** Checks a random pod's move to a random node, just after that pod and its node have changed in the cache. */
function timeCheck(steered) {
  const pod = random.pick(candidates);
  const node = cache.node(pod.nodeName);
  cache.set(kindOf('Node'), '', node.name, { ...node, cordoned: true, annotations: { [DRAINING]: 'default' } });
  cache.set(kindOf('Pod'), pod.namespace, pod.name, pod);
  const to = random.pick(cache.nodes).name;
  const moves = cache
    .podsOn(node.name)
    .map(({ namespace, name, uid }) => ({ namespace, pod: name, uid, from: node.name, to, serves: node.name }));
  const move = moves.find(({ uid }) => uid === pod.uid);
  const steering = { state: { holds: steered }, covers: () => true };
  const context = { cache, spec, steering, policy: { name: 'default' }, status: {}, now: Date.now() };
  const started = performance.now();
  const { kind } = judge(situationOf(context, node.name, moves, [move]), move);
  const ms = performance.now() - started;
  cache.set(kindOf('Node'), '', node.name, node);
  return { kind, ms };
}

function measure(steered) {
  const checks = Array.from({ length: Number(values.checks) }, () => timeCheck(steered));
  const sorted = checks.map(({ ms }) => ms).sort((a, b) => a - b);
  const quantile = (share) => Number(sorted[Math.ceil(share * sorted.length) - 1].toFixed(1));
  const cleared = checks.filter(({ kind }) => kind === 'move').length;
  return { cleared, 'median, ms': quantile(0.5), '99th percentile, ms': quantile(0.99), 'worst, ms': quantile(1) };
}

console.log(`${cache.nodes.length} nodes, ${cache.pods.length} pods, ${values.checks} checks each`);
console.table({ steered: measure(true), unsteered: measure(false) });
