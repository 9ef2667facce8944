import { deployment, statefulSet } from '../operator/scripted-cluster.js';
import { IN_POOL, ScriptedKarpenter, TYPE } from '../operator/scripted-karpenter.js';
import { ScriptedServers } from '../operator/scripted-servers.js';
import { budget, node, pod } from '../support/objects.js';

export const OPT_OUT = { 'stowage.dev/do-not-disrupt': 'true' };
const PRICE_PER_CPU = 0.05;
export const POLICY = {
  interval: '5m',
  cooldown: '2m',
  drainTimeout: '3m',
  minNodeAge: '5m',
  parking: { keepAfterUncordon: '20m' },
  buying: { launchTimeout: '5m', removalTimeout: '10m' },
};

/** Options for `node`. */
export function randomSize(random) {
  const cpu = random.pick([4, 4, 8]);
  return { cpu, memory: `${4 * cpu}Gi`, cost: Number((cpu * PRICE_PER_CPU * random.pick([1, 1, 1.2])).toFixed(3)) };
}

/** Its objects, with a Service and perhaps a budget. `place` finds a node for a pod, if there is room. */
function randomApp(random, name, place) {
  const cpu = random.pick([0.25, 0.5, 0.5, 1]);
  const nodeNames = Array.from({ length: random.pick([1, 1, 2, 2, 3, 4]) }, () => place(cpu)).filter(Boolean);
  if (nodeNames.length === 0) return [];
  const options = {
    cpu,
    annotations: random.chance(0.05) ? OPT_OUT : undefined,
    spec: { terminationGracePeriodSeconds: random.pick([1, 1, 5, 30]) },
    settings: random.chance(0.15) ? { minReadySeconds: 10 } : undefined,
  };
  const limit = random.pick([
    { maxUnavailable: 1 },
    { maxUnavailable: 1 },
    { minAvailable: 1 },
    { minAvailable: '50%' },
  ]);
  const service = {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name, namespace: 'apps' },
    spec: { selector: { app: name } },
  };
  return [
    (nodeNames.length > 1 && random.chance(0.25) ? statefulSet : deployment)(name, nodeNames, options),
    service,
    random.chance(0.35) ? budget(name, name, limit) : [],
  ];
}

/** A cluster of 5 to 12 nodes with room to spare. */
function randomObjects(random) {
  const sizes = Array.from({ length: 5 + random.below(8) }, (_, index) => ({
    name: `n${index}`,
    ...randomSize(random),
  }));
  const free = new Map(sizes.map(({ name, cpu }) => [name, 0.75 * cpu]));
  const place = (cpu) => {
    const { name } = random.pick(sizes);
    return free.get(name) >= cpu && free.set(name, free.get(name) - cpu) && name;
  };
  const apps = Math.round(sizes.length * random.pick([0.6, 0.8, 1.2]));
  const daemons = random.chance(0.3) ? sizes : [];
  return [
    sizes.map(({ name, ...size }) =>
      node(name, { ...size, labels: IN_POOL, annotations: random.chance(0.04) ? OPT_OUT : undefined }),
    ),
    daemons.map(({ name }) => pod(`agent-${name}`, name, { kind: 'DaemonSet', cpu: 0.1 })),
    Array.from({ length: apps }, (_, index) => randomApp(random, `app${index}`, place)),
  ];
}

function randomMarket(random) {
  const offers = [4, 8].map((cpu) => ({
    name: `cpu${cpu}`,
    hourly: Number((cpu * PRICE_PER_CPU * random.pick([0.5, 0.7])).toFixed(3)),
    labels: { [TYPE]: `cpu${cpu}` },
    allocatable: { cpu: String(cpu), memory: '16Gi', pods: '110' },
    nodePool: 'default',
  }));
  const karpenter = Object.assign(new ScriptedKarpenter(), {
    cpuOfType: { cpu4: 4, cpu8: 8 },
    launchMs: random.pick([10_000, 60_000, 150_000]),
    removalMs: random.pick([0, 60_000, 400_000]),
    consolidateAfterMs: random.pick([30_000, 600_000, Number.POSITIVE_INFINITY]),
    provisions: random.chance(0.5) ? randomSize(random) : undefined,
  });
  return { offers, karpenter };
}

/** What a seed starts from. `policy` has fields that replace the seed's own. */
export function randomSetup(random, policy = {}) {
  const objects = randomObjects(random);
  const { offers, karpenter } = random.chance(0.25) ? randomMarket(random) : {};
  const bootMs = !karpenter && random.chance(0.3) && random.pick([20_000, 180_000]);
  const servers = bootMs ? Object.assign(new ScriptedServers(), { bootMs }) : undefined;
  const spec = {
    ...POLICY,
    profile: random.pick(['Conservative', 'Balanced', 'Balanced']),
    offers,
    powerControl: servers && { offAfter: random.pick(['10s', '2m']), redfish: { secret: 'bmc' }, bootTimeout: '5m' },
    ...policy,
    limits: { concurrentDrains: 1 + random.below(3), ...policy.limits },
  };
  const startMs = random.pick([2000, 2000, 20_000, 60_000]);
  const lags = random.chance(0.4) ? [0, 300, 1000] : [0];
  const kinds = [
    'Pod',
    'Node',
    'PodDisruptionBudget',
    'Deployment',
    'ReplicaSet',
    'StatefulSet',
    'ConsolidationPolicy',
  ];
  const lagMs = Object.fromEntries(kinds.map((kind) => [kind, random.pick(lags)]));
  return { objects, spec, karpenter, servers, steering: karpenter !== undefined || random.chance(0.8), startMs, lagMs };
}
