import type { ZonedOffer } from '../../scheduling/offers.js';
import { totalRequests } from '../../scheduling/requests.js';
import { exceeds } from '../../snapshot/resources.js';
import { consolidate } from '../../solver/consolidate.js';
import type { Deadline } from '../../util/deadline.js';
import { Mapping } from '../mapping/mapping.js';
import { Restrictions } from '../mapping/restrictions.js';
import { Targets } from '../mapping/targets.js';
import { admitPending } from '../pending.js';
import type { Solved } from '../plan-among.js';
import { prepareRequest } from '../prepare.js';
import { revive } from '../previous.js';
import type { SolverChoice } from '../search.js';
import type { Candidate, Market } from '../state/purchases.js';
import { surveyCluster } from '../state/survey.js';
import type { Actions, PlanRequest } from '../state/types.js';
import { actionsOf } from '../summary.js';
import type { Candidates } from './candidates.js';

/** The solver's share of the time. The rest is for verifying, repairing and polishing its answer. */
const SOLVER_SHARE = { least: 0.25, most: 0.8 };
/** That takes about this many times as long as making the problem did. */
const AFTER_TO_BEFORE = 3;

export interface ChoiceRequest {
  request: PlanRequest & SolverChoice;
  offers: readonly ZonedOffer[];
  /** Its candidates are those that the starts buy. */
  market: Market;
  names: Candidates;
  starts: readonly Actions[];
  /** For the whole plan. */
  deadline: Deadline;
}

/**
 * Solves for any number of each offer in each zone. A plan can be verified only among nodes that have names, so the answer
 * comes with a candidate for each node that the solver considered.
 */
export async function choosePurchases({
  request: given,
  offers,
  market,
  names,
  starts,
  deadline,
}: ChoiceRequest): Promise<{ candidates: Candidate[]; solved: Solved }> {
  const allowed = deadline.secondsLeft();
  const { request, nominations } = prepareRequest(given);
  const lots = offers
    .flatMap((offer) => offer.zones.map((zone) => ({ offer, zone, sample: names.lot(offer, zone) })))
    .filter(({ sample }) => !exceeds(totalRequests(sample.daemons), sample.node.allocatable));
  const forSale = [...market.candidates, ...lots.map(({ sample }) => sample)];
  const survey = surveyCluster({ ...request, market: { ...market, candidates: forSale } });
  const { cluster, baseline } = admitPending(survey, nominations);
  const targets = new Targets(cluster);
  const mapping = new Mapping(cluster, targets, new Restrictions());
  const drafts = [...new Set(starts)].flatMap((start) => revive(cluster, start, baseline) ?? []);
  const left = deadline.secondsLeft();
  const usable = Math.max(SOLVER_SHARE.least * left, left - AFTER_TO_BEFORE * (allowed - left));
  const solution = await (given.solver ?? consolidate)(mapping.problem, {
    algorithm: request.policy.spec.algorithm,
    starts: [...drafts, baseline].flatMap((draft) => mapping.encode(draft) ?? []),
    timeLimitSeconds: Math.min(SOLVER_SHARE.most * left, usable),
    clock: deadline.clock,
  });

  const firstLot = targets.servers.length - lots.length;
  const candidates = solution.copyOf.map((lot) => names.next(lots[lot - firstLot].offer, lots[lot - firstLot].zone));
  const copies = candidates.map(({ node: { name }, purchase }, at) => ({
    ...targets.servers[solution.copyOf[at]],
    name,
    purchase,
  }));
  const hosts = [...targets.servers.slice(0, firstLot), ...copies];
  const answers = [solution, solution.staying ?? []].flat();
  const plans = answers.map((answer) => actionsOf({ hosts }, mapping.decode(answer, hosts)));
  return { candidates, solved: { ...solution, plans } };
}
