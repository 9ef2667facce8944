import { gcd } from '../numbers.js';
import type { Problem, Server } from '../problem.js';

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
  /** For each resource, a weight that makes amounts comparable: higher the more of the whole room is in demand. */
  readonly scarcity: Float64Array;
  /** For each resource, the greatest common divisor of the demands. */
  readonly steps: Float64Array;
  readonly typeOf: Int32Array;
  readonly homeOf: Int32Array;
  /** The residents of server s are the VMs from `firstResident[s]` to before `firstResident[s + 1]`. */
  readonly firstResident: Int32Array;
  readonly vmsOf: number[][];
  /** The entries of `minActive` that each server belongs to. */
  readonly quotasOf: number[][];
  /** What the VMs would cost at the lowest unit cost of each resource. No plan avoids it. */
  readonly baseCost: number;
  /** Unit costs above the lowest. Absent if all servers have the same. */
  readonly unitSurcharge: Float64Array | undefined;
  /** The number of VMs that are on a server now. */
  readonly residents: number;
  /** The cost of a typical server, by which other costs are judged. */
  readonly costScale: number;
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
    this.residents = this.firstResident[this.servers];
    this.steps = this.totalDemand.map((_, q) => types.reduce((step, { demand }) => gcd(step, demand[q]), 0));
    this.scarcity = this.totalDemand.map((demand, q) => {
      const room = servers.reduce((sum, _, server) => sum + Math.max(0, this.ceiling(server, q)), 0);
      return room > 0 ? demand / room ** 2 : 0;
    });

    const unitCost = (server: Server, q: number): number => server.unitCost?.[q] ?? 0;
    const lowest = this.totalDemand.map((_, q) => servers.reduce((low, s) => Math.min(low, unitCost(s, q)), Infinity));
    const surcharge = Float64Array.from(servers.flatMap((s) => Array.from(lowest, (low, q) => unitCost(s, q) - low)));
    this.baseCost = lowest.reduce((sum, low, q) => sum + low * this.totalDemand[q], 0);
    this.unitSurcharge = surcharge.some((cost) => cost > 0) ? surcharge : undefined;
    const meanCost = (costs: number): number => costs / Math.max(1, this.servers);
    const usage = surcharge.reduce((sum, cost, cell) => sum + cost * Math.max(0, this.room[cell]), 0);
    this.costScale = meanCost(servers.reduce((sum, s) => sum + s.runCost, usage)) || problem.migrationCost || 1;
    this.tolerance = 1e-7 * this.costScale;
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

  /** How many VMs of a type fit a server's row of `free`, at most all VMs. */
  fitting(type: number, server: number, free: Float64Array): number {
    const { resources, demand } = this;
    let count = this.vms;
    for (let q = 0; q < resources; q++) {
      const amount = demand[type * resources + q];
      if (amount > 0) count = Math.min(count, Math.floor(free[server * resources + q] / amount));
    }
    return Math.max(0, count);
  }

  /** What a VM costs on a server beyond its share of `baseCost`. */
  surcharge(type: number, server: number): number {
    const { resources, demand, unitSurcharge } = this;
    if (!unitSurcharge) return 0;
    let cost = 0;
    for (let q = 0; q < resources; q++) cost += unitSurcharge[server * resources + q] * demand[type * resources + q];
    return cost;
  }

  /** The part of an amount of a resource that VMs can fill. */
  usable(amount: number, q: number): number {
    return amount > 0 && this.steps[q] > 0 ? amount - (amount % this.steps[q]) : 0;
  }

  /** The most of a resource that VMs can use on a server: its room, or what residents use if that is more. */
  ceiling(server: number, q: number): number {
    const cell = server * this.resources + q;
    return this.room[cell] - Math.min(0, this.spare[cell]);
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
