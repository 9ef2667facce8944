import { Random } from '../../src/solver/random.js';
import type { Cluster } from './cluster.js';
import { type Machine, type Service, ZONES } from './objects.js';

const SERVER = { type: 'metal-96', cpu: 96_000, memoryMi: 294_912, hourly: 4.25, pool: 'apps' };
/** Services are added until they request this share of the CPU or the memory. */
const LOAD = 0.8;
const PLACEMENT_TRIES = 300;

/** A heavy-tailed amount with the given median, within bounds. `spread` is the deviation of its logarithm. */
function logNormal(random: Random, median: number, spread: number, [least, most]: [number, number]): number {
  const normal = Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
  return Math.round(Math.min(most, Math.max(least, median * Math.exp(spread * normal))));
}

/** One entry for each pod that is wanted, so that a random entry is more often of a large service. */
function drawPods(nodeCount: number, random: Random): Service[] {
  const wanted: Service[] = [];
  const left = { cpu: LOAD * nodeCount * SERVER.cpu, memoryMi: LOAD * nodeCount * SERVER.memoryMi };
  for (let index = 0; left.cpu > 0 && left.memoryMi > 0; index++) {
    const cpu = logNormal(random, 2000, 0.9, [500, 32_000]);
    const memoryMi = random.chance(0.5) ? 8192 : logNormal(random, 9000, 0.7, [1024, 131_072]);
    const service: Service = {
      name: `app-${index}`,
      namespace: 'apps',
      kind: 'ReplicaSet',
      cpu,
      memoryMi,
      replicas: 0,
    };
    for (let count = logNormal(random, 2, 1.7, [1, nodeCount / 5]); count > 0; count--) {
      wanted.push(service);
      left.cpu -= cpu;
      left.memoryMi -= memoryMi;
    }
  }
  return wanted;
}

/**
 * A cluster like a large company's own: full servers of one kind, a different size for nearly every service, and
 * anti-affinity between services for about two thirds of the pods.
 */
export function generateTangled(nodeCount: number, seed: number): Cluster {
  const random = new Random(seed);
  const wanted = drawPods(nodeCount, random);
  const services = [...new Set(wanted)];
  const avoided = new Map<Service, Set<Service>>();
  // Drawing pods makes the large services the ones with rules, and the ones that others avoid.
  for (const service of new Set(services.flatMap(() => (random.chance(0.3) ? random.pick(wanted) : [])))) {
    const length = logNormal(random, 3, 1.5, [1, 500]);
    const rivals = new Set(Array.from({ length }, () => random.pick(random.chance(0.5) ? services : wanted)));
    avoided.set(service, rivals);
    service.avoids = [...rivals].map(({ name }) => name);
  }

  const hosts = Array.from({ length: nodeCount }, (_, index) => {
    const machine: Machine = { ...SERVER, name: `node-${index}`, zone: ZONES[index % ZONES.length] };
    return { machine, cpu: machine.cpu, memoryMi: machine.memoryMi, residents: [] as Service[] };
  });
  const pods = random.shuffle(wanted).flatMap((service) => {
    const clashes = (other: Service) => avoided.get(service)?.has(other) || avoided.get(other)?.has(service);
    for (let tries = 0; tries < PLACEMENT_TRIES; tries++) {
      const host = random.pick(hosts);
      if (host.cpu < service.cpu || host.memoryMi < service.memoryMi || host.residents.some(clashes)) continue;
      host.cpu -= service.cpu;
      host.memoryMi -= service.memoryMi;
      host.residents.push(service);
      return { service, machine: host.machine, ordinal: service.replicas++ };
    }
    return [];
  });
  return {
    machines: hosts.map(({ machine }) => machine),
    services: services.filter((each) => each.replicas > 0),
    pods,
  };
}
