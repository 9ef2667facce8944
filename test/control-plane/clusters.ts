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

/** Mixed nodes in three zones, filled to about `load` by Deployments and StatefulSets, some with rules and budgets. */
export function wastefulCluster({ nodes: count, load = 0.45, seed = 1 }) {
  const random = new Random(seed);
  const hosts = nodeNames(count).map((name, index) => {
    const shape = random.pick(SHAPES);
    return { name, shape, zone: `zone-${'abc'[index % 3]}`, cpu: AGENT.cpu, memory: AGENT.memory };
  });
  const usage = (host, cpu = 0, memory = 0) =>
    Math.max((host.cpu + cpu) / (host.shape.cpu * 1000), (host.memory + memory) / (host.shape.memory * 1024));

  const apps = [app('agent', { kind: 'DaemonSet', spec: podSpec(`${AGENT.cpu}m`, `${AGENT.memory}Mi`) })];
  while (hosts.reduce((sum, host) => sum + usage(host), 0) < load * count) {
    const name = `service-${apps.length}`;
    const cpu = random.pick([100, 250, 250, 500, 500, 750, 1000, 1500, 2000]);
    const memory = Math.round(cpu * random.pick([1, 2, 2, 4, 6]));
    const rule = random.pick(['none', 'none', 'none', 'none', 'apart', 'zone']);
    const zone = random.pick(hosts).zone;
    const on = [];
    for (let replicas = 2 + random.below(7); replicas > 0; replicas--) {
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
    const kind = apps.length % 6 === 2 ? 'StatefulSet' : 'Deployment';
    const budget = apps.length % 3 === 2 && on.length > 1 ? { maxUnavailable: 1 } : undefined;
    apps.push(app(name, { kind, on, budget, spec: podSpec(`${cpu}m`, `${memory}Mi`, rules[rule]) }));
  }
  const nodes = hosts.map(({ name, shape, zone }) =>
    node(name, { cpu: String(shape.cpu), memory: `${shape.memory}Gi`, hourly: shape.hourly, labels: { [ZONE]: zone } }),
  );
  return { nodes, apps };
}
