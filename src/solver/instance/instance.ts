import type { Algorithm, Statistics } from '../problem.js';

export { ALGORITHMS, type Algorithm, type Statistics } from '../problem.js';

/** The virtual machine consolidation problem of Luo et al., with all four of its extensions. */
export interface Instance {
  resources: readonly string[];
  vmTypes: readonly VmType[];
  servers: readonly Server[];
  maxMigrations?: number;
}

export interface VmType {
  name: string;
  /** One entry a resource. */
  demand: readonly number[];
  /** VMs on no server yet. Placing one is no migration. */
  incoming?: number;
}

export interface Server {
  name: string;
  /** One entry a resource. */
  capacity: readonly number[];
  runCost: number;
  /** One entry a VM type, like the two cost lists. */
  current: readonly number[];
  /** Paid for each VM that is here at present, and for each incoming VM placed here. */
  allocationCost: readonly number[];
  /** Paid for each VM that migrates here. Defaults to `allocationCost`. */
  migrationCost?: readonly number[];
  maxVms?: number;
  /** Names of VM types that may not be here in the end. */
  forbidden?: readonly string[];
}

/** What one server holds in the end, with one entry a VM type. */
export interface ServerPlan {
  active: boolean;
  existing: number[];
  incoming: number[];
}

interface Run {
  algorithm: Algorithm;
  seconds: number;
  statistics: Statistics;
}

export interface Solved extends Run {
  /** `feasible` means that the search was stopped before it had a proof. */
  status: 'optimal' | 'feasible';
  objective: number;
  lowerBound: number;
  migrations: number;
  /** In input order. */
  servers: ServerPlan[];
}

export interface Infeasible extends Run {
  status: 'infeasible';
}

/** Stopped with neither a solution nor a proof that there is none. */
export interface Unknown extends Run {
  status: 'unknown';
  lowerBound: number;
}

export type Result = Solved | Infeasible | Unknown;

export interface Progress {
  seconds: number;
  /** Absent until a solution is found. */
  objective?: number;
  lowerBound: number;
}
