import type { Assignment, Problem, Rule, Server, VmType } from '../../src/solver/consolidate.js';
import { Random } from '../../src/solver/random.js';

export const range = (length: number) => [...Array(length).keys()];

export function server(capacity: number[], runCost: number, types: number[], rest: Partial<Server> = {}): Server {
  const residents = [...new Set(types)].map((type) => ({ type, count: types.filter((t) => t === type).length }));
  return { capacity, reserved: capacity.map(() => 0), runCost, residents, mustStayOn: false, off: false, ...rest };
}

export function vmType(demand: number[], rest: Partial<VmType> = {}): VmType {
  return { demand, incoming: 0, allowed: 0, ...rest };
}

export function problemOf(types: VmType[], servers: Server[], rest: Partial<Problem> = {}): Problem {
  const serverSets = [new Uint8Array(servers.length).fill(1)];
  return {
    types,
    servers,
    serverSets,
    topologies: [],
    rules: [],
    quotas: [],
    migrationCost: 0,
    residentsStay: true,
    ...rest,
  };
}

export function unchanged({ servers }: Problem): Assignment {
  return { active: servers.map(({ off }) => !off), transfers: [] };
}

/** A clock that advances with each reading, so that a time limit is the same amount of work on every machine. */
export function tickingClock(stepMs: number) {
  let now = 0;
  return () => (now += stepMs);
}

/** A problem small enough for brute force, with each feature drawn at random. */
export function tinyProblem(seed: number, residentsStay: boolean): Problem {
  const random = new Random(seed);
  const count = 3 + random.below(residentsStay ? 3 : 2);
  const some = (length: number, share: number) => range(length).filter(() => random.chance(share));
  const bytes = random.chance(0.3) ? 2 ** 30 + 1 : 1;
  const types = range(2 + random.below(2)).map(() =>
    vmType([random.below(4), random.below(4) * bytes], {
      incoming: Number(random.chance(0.15)),
      allowed: Number(random.chance(0.3)),
      preferred: random.chance(0.3) ? 2 : undefined,
    }),
  );
  const priced = random.chance(0.3);
  let vmsLeft = residentsStay ? 7 : 5;
  const servers = range(count).map(() => {
    const off = random.chance(0.15);
    const held = range(off ? 0 : Math.min(vmsLeft, random.below(4))).map(() => random.below(types.length));
    vmsLeft -= held.length;
    return server([2 + random.below(8), (2 + random.below(8)) * bytes], random.pick([0, 1, 1, 1, 1.5, 2.25]), held, {
      off,
      mustStayOn: !off && random.chance(0.12),
      reserved: [random.pick([0, 0, 0, 1, 3]), 0],
      unitCost: priced && random.chance(0.8) ? [random.below(3) / 8, random.below(2) / 16 / bytes] : undefined,
    });
  });
  const topologies = [
    { domainOf: range(count), domains: count },
    { domainOf: range(count).map(() => random.pick([-1, 0, 0, 0, 1, 1, 1])), domains: 2 + random.below(2) },
  ];
  const rules = range(random.below(3)).map((): Rule => {
    const topology = random.below(2);
    const { domains } = topologies[topology];
    const arriving = some(types.length, 0.6);
    const counted = random.chance(0.6) ? arriving : some(types.length, 0.5);
    const common = {
      topology,
      arriving,
      counted,
      fixed: some(domains, 0.15).map((d) => [d, 1 + random.below(2)] as const),
    };
    const kind = random.pick(['antiAffinity', 'affinity', 'spread'] as const);
    if (kind !== 'spread') return { kind, ...common };
    const lastingDomains = random.chance(0.5) ? some(domains, 0.2) : undefined;
    return { kind, ...common, maxSkew: 1 + random.below(2), minDomains: 1 + random.below(3), lastingDomains };
  });
  // A minimum of servers, a limit, spare capacity, and a floor on cost.
  const quotaOf = (members: number[]) => ({
    servers: members,
    ...random.pick([
      { weights: members.map(() => 1), least: 1 + random.below(2) },
      { weights: members.map(() => -1 - random.below(2)), least: -2 - random.below(3) },
      { weights: members.map((s) => servers[s].capacity[1]), least: random.below(12) * bytes },
      { weights: members.map((s) => servers[s].runCost), least: random.pick([1, 2.5, 4]), shortfallCost: 1 },
    ]),
  });
  return problemOf(types, servers, {
    serverSets: [1, 0.6, 0.5].map((share) => Uint8Array.from(servers, () => Number(random.chance(share)))),
    topologies,
    rules,
    quotas: range(random.pick([0, 0, 1, 2])).map(() => quotaOf(some(count, 0.8))),
    migrationCost: random.pick([0, 0, 0.05, 0.4]),
    maxMigrations: random.chance(0.25) ? random.below(4) : undefined,
    residentsStay,
  });
}

export interface Fleet {
  servers: number;
  types: number;
  /** The mean number of VMs on a server, which they fill by about half. */
  density: number;
  /** The share of the types that have a rule. */
  ruled: number;
}

/** Servers of three shapes in three zones, half filled at random with VMs under all kinds of rule. */
export function fleet(seed: number, { servers: count, types: typeCount, density, ruled }: Fleet): Problem {
  const random = new Random(seed);
  const types = range(typeCount).map(() => {
    const cpu = Math.ceil((random.pick([0.2, 0.4, 0.6, 1, 1, 2.8]) * 800) / density) * 10;
    return vmType([cpu, cpu * random.pick([1, 2, 4, 8]), 1], {
      allowed: random.chance(0.15) ? 1 + random.below(3) : 0,
    });
  });
  const servers = range(count).map(() => {
    const [memory, runCost] = random.pick([
      [32_000, 0.68],
      [64_000, 0.77],
      [128_000, 1.01],
    ]);
    const capacity = [16_000, memory, 110];
    const free = [...capacity];
    const held = range(1 + random.below(2 * density))
      .map(() => random.below(typeCount))
      .filter((type) => {
        const { demand } = types[type];
        if (demand.some((amount, q) => amount > free[q])) return false;
        for (const [q, amount] of demand.entries()) free[q] -= amount;
        return true;
      });
    return server(capacity, runCost, held, { mustStayOn: random.chance(0.05) });
  });
  const rules = range(typeCount)
    .filter(() => random.chance(ruled))
    .map((type): Rule => {
      const own = { arriving: [type], counted: [type], fixed: [] };
      return random.pick<Rule>([
        { kind: 'antiAffinity', topology: 0, ...own },
        { kind: 'antiAffinity', topology: 0, ...own, counted: [random.below(typeCount)] },
        { kind: 'affinity', topology: 1, ...own, counted: [random.below(typeCount)] },
        { kind: 'spread', topology: 1, ...own, maxSkew: 1, minDomains: 1 },
        { kind: 'spread', topology: 0, ...own, maxSkew: 2, minDomains: 1, lastingDomains: [] },
      ]);
    });
  return problemOf(types, servers, {
    serverSets: [-1, 0, 1, 2].map((zone) => Uint8Array.from(servers, (_, s) => Number(zone < 0 || s % 3 === zone))),
    topologies: [
      { domainOf: range(count), domains: count },
      { domainOf: range(count).map((s) => s % 3), domains: 3 },
    ],
    rules,
  });
}
