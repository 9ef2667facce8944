import { Random } from '../../src/solver/random.js';
import {
  budgetObject,
  deploymentObject,
  type Machine,
  nodeObject,
  type Placed,
  podObject,
  replicaSetObject,
  type Service,
  ZONES,
} from './objects.js';

export interface Cluster {
  machines: Machine[];
  services: Service[];
  pods: Placed[];
}

const PODS_PER_NODE = 30;
const SHAPES = [
  { type: 'general-8', cpu: 8000, memoryMi: 32_768, hourly: 0.384 },
  { type: 'general-16', cpu: 16_000, memoryMi: 65_536, hourly: 0.768 },
  { type: 'general-32', cpu: 32_000, memoryMi: 131_072, hourly: 1.536 },
  { type: 'compute-16', cpu: 16_000, memoryMi: 32_768, hourly: 0.68 },
  { type: 'memory-16', cpu: 16_000, memoryMi: 131_072, hourly: 1.008 },
];
const DAEMONS = ['kube-proxy', 'network', 'logs'];
const REPLICAS = [2, 2, 3, 3, 3, 4, 5, 6, 8, 10, 12, 20, 40, 60];
/** Shares of the workloads. Replicated ones still make up most of the pods. */
const SHARES = { single: 0.7, recreate: 0.03, emptyDir: 0.25, noRequests: 0.15, addOn: 0.02 };
const MILLICORES = [50, 100, 100, 150, 200, 250, 250, 300, 500, 500, 750, 1000];
const MIB_PER_MILLICORE = [1, 2, 2, 3, 4, 4, 6, 8];
const PLACEMENT_TRIES = 200;

/** A cluster with 30 pods a node, about half full, whose placement keeps every rule of its pods. */
export function generateCluster(nodeCount: number, seed: number): Cluster {
  const random = new Random(seed);
  const machines = Array.from({ length: nodeCount }, (_, index) => ({
    ...random.pick(SHAPES),
    name: `node-${String(index).padStart(5, '0')}`,
    zone: ZONES[index % ZONES.length],
    pool: index % 10 === 0 ? 'batch' : 'apps',
  }));
  const free = new Map(
    machines.map((machine) => [machine, { cpu: machine.cpu, memoryMi: machine.memoryMi, pods: 110 }]),
  );
  const cluster: Cluster = { machines, services: [], pods: [] };

  const place = (service: Service, machine: Machine): boolean => {
    const room = free.get(machine);
    if (!room || room.cpu < service.cpu || room.memoryMi < service.memoryMi || room.pods === 0) return false;
    room.cpu -= service.cpu;
    room.memoryMi -= service.memoryMi;
    room.pods--;
    cluster.pods.push({ service, machine, ordinal: service.replicas++ });
    return true;
  };

  for (const name of DAEMONS) {
    const daemon: Service = { name, namespace: 'kube-system', kind: 'DaemonSet', cpu: 50, memoryMi: 128, replicas: 0 };
    for (const machine of machines) place(daemon, machine);
  }
  const podCount = nodeCount * PODS_PER_NODE;
  while (cluster.pods.length < podCount) {
    const service = drawService(cluster.services.length, random);
    const wanted = Math.min(random.chance(SHARES.single) ? 1 : random.pick(REPLICAS), podCount - cluster.pods.length);
    const used = new Set<Machine>();
    for (let tries = 0; service.replicas < wanted && tries < PLACEMENT_TRIES * wanted; tries++) {
      const machine = random.pick(machines);
      // Larger nodes attract more pods, as they do under the default scheduler.
      if (random.next() * 32_000 > machine.cpu || !allows(service, machine, used)) continue;
      if (place(service, machine)) used.add(machine);
    }
    cluster.services.push(service);
  }
  return cluster;
}

function drawService(index: number, random: Random): Service {
  const cpu = random.chance(SHARES.noRequests) ? 0 : random.pick(MILLICORES);
  const addOn = random.chance(SHARES.addOn);
  const rule = random.next();
  return {
    name: `service-${index}`,
    namespace: addOn ? 'kube-system' : `team-${Math.floor(index / 20)}`,
    kind: 'ReplicaSet',
    cpu,
    memoryMi: cpu && cpu * random.pick(MIB_PER_MILLICORE) + 16 * random.below(8),
    critical: addOn,
    emptyDir: random.chance(SHARES.emptyDir),
    recreate: random.chance(SHARES.recreate),
    replicas: 0,
    antiAffinity: rule < 0.15,
    zoneSpread: rule >= 0.15 && rule < 0.3,
    zone: rule >= 0.3 && rule < 0.35 ? random.pick(ZONES) : undefined,
    pool: rule >= 0.35 && rule < 0.43 ? 'batch' : undefined,
    maxUnavailable: random.chance(0.3) ? Number(random.chance(0.995)) : undefined,
  };
}

function allows(service: Service, machine: Machine, used: Set<Machine>): boolean {
  if ((service.pool ?? 'apps') !== machine.pool) return false;
  if (service.antiAffinity && used.has(machine)) return false;
  const zone = service.zoneSpread ? ZONES[service.replicas % ZONES.length] : service.zone;
  return zone === undefined || zone === machine.zone;
}

export function* objectsOf({ machines, services, pods }: Cluster): Iterable<object> {
  for (const machine of machines) yield nodeObject(machine);
  for (const pod of pods) yield podObject(pod);
  for (const service of services) yield* [deploymentObject(service), replicaSetObject(service)];
  for (const service of services) if (service.maxUnavailable !== undefined) yield budgetObject(service);
}

/** The objects as an API server would send them, without the fields that are undefined. */
export function* sentObjectsOf(cluster: Cluster): Iterable<object> {
  for (const object of objectsOf(cluster)) yield JSON.parse(JSON.stringify(object));
}
