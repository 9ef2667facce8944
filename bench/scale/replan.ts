// How soon does a command follow a change to a very large cluster, and what does the operator use while nothing changes?
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { LOCAL_PLANNER, Planner } from '../../dist/operator/planning/planner.js';
import { limitHeapGrowth } from '../../src/cli/heap.js';
import { Store } from '../../src/kube/store.js';
import { Leader } from '../../src/operator/reconcile/leader.js';
import { Loop } from '../../src/operator/reconcile/loop.js';
import { Metrics } from '../../src/operator/telemetry/metrics.js';
import { readStoredPolicy } from '../../src/policy/stored.js';
import { KarpenterProvider } from '../../src/providers/karpenter/karpenter.js';
import { isDaemon } from '../../src/scheduling/lifetimes.js';
import { totalRequests } from '../../src/scheduling/requests.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { Random } from '../../src/solver/random.js';
import { SYSTEM_CLOCK as clock } from '../../src/util/clock.js';
import { createLog } from '../../src/util/log.js';
import { generateCluster, sentObjectsOf } from './cluster.js';

const { values } = parseArgs({
  options: {
    nodes: { type: 'string', default: '5000' },
    changes: { type: 'string', default: '20' },
    'idle-seconds': { type: 'string', default: '30' },
  },
});
const SPEC = { mode: 'Apply', profile: 'Balanced', cadence: 'Continuous', interval: '1m' };
const SPARE_MILLICORES = 10;
const PATIENCE_MS = 30_000;
const BETWEEN_CHANGES_MS = 4000;

limitHeapGrowth();
const kindOf = (name) => SNAPSHOT_KINDS.find(({ kind }) => kind === name);
const cache = Object.assign(new Store(), { staleKinds: [] });
const planner = new Planner({ heapMiB: 1536 });
const setPod = (pod, to) => cache.set(kindOf('Pod'), pod.namespace, pod.name, to);

function scaleDown(pod) {
  setPod(pod, undefined);
  for (let owner = cache.workload(pod.controller?.uid); owner; owner = cache.workload(owner.controller?.uid))
    cache.set(kindOf(owner.kind), owner.namespace, owner.name, { ...owner, replicas: owner.replicas - 1 });
}

function removeNode(name) {
  cache.podsOn(name).forEach(scaleDown);
  cache.set(kindOf('Node'), '', name, undefined);
}

/** The generated cluster is half empty. With each node cut down to its pods, it has nothing to save until they change. */
function tighten() {
  for (const node of cache.nodes) {
    const cpu = totalRequests(cache.podsOn(node.name)).cpu + SPARE_MILLICORES;
    cache.set(kindOf('Node'), '', node.name, { ...node, allocatable: { ...node.allocatable, cpu } });
  }
}

let cordonedAt = 0;

function storePolicy(status) {
  const metadata = { name: 'default', uid: 'policy', generation: 1, creationTimestamp: '2025-01-01T00:00:00Z' };
  cache.setPolicy('default', readStoredPolicy(JSON.parse(JSON.stringify({ metadata, spec: SPEC, status }))));
  return { metadata };
}

/** The real leader and planners on the real clock, with no API server. A node goes away as soon as it is cordoned. */
function startLoop(signal) {
  const writer = {
    saveStatus: async (_, status) => storePolicy(status),
    cordon: async ({ name }) => {
      cordonedAt = performance.now();
      removeNode(name);
    },
  };
  const steering = {
    state: { holds: true, reason: 'Steering', message: '' },
    tickets: { issued: 0, revokeAllBut: async () => {} },
    covers: () => true,
    want: () => {},
  };
  const nudge = () => loop.nudge();
  const tools = { cache, writer, clock, steering, nudge, planner, localPlanner: new Planner(LOCAL_PLANNER) };
  const more = { events: { record: () => {} }, metrics: new Metrics(), provider: new KarpenterProvider(tools, false) };
  const newLeader = (term) => new Leader({ ...tools, ...more, readOnly: false }, term);
  const loop = new Loop({ cache, election: { isLeader: true, term: 1 }, clock, newLeader, log: createLog('warn') });
  cache.subscribe(nudge);
  storePolicy({});
  return loop.run(signal);
}

const reason = () => cache.policies[0].status.conditions?.find(({ type }) => type === 'Draining')?.reason;

async function untilQuiet() {
  do await sleep(BETWEEN_CHANGES_MS);
  while (reason() !== 'NothingToRelease' || performance.now() - cordonedAt < BETWEEN_CHANGES_MS);
}

/** Two like nodes lose two thirds of their pods. Gives the seconds until a node is cordoned. */
async function timeChange(random) {
  const first = random.pick(cache.nodes);
  const isLike = ({ labels, allocatable }) =>
    allocatable.memory === first.allocatable.memory && labels.pool === first.labels.pool;
  const second = random.pick(cache.nodes.filter((node) => node !== first && isLike(node)));
  for (const { name } of [first, second])
    cache
      .podsOn(name)
      .filter((pod, index) => !isDaemon(pod) && index % 3 > 0)
      .forEach(scaleDown);
  const changedAt = performance.now();
  while (cordonedAt < changedAt && performance.now() - changedAt < PATIENCE_MS) await sleep(20);
  return cordonedAt < changedAt ? undefined : (cordonedAt - changedAt) / 1000;
}

async function idleCores(seconds) {
  const before = process.cpuUsage();
  await sleep(1000 * seconds);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6 / seconds;
}

for (const object of sentObjectsOf(generateCluster(Number(values.nodes), 1))) {
  const kind = kindOf(object.kind);
  if (kind) cache.set(kind, object.metadata.namespace ?? '', object.metadata.name, kind.reduce(object));
}
tighten();
console.log(`${cache.nodes.length} nodes, ${cache.pods.length} pods`);
const stopper = new AbortController();
const running = startLoop(stopper.signal);
await untilQuiet();
const idle = await idleCores(Number(values['idle-seconds']));
const random = new Random(1);
const delays = [];
for (let left = Number(values.changes); left > 0; left--) {
  delays.push(await timeChange(random));
  await untilQuiet();
}
stopper.abort();
await running;
const answered = delays.filter((delay) => delay !== undefined).sort((a, b) => a - b);
console.table({
  'changes that led to a command': `${answered.length} of ${delays.length}`,
  'seconds until its cordon, median': answered[answered.length >> 1]?.toFixed(1),
  'seconds until its cordon, worst': answered.at(-1)?.toFixed(1),
  'cores in use while idle, between searches': idle.toFixed(3),
  'peak memory, MiB': Math.round(process.resourceUsage().maxRSS / 1024),
});
process.exit();
