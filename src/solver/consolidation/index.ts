import { adopt, toAssignment, toLayout } from './assignments.js';
import { Model } from './model.js';
import { Placement } from './placement.js';
import type { ConsolidateOptions, Consolidation, Problem } from './problem.js';

export type * from './problem.js';

/** Finds the cheapest assignment that it can within the time limit, and a bound on the cheapest there is. */
export async function consolidate(problem: Problem, options: ConsolidateOptions): Promise<Consolidation> {
  const deadline = options.clock() + options.timeLimitSeconds * 1000;
  const model = new Model(problem);
  const placement = new Placement(model);
  const starts = options.starts.flatMap((start) => {
    const layout = toLayout(model, start);
    return layout && adopt(placement, layout) ? [{ layout, objective: placement.objective }] : [];
  });
  if (starts.length === 0) throw new Error('None of the starts is feasible');
  placement.load(starts.sort((a, b) => a.objective - b.objective)[0].layout);
  const worth = (server: number): number => problem.servers[server].runCost / (1 + model.residentCount(server));
  for (const server of placement.active.items.toSorted((a, b) => worth(b) - worth(a))) {
    if (options.clock() > deadline) break;
    if (!placement.mayClose(server)) continue;
    const before = placement.objective;
    placement.close(server);
    for (const vm of [...placement.unplaced.items]) {
      const target = placement.active.items.find((other) => placement.accepts(model.typeOf[vm], other));
      if (target === undefined) break;
      placement.move(vm, target);
    }
    if (placement.isComplete() && placement.objective < before - model.tolerance) placement.commit();
    else placement.undo();
  }
  const { objective } = placement;
  const lowerBound = Math.min(objective, pooledBound(model));
  const status = lowerBound >= objective - model.tolerance ? 'optimal' : 'feasible';
  return { ...toAssignment(model, placement), status, objective, lowerBound };
}

/** The cheapest fractional cover of the scarcest resource. */
function pooledBound({ problem, resources, room, spare, totalDemand }: Model): number {
  const covers = Array.from(totalDemand, (demand, q) => {
    const offers = problem.servers.map(({ runCost, mustStayOn }, server) => {
      const size = room[server * resources + q] - Math.min(0, spare[server * resources + q]);
      return { runCost, mustStayOn, size, price: mustStayOn ? -1 : size > 0 ? runCost / size : Number.MAX_VALUE };
    });
    let [left, cost] = [demand, 0];
    for (const { runCost, mustStayOn, size } of offers.sort((a, b) => a.price - b.price)) {
      if (mustStayOn) cost += runCost;
      else if (left > 0 && size > 0) cost += runCost * Math.min(1, left / size);
      left -= size;
    }
    return cost;
  });
  return Math.max(0, ...covers);
}
