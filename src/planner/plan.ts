import { Targets } from './mapping/targets.js';
import { admitPending } from './pending.js';
import { keepPreferences } from './preferences.js';
import { prepare } from './prepare.js';
import { revive } from './previous.js';
import { search } from './search.js';
import { Cluster } from './state/cluster.js';
import type { Plan, PlanRequest } from './state/types.js';
import { summarise } from './summary.js';

/** The cheapest verified plan found within the time limit, with a bound and reasons. `clock` gives milliseconds. */
export async function planConsolidation(request: PlanRequest, clock: () => number): Promise<Plan> {
  const { policy, previous, timeLimitSeconds } = request;
  const { snapshot, nominations } = prepare(request.snapshot);
  const cluster = new Cluster({ ...request, snapshot });
  const baseline = admitPending(cluster, nominations);
  const incumbent = previous && revive(cluster, previous, baseline);
  const targets = new Targets(cluster);
  const searchRequest = { cluster, targets, baseline, incumbent, timeLimitSeconds, clock };

  const started = clock();
  const elapsed = () => (clock() - started) / 1000;
  const result = await search(searchRequest);
  if (result.draft !== incumbent) {
    // A second search is worth no more than the first one took.
    const spare = Math.min(timeLimitSeconds - elapsed(), elapsed() + 1);
    result.draft = await keepPreferences({ ...searchRequest, timeLimitSeconds: spare }, result.draft);
  }
  const solveSeconds = elapsed();
  return { policy: policy.name, ...summarise(cluster, targets, result), solveSeconds };
}
