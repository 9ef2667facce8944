import { gcd, sum } from '../../util/numbers.js';
import { MIP_GAP } from '../lp/highs.js';
import type { Problem, Server } from '../problem.js';
import { Conflicts } from './conflicts.js';
import { costStep, rescale, TYPICAL_COST } from './costs.js';
import { type Share, sharesByServer, worstShortfall } from './quotas.js';

/** Stands for the server of a VM that is on none. */
export const NOWHERE = -1;
/** Costs that differ by less than this share count as equal. */
const RELATIVE_TOLERANCE = 1e-9;

/** A problem laid out in flat arrays, with every VM numbered. Tables by resource hold one row a type or server. */
export class Model {
  /** The problem with every cost multiplied by `scale`. */
  readonly problem: Problem;
  readonly scale: number;
  readonly resources: number;
  readonly servers: number;
  readonly vms: number;
  readonly maxMigrations: number;
  readonly limitsMigrations: boolean;
  readonly demand: Float64Array;
  /** Capacity less reserved use. */
  readonly room: Float64Array;
  /** Room less the use by residents; negative where they exceed it. */
  readonly spare: Float64Array;
  readonly totalDemand: Float64Array;
  /** For each resource, a weight that makes amounts comparable: higher the more of the whole room is in demand. */
  readonly scarcity: Float64Array;
  /** For each resource, the greatest common divisor of the demands, or 0 if some are fractions. */
  readonly steps: Float64Array;
  readonly typeOf: Int32Array;
  readonly homeOf: Int32Array;
  /** The residents of server s are the VMs from `firstResident[s]` to before `firstResident[s + 1]`. */
  readonly firstResident: Int32Array;
  readonly vmsOf: number[][];
  readonly quotasOf: Share[][];
  /** How many of each server a plan may have. Only the relaxations take a model with lots. */
  readonly copies: Float64Array;
  /** What the VMs would cost at the lowest unit cost of each resource. No plan avoids it. */
  readonly baseCost: number;
  /** That, and the run costs of the servers that must stay on. */
  readonly fixedCost: number;
  /** Unit costs above the lowest. Absent if all servers have the same. */
  readonly unitSurcharge: Float64Array | undefined;
  readonly hasArrivalCosts: boolean;
  /** The number of VMs that are on a server now. */
  readonly residents: number;
  /** The cost of a typical server, by which other costs are judged. */
  readonly costScale: number;
  /** Objectives closer than this are equal. */
  readonly tolerance = MIP_GAP;
  /** Every objective is a multiple of this, unless it is 0. */
  private readonly costStep: number;
  /** No plan costs as much. */
  private readonly costCeiling: number;
  private knownConflicts: Conflicts | undefined;

  constructor(given: Problem) {
    const { problem, scale } = rescale(given);
    const { types, servers } = problem;
    this.problem = problem;
    this.scale = scale;
    this.costStep = costStep(given) * scale;
    this.resources = servers[0]?.capacity.length ?? 0;
    this.servers = servers.length;
    this.maxMigrations = problem.maxMigrations ?? Infinity;
    this.demand = Float64Array.from(types.flatMap((type) => type.demand));
    this.room = Float64Array.from(servers.flatMap(({ capacity, reserved }) => capacity.map((c, q) => c - reserved[q])));
    this.quotasOf = sharesByServer(problem);
    this.copies = Float64Array.from(servers, ({ copies = 1 }) => copies);
    // What is for sale says nothing of what is scarce or dear.
    const present = servers.some(({ copies }) => !copies) ? servers.filter(({ copies }) => !copies) : servers;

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
    this.limitsMigrations = this.maxMigrations < this.residents;
    this.steps = this.totalDemand.map((_, q) => {
      const demands = types.map(({ demand }) => demand[q]);
      return demands.every(Number.isInteger) ? demands.reduce(gcd, 0) : 0;
    });
    this.scarcity = this.totalDemand.map((demand, q) => {
      const room = present.reduce((sum, _, server) => sum + Math.max(0, this.ceiling(server, q)), 0);
      return room > 0 ? demand / room ** 2 : 0;
    });

    const unitCost = (server: Server, q: number): number => server.unitCost?.[q] ?? 0;
    const lowest = this.totalDemand.map((_, q) => servers.reduce((low, s) => Math.min(low, unitCost(s, q)), Infinity));
    const surcharge = Float64Array.from(servers.flatMap((s) => Array.from(lowest, (low, q) => unitCost(s, q) - low)));
    this.baseCost = lowest.reduce((sum, low, q) => sum + low * this.totalDemand[q], 0);
    this.fixedCost = this.baseCost + sum(servers.map(({ runCost, mustStayOn }) => (mustStayOn ? runCost : 0)));
    this.unitSurcharge = surcharge.some((cost) => cost > 0) ? surcharge : undefined;
    const meanCost = (costs: number): number => costs / Math.max(1, present.length);
    const usage = surcharge.reduce((sum, cost, cell) => sum + cost * Math.max(0, this.room[cell]), 0);
    this.costScale = meanCost(present.reduce((sum, s) => sum + s.runCost, usage)) || TYPICAL_COST;
    const dearestArrival = servers.reduce((most, { arrivalCost = [] }) => Math.max(most, ...arrivalCost), 0);
    this.hasArrivalCosts = dearestArrival > 0;
    const dearestUse = surcharge.reduce((sum, cost, cell) => sum + cost * this.totalDemand[cell % this.resources], 0);
    const dearestMoves = this.vms * (dearestArrival + problem.migrationCost);
    const dearestShortfalls = sum(problem.quotas.map((quota) => (quota.shortfallCost ?? 0) * worstShortfall(quota)));
    const runCosts = sum(servers.map(({ runCost }) => runCost));
    this.costCeiling = 1 + 1.001 * (this.baseCost + runCosts + dearestUse + dearestMoves + dearestShortfalls);
  }

  get conflicts(): Conflicts {
    this.knownConflicts ??= new Conflicts(this.problem);
    return this.knownConflicts;
  }

  /** A plan is optimal once the bound is this close to its cost. */
  toleranceAt(cost: number): number {
    return Math.max(2 * this.tolerance, Math.abs(cost) * RELATIVE_TOLERANCE);
  }

  /** Every plan that is cheaper than one of this objective costs less than the result. */
  cutoffBelow(objective: number): number {
    if (objective === Infinity) return this.costCeiling;
    return objective - Math.max(this.toleranceAt(objective), this.costStep - this.stepMargin(objective));
  }

  /** Raises a bound to the next cost that a plan can have. */
  roundUp(bound: number): number {
    const { costStep } = this;
    if (costStep === 0 || !Number.isFinite(bound)) return bound;
    return Math.max(bound, Math.ceil((bound - this.stepMargin(bound)) / costStep) * costStep);
  }

  /** A cost this little above a multiple of the step is taken for that multiple. */
  private stepMargin(cost: number): number {
    return Math.max(100 * this.toleranceAt(cost), this.costStep / 1000);
  }

  private register(vm: number, type: number, home: number): void {
    this.vmsOf[type].push(vm);
    for (let q = 0; q < this.resources; q++) {
      const amount = this.demand[type * this.resources + q];
      this.totalDemand[q] += amount;
      if (home !== NOWHERE) this.spare[home * this.resources + q] -= amount;
    }
  }

  /** Whether a move may have to wait for another. */
  get ordersMoves(): boolean {
    return !this.problem.residentsStay && !this.problem.finalOnly;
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

  /** How many VMs of a type fit a server's row of `free`, up to `most`. */
  fitting(type: number, server: number, free: Float64Array, most = this.vms): number {
    const { resources, demand } = this;
    let count = most;
    for (let q = 0; q < resources; q++) {
      const amount = demand[type * resources + q];
      if (amount > 0) count = Math.min(count, Math.floor(free[server * resources + q] / amount));
    }
    return Math.max(0, count);
  }

  /** What a VM costs on a server beyond its share of `baseCost` and `migrationCost`. */
  costOn(type: number, server: number, arrives: boolean): number {
    const { resources, demand, unitSurcharge } = this;
    let cost = arrives && this.hasArrivalCosts ? (this.problem.servers[server].arrivalCost?.[type] ?? 0) : 0;
    if (!unitSurcharge) return cost;
    for (let q = 0; q < resources; q++) cost += unitSurcharge[server * resources + q] * demand[type * resources + q];
    return cost;
  }

  /** The part of an amount of a resource that VMs can fill. */
  usable(amount: number, q: number): number {
    return Math.max(0, this.steps[q] > 0 ? amount - (amount % this.steps[q]) : amount);
  }

  /** The most of a resource that VMs can use on a server: its room, or what residents use if they may exceed it. */
  ceiling(server: number, q: number): number {
    const cell = server * this.resources + q;
    return this.room[cell] - (this.problem.finalOnly ? 0 : Math.min(0, this.spare[cell]));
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
