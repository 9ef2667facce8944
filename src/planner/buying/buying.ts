import { NewNodes } from '../../scheduling/new-nodes.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { matchesSelector } from '../../snapshot/labels.js';
import { Deadline } from '../../solver/deadline.js';
import { someOf } from '../../util/text.js';
import { planAmong } from '../plan-among.js';
import { beyondLimits, type Candidate } from '../state/purchases.js';
import type { FullPlan, PlanRequest, Purchase } from '../state/types.js';
import { Candidates } from './candidates.js';
import { shortlist } from './shortlist.js';

/** The share of the time that is left for a plan that is only there to compare with, or to give advice. */
const SIDE_SHARE = { without: 0.25, advice: 0.4 };
const RELAXATION_SHARE = 0.1;
const PATTERN_SHARE = 0.15;
/** However short the time limit, a small cluster gets its relaxation. */
const MIN_RELAXATION_SECONDS = 1;
/** Where a limit on purchases binds, the share of the time for the purchases that the relaxation picks within it. */
const LIKELY_SHARE = 0.4;

interface Round {
  request: PlanRequest;
  offers: readonly ZonedOffer[];
  /** A verified plan that buys no more than `offers` allows. */
  start: FullPlan;
  deadline: Deadline;
  /** False for a plan that only gives advice. */
  isActedOn: boolean;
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
async function planBuying({ request, offers, start, deadline, isActedOn }: Round): Promise<FullPlan> {
  const { snapshot, policy, poolLimits } = request;
  const { clock } = deadline;
  const limits = { maxNodes: policy.spec.buying?.maxNodes, pools: poolLimits };
  const newNodes = new NewNodes(snapshot);
  const seconds = Math.max(MIN_RELAXATION_SECONDS, deadline.secondsLeft() * RELAXATION_SHARE);
  const list = await shortlist({
    request,
    offers,
    limits,
    newNodes,
    known: start.objective,
    relaxationSeconds: seconds,
    patternSeconds: deadline.secondsLeft() * PATTERN_SHARE,
    clock,
  });

  if (list.entries.length === 0 && !isActedOn) return start;
  const previous = request.previous?.buy?.length ? request.previous : start;
  const names = new Candidates(snapshot, newNodes);
  const candidates = stillOffered([...(previous.buy ?? []), ...start.buy], offers, names);
  const likely: Candidate[] = [];
  for (const { offer, zone, copies, likely: count } of list.entries) {
    const like = candidates.filter(({ purchase }) => purchase.offer === offer.name && purchase.zone === zone);
    const added = Array.from({ length: Math.max(0, copies - like.length) }, () => names.next(offer, zone));
    candidates.push(...added);
    likely.push(...[...like, ...added].slice(0, count));
  }

  const seeds = [start];
  const isLimited = beyondLimits(candidates, limits).size > 0;
  if (likely.length > 0 && isLimited) {
    const timeLimitSeconds = deadline.secondsLeft() * LIKELY_SHARE;
    const market = { candidates: likely, limits };
    seeds.push(await planAmong({ ...aside(request), previous: start, timeLimitSeconds }, clock, { market }));
  }
  const widenBound = (amongCandidates: number): number => {
    // The solver's bound knows no limit on purchases, so under one it may be far from the best objective.
    const known = isLimited ? Math.min(...seeds.map(({ objective }) => objective)) : amongCandidates;
    return Math.max(list.bound, list.boundBelow(known), Math.min(amongCandidates, list.boundBeyond));
  };
  return planAmong({ ...request, previous, timeLimitSeconds: deadline.secondsLeft() }, clock, {
    market: { candidates, limits },
    seeds,
    widenBound,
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
    ? await planBuying({ request, offers: permitted, start: without, deadline: ownDeadline, isActedOn: true })
    : without;
  const best =
    permitted.length < offers.length
      ? await planBuying({ request: aside(request), offers, start: plan, deadline, isActedOn: false })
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
