import { Random } from '../../src/solver/random.js';
import { app, node, podSpec } from './workloads.js';

export const OPT_OUT = { 'stowage.dev/do-not-disrupt': 'true' };

export const nodeNames = (count) => Array.from({ length: count }, (_, index) => `node-${index}`);

/** Six nodes whose pods fit on two. */
export function smallCluster() {
  const names = nodeNames(6);
  return {
    nodes: names.map((name) => node(name)),
    apps: [
      app('web', { on: names, spec: podSpec('500m'), budget: { maxUnavailable: 2 } }),
      app('api', { on: names.slice(0, 4), spec: podSpec('400m') }),
      app('db', { kind: 'StatefulSet', on: names.slice(3), spec: podSpec('600m'), budget: { minAvailable: 2 } }),
      app('agent', { kind: 'DaemonSet', spec: podSpec('100m', '64Mi') }),
    ],
  };
}

const SHAPES = [
  { cpu: 4, memory: 16, hourly: 0.192 },
  { cpu: 8, memory: 16, hourly: 0.34 },
  { cpu: 8, memory: 32, hourly: 0.384 },
  { cpu: 8, memory: 64, hourly: 0.504 },
  { cpu: 16, memory: 64, hourly: 0.768 },
];
const ZONE = 'topology.kubernetes.io/zone';
const AGENT = { cpu: 100, memory: 128 };
/** Room on each node for the daemon and any add-on. */
const SYSTEM = { cpu: 200, memory: 400 };

/** The shares of the workloads that have one replica, an emptyDir and no requests. */
export const MIXES = {
  replicated: { single: 0, emptyDir: 0, noRequests: 0 },
  real: { single: 0.7, emptyDir: 0.3, noRequests: 0.1 },
};
const SCRATCH = { volumes: [{ name: 'scratch', emptyDir: {} }] };

/** What most clusters run beside their own services, with the replica counts of the default manifests. */
function addOns(names) {
  const on = (...indexes) => indexes.map((index) => names[index % names.length]);
  const critical = { priorityClassName: 'system-cluster-critical' };
  return [
    app('dns', { on: on(0, 1), spec: podSpec('100m', '70Mi', critical), service: true }),
    app('metrics', { on: on(2), spec: podSpec('100m', '200Mi', SCRATCH), service: true }),
    app('certificates', { on: on(3), spec: podSpec('0', '0'), service: true }),
    app('ingress', { on: on(4), spec: podSpec('100m', '90Mi'), service: true }),
  ];
}

/**
 * Mixed nodes in three zones, filled to about `load` by Deployments and StatefulSets behind Services, some with rules
 * and budgets.
 */
export function wastefulCluster({ nodes: count, load = 0.45, seed = 1, mix = MIXES.real }) {
  const random = new Random(seed);
  const hosts = nodeNames(count).map((name, index) => {
    const shape = random.pick(SHAPES);
    return { name, shape, zone: `zone-${'abc'[index % 3]}`, ...SYSTEM };
  });
  const usage = (host, cpu = 0, memory = 0) =>
    Math.max((host.cpu + cpu) / (host.shape.cpu * 1000), (host.memory + memory) / (host.shape.memory * 1024));

  const apps = [app('agent', { kind: 'DaemonSet', spec: podSpec(`${AGENT.cpu}m`, `${AGENT.memory}Mi`) })];
  while (hosts.reduce((sum, host) => sum + usage(host), 0) < load * count) {
    const name = `service-${apps.length}`;

    const cpu = random.chance(mix.noRequests) ? 0 : random.pick([100, 250, 250, 500, 500, 750, 1000, 1500, 2000]);
    const memory = Math.round(cpu * random.pick([1, 2, 2, 4, 6]));
    const rule = random.pick(['none', 'none', 'none', 'none', 'apart', 'zone']);
    const zone = random.pick(hosts).zone;
    const on = [];
    for (let replicas = random.chance(mix.single) ? 1 : 2 + random.below(7); replicas > 0; replicas--) {
      const open = hosts.filter(
        (host) =>
          usage(host, cpu, memory) <= 1 &&
          (rule !== 'apart' || !on.includes(host.name)) &&
          (rule !== 'zone' || host.zone === zone),
      );
      if (open.length === 0) break;
      const [host] = [random.pick(open), random.pick(open)].sort((a, b) => usage(a) - usage(b));
      host.cpu += cpu;
      host.memory += memory;
      on.push(host.name);
    }
    if (on.length === 0) continue;
    const apart = [{ topologyKey: 'kubernetes.io/hostname', labelSelector: { matchLabels: { app: name } } }];
    const rules = {
      apart: { affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: apart } } },
      zone: { nodeSelector: { [ZONE]: zone } },
    };
    const kind = apps.length % 6 === 2 && on.length > 1 ? 'StatefulSet' : 'Deployment';
    const budget = apps.length % 3 === 2 && on.length > 1 ? { maxUnavailable: 1 } : undefined;
    const spec = podSpec(`${cpu}m`, `${memory}Mi`, { ...rules[rule], ...(random.chance(mix.emptyDir) && SCRATCH) });
    apps.push(app(name, { kind, on, budget, spec, service: true }));
  }
  if (mix.single > 0) apps.push(...addOns(nodeNames(count)));
  const nodes = hosts.map(({ name, shape, zone }) =>
    node(name, { cpu: String(shape.cpu), memory: `${shape.memory}Gi`, hourly: shape.hourly, labels: { [ZONE]: zone } }),
  );
  return { nodes, apps };
}
