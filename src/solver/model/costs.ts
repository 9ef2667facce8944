import { fractionality, gcd } from '../../util/numbers.js';
import type { Problem } from '../problem.js';

/** HiGHS has absolute tolerances, which suit costs of about this size. */
export const TYPICAL_COST = 64;
const LARGEST_COST = 2 ** 30;
const LARGEST_SCALE = 2 ** 500;
/** A common unit of the costs is looked for down to this many decimal places. */
const DECIMALS = 6;

/** What one server or one VM can add to the objective. */
function costsOf({ servers, migrationCost, quotas }: Problem): number[] {
  const shortfalls = quotas.flatMap(({ weights, least, shortfallCost }) =>
    shortfallCost ? [least, ...weights].map((amount) => Math.abs(amount) * shortfallCost) : [],
  );
  const costs = [migrationCost, ...shortfalls];
  for (const { runCost, arrivalCost = [], unitCost = [], capacity } of servers) {
    costs.push(runCost, ...arrivalCost, ...unitCost.map((cost, q) => cost * capacity[q]));
  }
  return costs.filter((cost) => cost > 0);
}

/** The problem with its median cost near `TYPICAL_COST`. The scale is a power of two, which loses no precision. */
export function rescale(problem: Problem): { problem: Problem; scale: number } {
  const costs = Float64Array.from(costsOf(problem)).sort();
  if (costs.length === 0) return { problem, scale: 1 };
  const [median, largest] = [costs[costs.length >> 1], costs[costs.length - 1]];
  const scale = 2 ** Math.floor(Math.log2(Math.min(TYPICAL_COST / median, LARGEST_COST / largest, LARGEST_SCALE)));
  const scaled = (cost: number): number => cost * scale;
  const servers = problem.servers.map((server) => ({
    ...server,
    runCost: scaled(server.runCost),
    unitCost: server.unitCost?.map(scaled),
    arrivalCost: server.arrivalCost?.map(scaled),
  }));
  const quotas = problem.quotas.map((quota) =>
    quota.shortfallCost ? { ...quota, shortfallCost: scaled(quota.shortfallCost) } : quota,
  );
  return { problem: { ...problem, servers, quotas, migrationCost: scaled(problem.migrationCost) }, scale };
}

/** An amount that the cost of every plan is a multiple of, or 0 if the costs have no such decimal unit. */
export function costStep(problem: Problem): number {
  if (problem.servers.some(({ unitCost }) => unitCost?.some((cost) => cost > 0))) return 0;
  let step = 0;
  for (const cost of costsOf(problem)) {
    const units = cost * 10 ** DECIMALS;
    if (fractionality(units) > units * 1e-15 || units > Number.MAX_SAFE_INTEGER) return 0;
    step = gcd(step, Math.round(units));
  }
  return step / 10 ** DECIMALS;
}
