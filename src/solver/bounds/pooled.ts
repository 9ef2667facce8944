import type { Deadline } from '../deadline.js';
import { type Highs, solveLp, solveMip } from '../lp/highs.js';
import { Program } from '../lp/program.js';
import type { Model } from '../model/model.js';
import type { Relaxation } from './relaxation.js';

/** The server sets that get pools of their own, by the number of VMs confined to them. */
const MAX_POOLED_SETS = 12;
/** HiGHS does not watch the clock closely enough while it presolves more kinds of server than this. */
const MAX_INTEGER_KINDS = 600;
const MAX_NODES = 2000;
/** On a model of a few rows, sub-MIPs and restarts cost far more than the search that they save. */
const BOUND_ONLY = {
  mip_heuristic_run_rins: false,
  mip_heuristic_run_rens: false,
  mip_heuristic_run_root_reduced_cost: false,
  mip_heuristic_run_feasibility_jump: false,
  mip_allow_restart: false,
};

/** The active servers have to supply at least `need` between them. */
interface Pool {
  need: number;
  supply: Float64Array;
  /** How much of the need one VM of a type accounts for. */
  usage?: (type: number) => number;
  limitsMoves?: boolean;
}

/** The cheapest set of whole servers whose pooled capacity holds every VM. */
export interface Cover {
  /** On the cost of any such set. */
  bound: number;
  /** 1 for the servers of the cheapest set found, if there is one. */
  shares?: Float64Array;
}

/** `margins` asks for spare capacity, as a share of each resource's demand. The bound then holds for no plan. */
export function pooledCover(model: Model, highs: Highs, deadline: Deadline, margins: readonly number[] = []): Cover {
  const capacity = capacityPools(model).map((pool, q) => ({ ...pool, need: pool.need * (1 + (margins[q] ?? 0)) }));
  const { program, kindOf } = coverProgram(model, [...capacity, ...countPools(model)]);
  if (program.columns > MAX_INTEGER_KINDS) return { bound: -Infinity };
  const { bound, values } = solveMip(highs, program, deadline, { maxNodes: MAX_NODES, settings: BOUND_ONLY });
  return { bound, shares: values && shareOut(model, kindOf, values.map(Math.round)) };
}

/** The linear relaxation of the pooled bound, with a pool for the VMs confined to each of the main server sets. */
export function relaxToPools(model: Model, highs: Highs, deadline: Deadline): Relaxation | undefined {
  const pools = [...capacityPools(model), ...confinedPools(model), ...countPools(model)];
  const { program, kindOf } = coverProgram(model, pools);
  const { status, objective, values, duals, reducedCosts } = solveLp(highs, program, deadline);
  if (status !== 'optimal') return undefined;
  const unitPrices = pools.map(({ need }, row) => Math.max(0, duals[row]) / rowScale(model, need));
  const unspent = values.slice();
  return {
    bound: objective,
    prices: Float64Array.from(model.vmsOf, (_, type) =>
      pools.reduce((price, { usage }, row) => price + unitPrices[row] * (usage?.(type) ?? 0), 0),
    ),
    movePrice: unitPrices[pools.findIndex(({ limitsMoves }) => limitsMoves)] ?? 0,
    reducedCosts: Float64Array.from(kindOf, (kind) => reducedCosts[kind]),
    shares: shareOut(model, kindOf, unspent),
  };
}

/** Gives the active share of each kind to its fullest servers, which leaves the fewest VMs to move. */
function shareOut(model: Model, kindOf: number[], unspent: Float64Array): Float64Array {
  const shares = new Float64Array(model.servers);
  const fullness = shares.map((_, server) => {
    let used = 0;
    for (let cell = server * model.resources; cell < (server + 1) * model.resources; cell++) {
      if (model.room[cell] > 0) used += 1 - model.spare[cell] / model.room[cell];
    }
    return used;
  });
  for (const server of [...kindOf.keys()].sort((a, b) => fullness[b] - fullness[a])) {
    shares[server] = Math.min(1, unspent[kindOf[server]]);
    unspent[kindOf[server]] -= shares[server];
  }
  return shares;
}

function perServer(model: Model, value: (server: number) => number): Float64Array {
  return new Float64Array(model.servers).map((_, server) => value(server));
}

function capacityPools(model: Model): Pool[] {
  return Array.from(model.totalDemand, (need, q) => ({
    need,
    supply: perServer(model, (server) => model.ceiling(server, q)),
    usage: (type) => model.demand[type * model.resources + q],
  }));
}

function countPools(model: Model): Pool[] {
  const pools: Pool[] = model.problem.minActive.map(({ count }, quota) => ({
    need: count,
    supply: perServer(model, (server) => Number(model.quotasOf[server].includes(quota))),
  }));
  if (model.limitsMigrations) {
    const supply = perServer(model, (server) => model.residentCount(server));
    pools.push({ need: model.residents - model.maxMigrations, supply, limitsMoves: true });
  }
  return pools;
}

function confinedPools(model: Model): Pool[] {
  const { types, serverSets } = model.problem;
  const confined = new Int32Array(serverSets.length);
  for (const [type, { allowed }] of types.entries()) confined[allowed] += model.vmsOf[type].length;
  return [...serverSets.keys()]
    .filter((set) => confined[set] > 0 && serverSets[set].includes(0))
    .sort((a, b) => confined[b] - confined[a])
    .slice(0, MAX_POOLED_SETS)
    .flatMap((set) => {
      const members = serverSets[set];
      const within = serverSets.map((other) => other.every((member, server) => member <= members[server]));
      return Array.from(model.totalDemand, (_, q) => confinedPool(model, members, within, q));
    });
}

/** One resource for the VMs that may arrive only `within` a set. Outside it they can at most stay where they are. */
function confinedPool(model: Model, members: Uint8Array, within: boolean[], q: number): Pool {
  const { types, servers, residentsStay } = model.problem;
  const usage = (type: number): number => (within[types[type].allowed] ? types[type].demand[q] : 0);
  const supply = perServer(model, (server) => {
    const staying = servers[server].residents.reduce((sum, { type, count }) => sum + count * usage(type), 0);
    if (!members[server]) return staying;
    return residentsStay ? staying + Math.max(0, model.spare[server * model.resources + q]) : model.ceiling(server, q);
  });
  return { need: model.vmsOf.reduce((sum, vms, type) => sum + vms.length * usage(type), 0), supply, usage };
}

/** Brings the coefficients of a row near 1, whether it counts bytes or servers. */
function rowScale(model: Model, need: number): number {
  return Math.max(1, need / model.servers);
}

/** One integer for each kind of server that the pools cannot tell apart. Row i is pool i. */
function coverProgram(model: Model, pools: Pool[]): { program: Program; kindOf: number[] } {
  const { servers, migrationCost } = model.problem;
  const program = new Program();
  program.offset = model.baseCost + migrationCost * model.residents;
  for (const { need } of pools) program.addRow({ lower: need / rowScale(model, need) });
  const indices = [...pools.keys()];
  const kinds = new Map<string, number>();
  const kindOf = servers.map(({ runCost, mustStayOn }, server) => {
    const cost = runCost - migrationCost * model.residentCount(server);
    const values = pools.map(({ need, supply }) => Math.min(need, supply[server]) / rowScale(model, need));
    const key = `${cost} ${mustStayOn} ${values}`;
    const kind = kinds.get(key) ?? program.addColumn({ cost, upper: 0, integer: true, indices, values });
    kinds.set(key, kind);
    program.columnUpper[kind]++;
    if (mustStayOn) program.columnLower[kind]++;
    return kind;
  });
  return { program, kindOf };
}
