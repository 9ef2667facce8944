import type { Deadline } from '../../util/deadline.js';
import { range, sum } from '../../util/numbers.js';
import { type Highs, solveLp, solveMip } from '../lp/highs.js';
import { Program } from '../lp/program.js';
import type { Model } from '../model/model.js';
import { unitOf } from '../model/quotas.js';
import type { Relaxation } from './relaxation.js';

/** The server sets that get pools of their own, by the number of VMs confined to them. */
const MAX_POOLED_SETS = 12;
/** The first few of them are measured at this many rates of exchange between two resources too. */
const MAX_BALANCED_SETS = 2;
const RATES = 8;
const MAX_CLIQUES = 8;
/** HiGHS does not watch the clock closely enough while it presolves more kinds of server than this. */
const MAX_INTEGER_KINDS = 600;
/** With more servers, what whole ones add to the bound is not worth the time. */
const MAX_COVER_SERVERS = 2000;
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
  shortfallCost?: number;
}

/** The cheapest set of whole servers whose pooled capacity holds every VM. */
export interface Cover {
  /** On the cost of any such set. */
  bound: number;
  /** How many of each server are in the cheapest set found, if there is one. */
  shares?: Float64Array;
}

/** `margins` asks for spare capacity, as a share of each resource's demand. The bound then holds for no plan. */
export function pooledCover(model: Model, highs: Highs, deadline: Deadline, margins: readonly number[] = []): Cover {
  const capacity = capacityPools(model).map((pool, q) => ({ ...pool, need: pool.need * (1 + (margins[q] ?? 0)) }));
  const { program, kindOf } = coverProgram(model, [...capacity, ...conflictPools(model), ...countPools(model)]);
  if (program.columns > MAX_INTEGER_KINDS || model.servers > MAX_COVER_SERVERS) return { bound: -Infinity };
  const { bound, values } = solveMip(highs, program, deadline, { maxNodes: MAX_NODES, settings: BOUND_ONLY });
  return { bound, shares: values && shareOut(model, kindOf, values.map(Math.round)) };
}

/** The linear relaxation of the pooled bound, with pools for the main server sets and for the balance of resources. */
export function relaxToPools(model: Model, highs: Highs, deadline: Deadline): Relaxation | undefined {
  const pools = [...capacityPools(model), ...confinedPools(model), ...conflictPools(model), ...countPools(model)];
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
    shares[server] = Math.min(model.copies[server], unspent[kindOf[server]]);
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
  const pools = model.problem.quotas.map((quota): Pool => {
    const { servers, weights, least, shortfallCost } = quota;
    const [supply, unit] = [new Float64Array(model.servers), unitOf(quota)];
    for (const [at, server] of servers.entries()) supply[server] += weights[at] / unit;
    return {
      need: least / unit,
      supply,
      shortfallCost: shortfallCost === undefined ? undefined : shortfallCost * unit,
    };
  });
  if (model.limitsMigrations) {
    const supply = perServer(model, (server) => model.residentCount(server));
    pools.push({ need: model.residents - model.maxMigrations, supply, limitsMoves: true });
  }
  return pools;
}

/** VMs that all avoid each other need a server each, unless they are together already. */
function conflictPools(model: Model): Pool[] {
  const { problem, vmsOf, conflicts } = model;
  const cliques = [...conflicts.rules].map(({ arriving, counted }) => {
    const members = new Set(counted);
    const types = new Set(arriving.filter((type) => members.has(type)));
    return { types, need: sum([...types].map((type) => vmsOf[type].length)) };
  });
  const largest = cliques.filter(({ need }) => need > 1).sort((a, b) => b.need - a.need);
  return largest.slice(0, MAX_CLIQUES).map(({ types, need }) => {
    const sets = [...new Set([...types].map((type) => problem.serverSets[problem.types[type].allowed]))];
    const supply = perServer(model, (server) => {
      const residents = sum(problem.servers[server].residents.map(({ type, count }) => (types.has(type) ? count : 0)));
      return residents || Number(sets.some((set) => set[server]));
    });
    return { need, supply, usage: (type) => Number(types.has(type)) };
  });
}

/** A size for any amounts of the resources, such that the sizes of some parts add up to at most that of the whole. */
type Measure = (amountOf: (q: number) => number) => number;

/**
 * Sizes by the shorter of the two scarcest resources, at several rates of exchange. They see that a server with little
 * memory left cannot sell its CPU, because there are only so many VMs that need little memory.
 */
function balancedMeasures({ problem, scarcity, totalDemand, typeOf }: Model): Measure[] {
  const [a, b] = range(scarcity.length).sort((p, q) => scarcity[q] * totalDemand[q] - scarcity[p] * totalDemand[p]);
  if (b === undefined) return [];
  const ratios = Float64Array.from(typeOf, (type) => problem.types[type].demand[a] / problem.types[type].demand[b])
    // VMs that need only one of the two, or neither, would hide the extremes of the others.
    .filter((ratio) => ratio > 0 && ratio < Infinity)
    .sort();
  if (ratios.length === 0) return [];
  const rates = new Set(range(RATES + 1).map((step) => ratios[Math.floor((step * (ratios.length - 1)) / RATES)]));
  return [...rates].map((rate) => (of) => Math.min(of(a), rate * of(b)));
}

/** Pools for the VMs that may arrive only within each of the main server sets, and for all VMs. */
function confinedPools(model: Model): Pool[] {
  const { types, serverSets } = model.problem;
  const confined = new Int32Array(serverSets.length);
  for (const [type, { allowed }] of types.entries()) confined[allowed] += model.vmsOf[type].length;
  const sets = [...serverSets.keys()]
    .filter((set) => confined[set] > 0 && serverSets[set].includes(0))
    .sort((a, b) => confined[b] - confined[a])
    .slice(0, MAX_POOLED_SETS);
  const plain = range(model.resources).map(
    (q): Measure =>
      (of) =>
        of(q),
  );
  const balanced = balancedMeasures(model);
  const poolsOf = (members: Uint8Array, measures: Measure[]): Pool[] => {
    const within = serverSets.map((other) => other.every((member, server) => member <= members[server]));
    return measures.map((measure) => confinedPool(model, members, within, measure));
  };
  return [
    ...poolsOf(new Uint8Array(model.servers).fill(1), balanced),
    ...sets.flatMap((set, rank) =>
      poolsOf(serverSets[set], rank < MAX_BALANCED_SETS ? [...plain, ...balanced] : plain),
    ),
  ];
}

/** One measure of the VMs that may arrive only `within` a set. Outside it they can at most stay where they are. */
function confinedPool(model: Model, members: Uint8Array, within: boolean[], measure: Measure): Pool {
  const { types, servers, residentsStay } = model.problem;
  const sizes = types.map(({ allowed, demand }) => (within[allowed] ? measure((q) => demand[q]) : 0));
  const supply = perServer(model, (server) => {
    const staying = servers[server].residents.reduce((sum, { type, count }) => sum + count * sizes[type], 0);
    if (!members[server]) return staying;
    if (!residentsStay) return measure((q) => model.ceiling(server, q));
    return staying + measure((q) => Math.max(0, model.spare[server * model.resources + q]));
  });
  const need = model.vmsOf.reduce((sum, vms, type) => sum + vms.length * sizes[type], 0);
  return { need, supply, usage: (type) => sizes[type] };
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
    // In a pool of VMs, no server supplies more than all of them need.
    const values = pools.map(
      ({ need, supply, usage }) => Math.min(usage ? need : Infinity, supply[server]) / rowScale(model, need),
    );
    const key = `${cost} ${mustStayOn} ${values}`;
    const kind = kinds.get(key) ?? program.addColumn({ cost, upper: 0, integer: true, indices, values });
    kinds.set(key, kind);
    program.columnUpper[kind] += model.copies[server];
    if (mustStayOn) program.columnLower[kind]++;
    return kind;
  });
  for (const [row, { need, shortfallCost }] of pools.entries()) {
    if (shortfallCost !== undefined)
      program.addColumn({ cost: shortfallCost, indices: [row], values: [1 / rowScale(model, need)] });
  }
  return { program, kindOf };
}
