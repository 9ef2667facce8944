import type { Problem } from './problem.js';

/** Stands for the server of a VM that is on none. */
export const NOWHERE = -1;

/** A problem laid out in flat arrays, with every VM numbered. Tables by resource hold one row a type or server. */
export class Model {
  readonly problem: Problem;
  readonly resources: number;
  readonly servers: number;
  readonly vms: number;
  readonly maxMigrations: number;
  readonly demand: Float64Array;
  /** Capacity less reserved use. */
  readonly room: Float64Array;
  /** Room less the use by residents; negative where they exceed it. */
  readonly spare: Float64Array;
  readonly totalDemand: Float64Array;
  readonly typeOf: Int32Array;
  readonly homeOf: Int32Array;
  /** The residents of server s are the VMs from `firstResident[s]` to before `firstResident[s + 1]`. */
  readonly firstResident: Int32Array;
  readonly vmsOf: number[][];
  /** The entries of `minActive` that each server belongs to. */
  readonly quotasOf: number[][];
  readonly hasUnitCosts: boolean;
  /** Objectives closer than this are equal. */
  readonly tolerance: number;

  constructor(problem: Problem) {
    const { types, servers } = problem;
    this.problem = problem;
    this.resources = servers[0]?.capacity.length ?? 0;
    this.servers = servers.length;
    this.maxMigrations = problem.maxMigrations ?? Infinity;
    this.demand = Float64Array.from(types.flatMap((type) => type.demand));
    this.room = Float64Array.from(servers.flatMap(({ capacity, reserved }) => capacity.map((c, q) => c - reserved[q])));
    this.hasUnitCosts = servers.some((server) => server.unitCost?.some((cost) => cost !== 0));
    this.tolerance = 1e-9 * (servers.reduce((sum, server) => sum + server.runCost, 0) || 1);
    this.quotasOf = servers.map(() => []);
    for (const [quota, { servers: members }] of problem.minActive.entries()) {
      for (const server of members) this.quotasOf[server].push(quota);
    }

    const vms = numberVms(problem);
    this.vms = vms.typeOf.length;
    this.typeOf = Int32Array.from(vms.typeOf);
    this.homeOf = Int32Array.from(vms.homeOf);
    this.firstResident = Int32Array.from(vms.firstResident);
    this.vmsOf = types.map(() => []);
    this.spare = this.room.slice();
    this.totalDemand = new Float64Array(this.resources);
    for (let vm = 0; vm < this.vms; vm++) this.register(vm, this.typeOf[vm], this.homeOf[vm]);
  }

  private register(vm: number, type: number, home: number): void {
    this.vmsOf[type].push(vm);
    for (let q = 0; q < this.resources; q++) {
      const amount = this.demand[type * this.resources + q];
      this.totalDemand[q] += amount;
      if (home !== NOWHERE) this.spare[home * this.resources + q] -= amount;
    }
  }

  residentCount(server: number): number {
    return this.firstResident[server + 1] - this.firstResident[server];
  }

  allows(type: number, server: number): boolean {
    return this.problem.serverSets[this.problem.types[type].allowed][server] === 1;
  }

  prefers(type: number, server: number): boolean {
    const { preferred } = this.problem.types[type];
    return preferred === undefined || this.problem.serverSets[preferred][server] === 1;
  }

  /** Whether one VM fits a server's row of `free`. A resource that it does not demand cannot stop it. */
  fits(type: number, server: number, free: Float64Array): boolean {
    const { resources, demand } = this;
    for (let q = 0; q < resources; q++) {
      const amount = demand[type * resources + q];
      if (amount > free[server * resources + q] && amount > 0) return false;
    }
    return true;
  }

  /** How many VMs of a type fit a server's row of `free`, up to all that there are. */
  fitting(type: number, server: number, free: Float64Array): number {
    const { resources, demand } = this;
    let count = this.vmsOf[type].length;
    for (let q = 0; q < resources; q++) {
      const amount = demand[type * resources + q];
      if (amount > 0) count = Math.min(count, Math.floor(free[server * resources + q] / amount));
    }
    return Math.max(0, count);
  }

  usageCost(type: number, server: number): number {
    const unitCost = this.hasUnitCosts ? this.problem.servers[server].unitCost : undefined;
    if (!unitCost) return 0;
    let cost = 0;
    for (let q = 0; q < this.resources; q++) cost += unitCost[q] * this.demand[type * this.resources + q];
    return cost;
  }
}

function numberVms({ types, servers }: Problem): Record<'typeOf' | 'homeOf' | 'firstResident', number[]> {
  const typeOf: number[] = [];
  const homeOf: number[] = [];
  const firstResident = [0];
  const add = (type: number, home: number, count: number): void => {
    for (let i = 0; i < count; i++) {
      typeOf.push(type);
      homeOf.push(home);
    }
  };
  for (const [server, { residents }] of servers.entries()) {
    for (const { type, count } of residents) add(type, server, count);
    firstResident.push(typeOf.length);
  }
  for (const [type, { incoming }] of types.entries()) add(type, NOWHERE, incoming);
  return { typeOf, homeOf, firstResident };
}
