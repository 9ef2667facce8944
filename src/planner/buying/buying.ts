import type { Cause } from '../../api/reasons.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { Deadline } from '../../util/deadline.js';
import { planAmong } from '../plan-among.js';
import type { Candidate } from '../state/purchases.js';
import type { FullPlan, Purchase } from '../state/types.js';
import { Candidates } from './candidates.js';
import { choosePurchases } from './choice.js';
import { aboutIrreplaceable, replaceability } from './replaceable.js';
import { type Priced, screen } from './screen.js';

/** The share of the time that is left for a plan that is only there to compare with, or to give advice. */
const SIDE_SHARE = { without: 0.15, advice: 0.4 };

interface Round {
  request: Priced;
  offers: readonly ZonedOffer[];
  /** By node: why none of these offers may replace it. */
  causes: ReadonlyMap<string, Cause>;
  /** A verified plan that buys no more than `offers` allows. */
  start: FullPlan;
  /** The best plan found that buys nothing. */
  without: FullPlan;
  deadline: Deadline;
}

/** Only the plan that is returned needs the other profiles beside it. */
function aside(request: Priced): Priced {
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
async function planBuying({ request, offers, causes, start, without, deadline }: Round): Promise<FullPlan> {
  const { snapshot, policy, poolLimits } = request;
  const irreplaceable = new Map(causes);
  for (const name of without.release) irreplaceable.delete(name);
  const terms = { limits: { maxNodes: policy.spec.buying.maxNodes, pools: poolLimits }, without, irreplaceable };
  const previous = request.previous?.buy?.length ? request.previous : start;
  const names = new Candidates(snapshot);
  const known = stillOffered([...(previous.buy ?? []), ...start.buy], offers, names);
  const { candidates, solved } = await choosePurchases({
    request,
    offers,
    market: { ...terms, candidates: known },
    names,
    starts: [previous, start],
    deadline,
  });
  return planAmong({ ...request, previous, timeLimitSeconds: deadline.secondsLeft() }, deadline.clock, {
    market: { ...terms, candidates: [...known, ...candidates] },
    seeds: [start],
    // A plan that buys nothing is free of those terms.
    solved: { ...solved, lowerBound: Math.min(solved.lowerBound, without.lowerBound) },
  });
}

/** Plans without buying, then with what the plan may buy, and then for advice with every offer. */
export async function planWithOffers(
  request: Priced,
  given: readonly ZonedOffer[],
  clock: () => number,
): Promise<FullPlan> {
  const { purchases = 'any', timeLimitSeconds } = request;
  const started = clock();
  const deadline = Deadline.after(timeLimitSeconds, clock);
  const { offers, warnings } = screen(request, given);
  const permitted = offers.filter(
    ({ nodePool }) => purchases === 'any' || (purchases === 'throughNodePools' && nodePool),
  );
  const ownDeadline = deadline.share(permitted.length < offers.length ? 1 - SIDE_SHARE.advice : 1);
  const own = permitted.length > 0 ? replaceability(request, permitted) : undefined;
  const advised = permitted.length < offers.length ? replaceability(request, offers) : undefined;
  const mayBuy = own?.isAnyReplaceable;

  const withoutSeconds = ownDeadline.secondsLeft() * (mayBuy ? SIDE_SHARE.without : 1);
  const without = await planAmong({ ...(mayBuy ? aside(request) : request), timeLimitSeconds: withoutSeconds }, clock);
  const plan = mayBuy
    ? await planBuying({
        request,
        offers: permitted,
        causes: own.causes,
        start: without,
        without,
        deadline: ownDeadline,
      })
    : without;
  const best = advised?.isAnyReplaceable
    ? await planBuying({ request: aside(request), offers, causes: advised.causes, start: plan, without, deadline })
    : plan;
  const withoutCost = plan.buy.length > 0 ? without.plannedCost : plan.plannedCost;
  return {
    ...plan,
    buying: { withCost: best.buy.length > 0 ? best.plannedCost : withoutCost, withoutCost, advice: best.buy },
    warnings: [...plan.warnings, ...warnings, ...aboutIrreplaceable((own ?? advised)?.causes ?? new Map(), plan)],
    solveSeconds: (clock() - started) / 1000,
  };
}

/** Finishes a plan that is under way, with or without the purchases that it has yet to launch. */
export async function planExpecting(
  request: Priced,
  offers: readonly ZonedOffer[],
  clock: () => number,
): Promise<FullPlan> {
  const { expected = [], snapshot } = request;
  const candidates = expected.length > 0 ? stillOffered(expected, offers, new Candidates(snapshot)) : [];
  return planAmong(request, clock, { market: { candidates, limits: {} } });
}
