/** A relaxation of the plans that may buy any number of every lot. Its size does not depend on how many they buy. */

import { Deadline } from '../../solver/deadline.js';
import { type Highs, solveLp, solveMip } from '../../solver/lp/highs.js';
import { Program } from '../../solver/lp/program.js';
import type { Problem, Server } from '../../solver/problem.js';
import { sumOf } from '../../util/collections.js';
import { type PurchaseLimits, poolUsage } from '../state/purchases.js';
import { type Lot, residentCounts } from './lots.js';
import { capacityPools, type Pool } from './pools.js';

export interface Question {
  problem: Problem;
  /** So many servers, which come first, are the cluster's own. */
  existing: number;
  lots: readonly Lot[];
  limits: PurchaseLimits;
}

export interface Relaxed {
  /** On the objective of every plan. */
  bound: number;
  /** A plan that buys `count` of a lot has an objective of at least `base + count * surcharge`. */
  base: number;
  /** For each type, what it costs at the margin to house one VM. */
  typePrices: number[];
  /** By lot: `amount` is bought in the linear optimum, and `whole` in a solution in whole nodes, if one was sought. */
  lots: { surcharge: number; amount: number; whole: number }[];
}

/** Lots join the linear program this many at a time, as long as some would lower its cost. */
const LOTS_A_ROUND = 30;
const MAX_ROUNDS = 30;
/** These take whatever time they need, since a search can buy only what they bring in. The first has no lots. */
const LEAST_ROUNDS = 4;
/** Whole numbers matter in a small cluster and under a limit on purchases, and HiGHS takes only so many of them. */
const WHOLE = { smallCluster: 30, allLots: 150, mostColumns: 600, maxNodes: 200 };
const TOLERANCE = 1e-7;

function residentsOf({ residents }: Server): number {
  return sumOf(residents, ({ count }) => count);
}

function limitPools({ servers, minActive, maxMigrations }: Problem): Pool[] {
  const pools: Pool[] = minActive.map(({ servers: members, count }) => {
    const supply = new Float64Array(servers.length);
    for (const server of members) supply[server] = 1;
    return { need: count, supply };
  });
  if (maxMigrations !== undefined)
    pools.push({ need: sumOf(servers, residentsOf) - maxMigrations, supply: Float64Array.from(servers, residentsOf) });
  return pools;
}

/** The limits on purchases, each with a negative need and negative supplies. */
export function purchasePools({ problem: { servers }, lots, limits }: Question): Pool[] {
  const pools: Pool[] = [];
  const atMost = (most: number, usage: (lot: Lot) => number) => {
    const supply = new Float64Array(servers.length);
    for (const lot of lots) supply[lot.server] = -usage(lot);
    pools.push({ need: -Math.max(0, most), supply });
  };
  if (limits.maxNodes !== undefined) atMost(limits.maxNodes, () => 1);
  for (const [pool, left] of limits.pools ?? []) {
    for (const [resource, most] of Object.entries(left))
      atMost(most, ({ offer, sample }) => (offer.nodePool === pool ? poolUsage(sample.node, resource) : 0));
  }
  return pools;
}

/** One row for each pool, and one column for each server that has been added. */
class Cover {
  readonly program = new Program();
  /** By server. */
  readonly columns = new Map<number, number>();
  private readonly pools: Pool[];

  constructor(private readonly question: Question) {
    const { problem, existing, lots } = question;
    const counts = residentCounts(problem).map((count, type) => count + problem.types[type].incoming);
    this.pools = [
      ...capacityPools(problem, counts, existing, lots),
      ...limitPools(problem),
      ...purchasePools(question),
    ].map(({ need, supply, demandOf }) => {
      const scale = Math.max(1, Math.abs(need) / Math.max(1, existing));
      return {
        need: need / scale,
        supply: supply.map((amount) => amount / scale),
        demandOf: (type) => (demandOf?.(type) ?? 0) / scale,
      };
    });
    this.program.offset = problem.migrationCost * sumOf(problem.servers, residentsOf);
    for (const { need } of this.pools) this.program.addRow({ lower: need });
    for (let server = 0; server < existing; server++) this.add(server);
  }

  add(server: number): void {
    const { pools, program, question } = this;
    const indices = [...pools.keys()].filter((row) => pools[row].supply[server] !== 0);
    const values = indices.map((row) => pools[row].supply[server]);
    const upper = server < question.existing ? 1 : Infinity;
    const column = program.addColumn({ cost: this.costOf(server), upper, integer: true, indices, values });
    if (question.problem.servers[server].mustStayOn) program.columnLower[column] = 1;
    this.columns.set(server, column);
  }

  /** What a server costs beyond what its supply is worth at some prices. */
  surchargeOf(server: number, prices: readonly number[]): number {
    return prices.reduce((rest, price, row) => rest - price * this.pools[row].supply[server], this.costOf(server));
  }

  /** What housing one VM of a type is worth at some prices. */
  worthOf(type: number, prices: readonly number[]): number {
    return prices.reduce((sum, price, row) => sum + price * (this.pools[row].demandOf?.(type) ?? 0), 0);
  }

  /** Lagrange's bound, which holds for any prices that give no lot a negative surcharge. */
  boundAt(prices: readonly number[]): number {
    const { problem, existing } = this.question;
    const own = problem.servers.slice(0, existing).map(({ mustStayOn }, server) => {
      const surcharge = this.surchargeOf(server, prices);
      return mustStayOn ? surcharge : Math.min(0, surcharge);
    });
    return (
      prices.reduce((sum, price, row) => sum + price * this.pools[row].need, this.program.offset) + sumOf(own, (x) => x)
    );
  }

  /** A server that stays on saves the moves of its residents. */
  private costOf(server: number): number {
    const { servers, migrationCost } = this.question.problem;
    return servers[server].runCost - migrationCost * residentsOf(servers[server]);
  }
}

/** Stopping early only weakens the bound. `startTimer` is called once the program is built. Nobody reads a part's bound. */
export function relax(question: Question, highs: Highs, startTimer: () => Deadline, isPart = false): Relaxed {
  const { problem, existing, lots, limits } = question;
  const cover = new Cover(question);
  const { program, columns } = cover;
  const isSmall = !isPart && existing <= WHOLE.smallCluster;
  if (isSmall && lots.length <= WHOLE.allLots) for (const { server } of lots) cover.add(server);
  const deadline = startTimer();
  let prices: number[] = [];
  let amounts: ArrayLike<number> = [];
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const linear = solveLp(highs, program, round < LEAST_ROUNDS ? Deadline.never() : deadline);
    if (linear.status !== 'optimal') break;
    prices = Array.from(linear.duals, (dual) => Math.max(0, dual));
    amounts = linear.values;
    const entering = lots
      .filter(({ server }) => !columns.has(server))
      .map(({ server }) => ({
        server,
        gain: -cover.surchargeOf(server, prices) / (problem.servers[server].runCost + TOLERANCE),
      }))
      .filter(({ gain }) => gain > TOLERANCE)
      .sort((a, b) => b.gain - a.gain);
    if (entering.length === 0) break;
    for (const { server } of entering.slice(0, LOTS_A_ROUND)) cover.add(server);
  }

  // Scaled down until no lot is worth more than it costs, the prices give a bound whatever HiGHS got wrong.
  const scale = lots.reduce((least, { server }) => {
    const cost = problem.servers[server].runCost;
    const worth = cost - cover.surchargeOf(server, prices);
    return worth > cost ? Math.min(least, cost / worth) : least;
  }, 1);
  const safe = prices.map((price) => price * scale);
  const base = cover.boundAt(safe);
  const wantsWhole = isSmall || limits.maxNodes !== undefined || Boolean(limits.pools?.size);
  const whole =
    wantsWhole && program.columns <= WHOLE.mostColumns
      ? solveMip(highs, program, deadline, { maxNodes: WHOLE.maxNodes })
      : undefined;
  const isComplete = columns.size === existing + lots.length && whole?.status !== 'infeasible';
  return {
    bound: Math.max(base, whole && isComplete ? whole.bound : 0),
    base,
    typePrices: problem.types.map((_, type) => cover.worthOf(type, safe)),
    lots: lots.map(({ server }) => {
      const column = columns.get(server) ?? -1;
      const amount = amounts[column] ?? 0;
      const surcharge = Math.max(0, cover.surchargeOf(server, safe));
      return { surcharge, amount, whole: wantsWhole ? Math.round(whole?.values?.[column] ?? amount) : 0 };
    }),
  };
}
