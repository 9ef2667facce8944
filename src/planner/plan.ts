import { withDefaults } from '../policy/policy.js';
import { availableAmong, offersFor } from '../scheduling/offers.js';
import { withServersAwake } from '../scheduling/servers.js';
import { planExpecting, planWithOffers } from './buying/buying.js';
import { planAmong } from './plan-among.js';
import { withReservations } from './reservations.js';
import type { SolverChoice } from './search.js';
import type { FullPlan, PlanRequest } from './state/types.js';

/** The cheapest verified plan found within the time limit, with a bound and reasons. `clock` gives milliseconds. */
export async function planConsolidation(given: PlanRequest & SolverChoice, clock: () => number): Promise<FullPlan> {
  // Servers that are off count as parked nodes, which are the paper's inactive servers.
  const awake = withServersAwake(given.snapshot);
  const request = { ...given, snapshot: given.reserved ? withReservations(awake, given.reserved) : awake };
  const { snapshot, policy, catalogue, measuredPrices, unavailable, releasable } = request;
  const { name, spec } = withDefaults(policy);
  const offers = offersFor(spec, snapshot, catalogue, measuredPrices);
  if (offers.length === 0) return planAmong(request, clock);
  // Every offer prices the nodes of its kind, whether or not it can be bought.
  const priced = { ...request, policy: { name, spec: { ...spec, offers } } };
  const available = availableAmong(offers, unavailable);
  return (releasable ? planExpecting : planWithOffers)(priced, available, clock);
}
