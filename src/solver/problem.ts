/**
 * The one problem that every algorithm solves: the extended VMCP in sparse form, for thousands of servers and VM types,
 * with placement rules that the paper lacks. Types, servers, server sets and topologies are referred to by index.
 * Whole-number demands are compared exactly.
 */

export interface VmType {
  demand: readonly number[];
  /** VMs on no server yet. Placing one is no migration. */
  incoming: number;
  /** The server set that a VM of this type may arrive on. */
  allowed: number;
  /** A server set to choose from where that costs nothing. */
  preferred?: number;
}

export interface Server {
  capacity: readonly number[];
  /** Use by VMs that are not in the problem. No VM arrives that would take a resource it demands over capacity. */
  reserved: readonly number[];
  runCost: number;
  /** The cost of each unit of a resource that the VMs of the problem use here. Absent means none. */
  unitCost?: readonly number[];
  /** For each type, what a VM pays for arriving here, be it incoming or migrating. Absent means nothing. */
  arrivalCost?: readonly number[];
  /** The VMs here now. They may stay even where they exceed the capacity or break a rule. */
  residents: readonly { type: number; count: number }[];
  mustStayOn: boolean;
  /** Off at present. Among plans of equal cost, it stays off. */
  off: boolean;
  /**
   * Makes it a lot, of which a plan may have up to this many. Lots are off and empty, come last, and stay off in every start.
   * It may be infinite.
   */
  copies?: number;
}

/** The domain of each server, numbered from 0, or -1 for a server in none. */
export interface Topology {
  domainOf: readonly number[];
  /** May include domains that have no server in the problem. */
  domains: number;
  /** Each copy of a lot is a domain of its own. A spread over such a topology needs `lastingDomains`. */
  perServer?: boolean;
}

/**
 * The weights of the servers that are on add up to at least `least`. With negative amounts, that is an upper limit.
 * Whole numbers are compared exactly.
 */
export interface Quota {
  servers: readonly number[];
  weights: readonly number[];
  least: number;
  /** It may be missed, at this cost for each unit. With run costs as weights and 1 here, it is a floor on their sum. */
  shortfallCost?: number;
}

/** A rule counts VMs by domain in the final placement, and restricts where VMs of the `arriving` types may arrive. */
interface DomainRule {
  topology: number;
  arriving: readonly number[];
  counted: readonly number[];
  /** Counted VMs that are not in the problem, as [domain, count]. */
  fixed: readonly (readonly [number, number])[];
}

/** A VM arrives in a domain only if that holds no other counted VM. Servers in no domain are free of the rule. */
export interface AntiAffinity extends DomainRule {
  kind: 'antiAffinity';
}

/**
 * A VM arrives in a domain only if that holds another counted VM, or it is the only counted VM anywhere. Arrivals that
 * have only each other for company also need a first: the domain held a counted VM before, or there was at most one
 * anywhere. None arrives on a server in no domain.
 */
export interface Affinity extends DomainRule {
  kind: 'affinity';
}

/**
 * A VM arrives in a domain only if its count ends at most `maxSkew` above that of the emptiest domain. None arrives on
 * a server in no domain.
 */
export interface Spread extends DomainRule {
  kind: 'spread';
  maxSkew: number;
  /** With fewer domains than this, the emptiest counts as zero. */
  minDomains: number;
  /** When set, a domain counts only while one of its servers is on, or if it is listed here. */
  lastingDomains?: readonly number[];
}

export type Rule = AntiAffinity | Affinity | Spread;

export interface Problem {
  types: readonly VmType[];
  servers: readonly Server[];
  /** One byte a server: 1 for members. */
  serverSets: readonly Uint8Array[];
  topologies: readonly Topology[];
  rules: readonly Rule[];
  quotas: readonly Quota[];
  migrationCost: number;
  maxMigrations?: number;
  /** Only the VMs of servers that go off may move. False gives the paper's full model, less plans that deadlock. */
  residentsStay: boolean;
  /**
   * As in the paper, only the cost of the final placement counts: residents have to fit too, moves need no order, and
   * ties are not broken. It needs `residentsStay` to be false.
   */
  finalOnly?: boolean;
}

export interface Transfer {
  type: number;
  /** -1 for incoming VMs. */
  from: number;
  to: number;
  count: number;
}

export interface Assignment {
  active: readonly boolean[];
  transfers: readonly Transfer[];
}

export const ALGORITHMS = ['auto', 'cut-and-solve', 'cut-and-solve-lp', 'milp'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

export interface Statistics {
  /** Sparse problems solved: the levels of a cut-and-solve tree. */
  levels: number;
  /** Branch-and-bound nodes, those of HiGHS included. */
  nodes: number;
  cuts: number;
  columns: number;
  /** The bound of the first relaxation, once that is solved. */
  rootBound?: number;
}

export interface ConsolidateOptions {
  /** `auto` unless given. */
  algorithm?: Exclude<Algorithm, 'cut-and-solve-lp'>;
  timeLimitSeconds: number;
  /** Milliseconds on a clock that never goes back. */
  clock: () => number;
  /**
   * Assignments to start from; those that are not feasible are repaired. The first of the best is returned unchanged
   * unless the search beats it on cost, then on servers switched on, then on migrations.
   */
  starts: readonly Assignment[];
  /** Another thread solves the same problem. This one makes other random choices, and leaves cut-and-solve to that one. */
  isSecond?: boolean;
}

export type Solver = (problem: Problem, options: ConsolidateOptions) => Promise<Consolidation>;

/**
 * The objective is run costs, plus unit costs in the final placement, plus arrival costs, plus
 * `migrationCost` for each migration, plus the cost of shortfalls.
 * Unless a start is returned, each transfer has room once those before it are done.
 */
export interface Consolidation extends Assignment {
  /** The lot of each copy. In the answer, these copies take the place of the lots. Not all of them are on. */
  copyOf: readonly number[];
  status: 'optimal' | 'feasible';
  objective: number;
  lowerBound: number;
  algorithm: NonNullable<ConsolidateOptions['algorithm']>;
  statistics: Pick<Statistics, 'levels' | 'cuts'>;
  /**
   * Where residents may move: the best plan found in which none does, and its objective. It is there to fall back on,
   * since its moves depend less on their order.
   */
  staying?: Assignment & { objective: number };
}
