import type { Model } from '../model/model.js';

/** The share by which rounding may have raised a sum of demands. */
const SUM_ERROR = 1e-10;

/** What a relaxation teaches the search. */
export interface Relaxation {
  /** A lower bound on the objective. */
  bound: number;
  /** For each type, what it costs at the margin to house one VM. */
  prices: Float64Array;
  /** What one migration costs at the margin, beyond `migrationCost`, when their number is limited. */
  movePrice: number;
  /** For each server, what a plan pays over the bound for having it on; if negative, for having it off. */
  reducedCosts: Float64Array;
  /** How far each server is on in the relaxed optimum, and how many copies of each lot are. */
  shares: Float64Array;
}

/** The size of each type, scaled so that all VMs together come to about the number of servers. None is zero. */
export function typeSizes({ resources, demand, scarcity, totalDemand, servers, vms, vmsOf }: Model): Float64Array {
  const total = totalDemand.reduce((sum, amount, q) => sum + amount * scarcity[q], 0) || 1;
  return Float64Array.from(vmsOf, (_, type) => {
    const size = scarcity.reduce((sum, weight, q) => sum + weight * demand[type * resources + q], 0);
    return servers * (size / total + 0.01 / Math.max(1, vms));
  });
}

/** A relaxation that needs no solver. It prices VMs by their size, and leaves the servers as they are. */
export function relaxToVolume(model: Model): Relaxation {
  const { servers } = model.problem;
  return {
    bound: model.fixedCost + Math.max(0, ...model.totalDemand.map((_, q) => costOfVolume(model, q))),
    prices: typeSizes(model).map((size) => size * model.costScale),
    movePrice: 0,
    reducedCosts: new Float64Array(model.servers),
    shares: Float64Array.from(servers, ({ off }) => Number(!off)),
  };
}

/** The least that the demand for one resource costs, on fractions of the servers that may go off. */
function costOfVolume(model: Model, q: number): number {
  const offers = model.problem.servers
    .map(({ runCost, mustStayOn }, server) => ({ cost: mustStayOn ? 0 : runCost, amount: model.ceiling(server, q) }))
    .filter(({ amount }) => amount > 0)
    .sort((a, b) => a.cost / a.amount - b.cost / b.amount);
  let needed = model.totalDemand[q] * (1 - SUM_ERROR);
  let total = 0;
  for (const { cost, amount } of offers) {
    const bought = Math.min(needed, amount);
    total += (cost * bought) / amount;
    needed -= bought;
  }
  return needed > 0 ? Infinity : total;
}
