/**
 * A relaxation of the plans that may buy any number of every lot. It only asks that the nodes which are on have room,
 * between them, for each of several groups of pods. So its size does not depend on how many nodes a plan buys.
 */

import type { Deadline } from '../../solver/deadline.js';
import { type Highs, solveLp, solveMip } from '../../solver/lp/highs.js';
import { Program } from '../../solver/lp/program.js';
import type { Problem } from '../../solver/problem.js';
import { sumOf } from '../../util/collections.js';
import { type PurchaseLimits, poolUsage } from '../state/purchases.js';
import { type Lot, residentCounts, typesFitting } from './lots.js';

export interface Relaxed {
  /** On the objective of every plan. */
  bound: number;
  /** A plan that buys `count` of a lot has an objective of at least `base + count * surcharge`. */
  base: number;
  /** By lot: `amount` is bought in the linear optimum, and `whole` in the best solution in whole nodes. */
  lots: { surcharge: number; amount: number; whole: number }[];
}

/** Some types, and the servers that they may arrive on. */
interface Group {
  has: readonly boolean[];
  within?: Uint8Array;
}

/** The servers that are on have to supply `need` between them. */
interface Row {
  need: number;
  supply: Float64Array;
}

const MAX_CONFINED_GROUPS = 16;
/** The shares of a resource's demand, largest pods first, that get a group of their own. */
const SIZE_SHARES = [0.02, 0.1, 0.3, 0.6];
/** HiGHS does not keep to a time limit on a model in whole numbers with more columns. */
const MAX_INTEGER_COLUMNS = 600;
const MAX_NODES = 200;
/** Covers the tolerances of HiGHS. */
const SAFETY = 1 - 1e-7;

function groupsOf({ types, serverSets }: Problem, counts: readonly number[]): Group[] {
  const confined = serverSets.map(() => 0);
  for (const [type, { allowed }] of types.entries()) confined[allowed] += counts[type];
  const bySet = [...serverSets.keys()]
    .filter((set) => confined[set] > 0)
    .sort((a, b) => confined[b] - confined[a])
    .slice(0, MAX_CONFINED_GROUPS)
    .map((set) => {
      const within = serverSets[set];
      const isInside = serverSets.map((other) => other.every((member, server) => member <= within[server]));
      return { has: types.map(({ allowed }) => isInside[allowed]), within };
    });
  const bySize = (types[0]?.demand ?? []).flatMap((_, q) => {
    const largestFirst = [...types.keys()].sort((a, b) => types[b].demand[q] - types[a].demand[q]);
    const volume = (type: number) => counts[type] * types[type].demand[q];
    const thresholds = SIZE_SHARES.map((share) => {
      let left = share * sumOf(largestFirst, volume);
      const last = largestFirst.find((type) => {
        left -= volume(type);
        return left <= 0;
      });
      return types[last ?? 0].demand[q];
    });
    return [...new Set(thresholds)].map((least) => ({ has: types.map(({ demand }) => demand[q] >= least) }));
  });
  const groups: Group[] = [{ has: types.map(() => true) }, ...bySet, ...bySize];
  return [...new Map(groups.toReversed().map((group) => [group.has.map(Number).join(''), group])).values()];
}

/** For each resource, what a group demands and what each server could hold of that. */
function capacityRows(
  problem: Problem,
  { has, within }: Group,
  counts: readonly number[],
  fitting: Map<number, number[]>,
): Row[] {
  const { types, servers, residentsStay } = problem;
  return (types[0]?.demand ?? []).map((_, q) => {
    const usage = types.map(({ demand }, type) => (has[type] ? demand[q] : 0));
    const need = sumOf(types.keys(), (type) => counts[type] * usage[type]);
    const supply = Float64Array.from(servers, ({ capacity, reserved, residents }, server) => {
      const room = Math.max(0, capacity[q] - reserved[q]);
      const guests = fitting.get(server);
      if (guests) {
        let most = 0;
        for (let k = 0; k < guests.length && most < room; k++) most += counts[guests[k]] * usage[guests[k]];
        return Math.min(room, most);
      }
      const staying = sumOf(residents, ({ type, count }) => count * usage[type]);
      if (within && !within[server]) return staying;
      const others = residentsStay ? sumOf(residents, ({ type, count }) => count * types[type].demand[q]) - staying : 0;
      return Math.min(need, Math.max(staying, room - others));
    });
    return { need, supply };
  });
}

function limitRows(
  { servers, minActive, maxMigrations }: Problem,
  lots: readonly Lot[],
  limits: PurchaseLimits,
): Row[] {
  const rows: Row[] = minActive.map(({ servers: members, count }) => {
    const supply = new Float64Array(servers.length);
    for (const server of members) supply[server] = 1;
    return { need: count, supply };
  });
  if (maxMigrations !== undefined) {
    const supply = Float64Array.from(servers, ({ residents }) => sumOf(residents, ({ count }) => count));
    rows.push({ need: sumOf(supply, (count) => count) - maxMigrations, supply });
  }
  const atMost = (most: number, usage: (lot: Lot) => number) => {
    const supply = new Float64Array(servers.length);
    for (const lot of lots) supply[lot.server] = -usage(lot);
    rows.push({ need: -Math.max(0, most), supply });
  };
  if (limits.maxNodes !== undefined) atMost(limits.maxNodes, () => 1);
  for (const [pool, left] of limits.pools ?? []) {
    for (const [resource, most] of Object.entries(left))
      atMost(most, ({ offer, sample }) => (offer.nodePool === pool ? poolUsage(sample.node, resource) : 0));
  }
  return rows;
}

/** The first `existing` servers of the problem are the cluster's own. Undefined if time ran out. */
export function relax(
  {
    problem,
    existing,
    lots,
    limits,
  }: { problem: Problem; existing: number; lots: readonly Lot[]; limits: PurchaseLimits },
  highs: Highs,
  startTimer: () => Deadline,
): Relaxed | undefined {
  const { types, servers, migrationCost } = problem;
  const residents = residentCounts(problem);
  const counts = residents.map((count, type) => count + types[type].incoming);
  const fitting = new Map(lots.map(({ server }) => [server, typesFitting(problem, server)]));
  const rows = [
    ...groupsOf(problem, counts)
      .flatMap((group) => capacityRows(problem, group, counts, fitting))
      .filter(({ need }) => need > 0),
    ...limitRows(problem, lots, limits),
  ];
  const scaleOf = ({ need }: Row) => Math.max(1, Math.abs(need) / Math.max(1, existing));
  const program = new Program();
  program.offset = migrationCost * sumOf(residents, (count) => count);
  for (const row of rows) program.addRow({ lower: row.need / scaleOf(row) });
  const addColumn = (server: number, upper: number) => {
    const { runCost, mustStayOn, residents: own } = servers[server];
    const indices = [...rows.keys()].filter((row) => rows[row].supply[server] !== 0);
    const values = indices.map((row) => rows[row].supply[server] / scaleOf(rows[row]));
    const cost = runCost - migrationCost * sumOf(own, ({ count }) => count);
    const column = program.addColumn({ cost, upper, integer: true, indices, values });
    if (mustStayOn) program.columnLower[column] = 1;
    return column;
  };
  for (let server = 0; server < existing; server++) addColumn(server, 1);
  const columns = lots.map(({ server }) => addColumn(server, Infinity));

  const deadline = startTimer();
  const linear = solveLp(highs, program, deadline);
  if (linear.status !== 'optimal') return undefined;
  const whole =
    program.columns <= MAX_INTEGER_COLUMNS ? solveMip(highs, program, deadline, { maxNodes: MAX_NODES }) : undefined;
  return {
    bound: SAFETY * Math.max(linear.objective, whole?.bound ?? 0),
    base: SAFETY * linear.objective,
    lots: columns.map((column) => ({
      surcharge: SAFETY * Math.max(0, linear.reducedCosts[column]),
      amount: linear.values[column],
      whole: Math.round(whole?.values?.[column] ?? linear.values[column]),
    })),
  };
}
