import { NewNodes } from '../../scheduling/new-nodes.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { matchesSelector } from '../../snapshot/labels.js';
import { Deadline } from '../../util/deadline.js';
import { someOf } from '../../util/text.js';
import { planAmong } from '../plan-among.js';
import type { Candidate } from '../state/purchases.js';
import type { FullPlan, PlanRequest, Purchase } from '../state/types.js';
import { Candidates } from './candidates.js';
import { choosePurchases } from './choice.js';

/** The share of the time that is left for a plan that is only there to compare with, or to give advice. */
const SIDE_SHARE = { without: 0.15, advice: 0.4 };
/** The share for the solver. The rest is for verifying, repairing and polishing its answer. */
const SOLVER_SHARE = 0.85;

interface Round {
  request: PlanRequest;
  offers: readonly ZonedOffer[];
  /** A verified plan that buys no more than `offers` allows. */
  start: FullPlan;
  deadline: Deadline;
}

/** Only the plan that is returned needs the other profiles beside it. */
function aside(request: PlanRequest): PlanRequest {
  return { ...request, comparesProfiles: false };
}

/** The purchases that are still on offer, under the names that they have. */
function stillOffered(purchases: readonly Purchase[], offers: readonly ZonedOffer[], names: Candidates): Candidate[] {
  const byName = new Map(offers.map((offer) => [offer.name, offer]));
  return purchases.flatMap(({ name, offer: offerName, zone }) => {
    const offer = byName.get(offerName);
    return (offer?.zones.includes(zone) && names.named(name, offer, zone)) || [];
  });
}

/** The best plan found that may buy from some offers, with a bound that holds for all that they allow. */
async function planBuying({ request, offers, start, deadline }: Round): Promise<FullPlan> {
  const { snapshot, policy, poolLimits } = request;
  const limits = { maxNodes: policy.spec.buying?.maxNodes, pools: poolLimits };
  const previous = request.previous?.buy?.length ? request.previous : start;
  const names = new Candidates(snapshot);
  const known = stillOffered([...(previous.buy ?? []), ...start.buy], offers, names);
  const { candidates, solved } = await choosePurchases({
    request,
    offers,
    market: { candidates: known, limits },
    names,
    starts: [previous, start],
    deadline: deadline.share(SOLVER_SHARE),
  });
  return planAmong({ ...request, previous, timeLimitSeconds: deadline.secondsLeft() }, deadline.clock, {
    market: { candidates: [...known, ...candidates], limits },
    seeds: [start],
    solved,
  });
}

/** A node that was bought is priced by its offer, which may be one of the catalogue's. */
function listing(request: PlanRequest, offers: readonly ZonedOffer[]): PlanRequest {
  const { name, spec } = request.policy;
  const names = new Set(offers.map((offer) => offer.name));
  const others = spec.offers?.filter((offer) => !names.has(offer.name)) ?? [];
  return { ...request, policy: { name, spec: { ...spec, offers: [...others, ...offers] } } };
}

/** Plans without buying, then with what the plan may buy, and then for advice with every offer. */
export async function planWithOffers(
  asked: PlanRequest,
  given: readonly ZonedOffer[],
  clock: () => number,
): Promise<FullPlan> {
  const request = listing(asked, given);
  const { purchases = 'any', timeLimitSeconds } = request;
  const started = clock();
  const deadline = Deadline.after(timeLimitSeconds, clock);
  const scoped = inScope(request, given);
  const offers = scoped.filter(({ zones }) => zones.length > 0);
  const permitted = offers.filter(
    ({ nodePool }) => purchases === 'any' || (purchases === 'throughNodePools' && nodePool),
  );
  const ownDeadline = deadline.share(permitted.length < offers.length ? 1 - SIDE_SHARE.advice : 1);
  const mayBuy = permitted.length > 0;

  const withoutSeconds = ownDeadline.secondsLeft() * (mayBuy ? SIDE_SHARE.without : 1);
  const without = await planAmong({ ...(mayBuy ? aside(request) : request), timeLimitSeconds: withoutSeconds }, clock);
  const plan = mayBuy
    ? await planBuying({ request, offers: permitted, start: without, deadline: ownDeadline })
    : without;
  const best =
    permitted.length < offers.length
      ? await planBuying({ request: aside(request), offers, start: plan, deadline })
      : plan;
  const withoutCost = plan.buy.length > 0 ? without.plannedCost : plan.plannedCost;
  return {
    ...plan,
    buying: { withCost: best.buy.length > 0 ? best.plannedCost : withoutCost, withoutCost, advice: best.buy },
    warnings: [...plan.warnings, ...warningsAbout(scoped)],
    solveSeconds: (clock() - started) / 1000,
  };
}

/** The offers, each in the zones where its node would be in the policy's scope. */
function inScope({ policy, snapshot }: PlanRequest, offers: readonly ZonedOffer[]): readonly ZonedOffer[] {
  const { nodeSelector } = policy.spec;
  if (Object.keys(nodeSelector).length === 0) return offers;
  const newNodes = new NewNodes(snapshot);
  const labelsOf = (offer: ZonedOffer, zone: string) => newNodes.describe(offer, { name: 'new', zone }).node.labels;
  return offers.map((offer) => ({
    ...offer,
    zones: offer.zones.filter((zone) => matchesSelector(labelsOf(offer, zone), nodeSelector)),
  }));
}

function warningsAbout(offers: readonly ZonedOffer[]): string[] {
  const list = someOf(offers.filter(({ zones }) => zones.length === 0).map(({ name }) => name));
  return list ? [`No plan buys an offer whose labels do not match the policy's nodeSelector: ${list}.`] : [];
}

/** Finishes a plan that is under way, with or without the purchases that it has yet to launch. */
export async function planExpecting(
  asked: PlanRequest,
  offers: readonly ZonedOffer[],
  clock: () => number,
): Promise<FullPlan> {
  const request = listing(asked, offers);
  const { expected = [], snapshot } = request;
  const candidates = expected.length > 0 ? stillOffered(expected, offers, new Candidates(snapshot)) : [];
  return planAmong(request, clock, { market: { candidates, limits: {} } });
}
