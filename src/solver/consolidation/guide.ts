import type { Model } from './model.js';

/** What a relaxation teaches the search. */
export interface Guide {
  /** A lower bound on the objective. */
  bound: number;
  /** For each type, what it costs at the margin to house one VM. */
  prices: Float64Array;
  /** What one migration costs at the margin, beyond `migrationCost`, when their number is limited. */
  movePrice: number;
  /** For each server, what a plan pays over the bound for having it on; if negative, for having it off. */
  reducedCosts: Float64Array;
  /** How far each server is on in the relaxed optimum. */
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

/** A guide that needs no solver. It knows only which servers have to stay on, and leaves the others as they are. */
export function blindGuide(model: Model): Guide {
  const { servers } = model.problem;
  return {
    bound: servers.reduce((sum, { runCost, mustStayOn }) => sum + (mustStayOn ? runCost : 0), model.baseCost),
    prices: typeSizes(model).map((size) => size * model.costScale),
    movePrice: 0,
    reducedCosts: new Float64Array(model.servers),
    shares: Float64Array.from(servers, ({ off }) => Number(!off)),
  };
}
