import type { NewNodes } from '../../scheduling/new-nodes.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { totalRequests } from '../../scheduling/requests.js';
import { exceeds } from '../../snapshot/resources.js';
import { Deadline } from '../../solver/deadline.js';
import { loadHighs } from '../../solver/lp/highs.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { Mapping } from '../mapping/mapping.js';
import { Restrictions } from '../mapping/restrictions.js';
import { Targets } from '../mapping/targets.js';
import { admitPending } from '../pending.js';
import { prepareRequest } from '../prepare.js';
import { beyondLimits, type PurchaseLimits } from '../state/purchases.js';
import { surveyCluster } from '../state/survey.js';
import type { PlanRequest } from '../state/types.js';
import { Candidates } from './candidates.js';
import { type Lot, mostOf, residentCounts, undominated } from './lots.js';
import { findPatterns } from './pattern-bound.js';
import { relax } from './relaxation.js';

/** The purchases that the search chooses among, and what is known of the plans that it therefore cannot see. */
export interface Shortlist {
  /** `likely` of the `copies` are what the relaxation would buy. */
  entries: { offer: ZonedOffer; zone: string; copies: number; likely: number }[];
  /** On every plan that the offers allow. */
  bound: number;
  /** Also on every plan. It is at most its argument, and the tighter the nearer that is to the best objective. */
  boundBelow: (known: number) => number;
  /** On the plans that buy more of something than the list has. Infinite if there are none. */
  boundBeyond: number;
}

export interface ShortlistRequest {
  request: PlanRequest;
  offers: readonly ZonedOffer[];
  limits: PurchaseLimits;
  newNodes: NewNodes;
  /** The objective of a verified plan. */
  known: number;
  relaxationSeconds: number;
  patternSeconds: number;
  clock: () => number;
}

/** Beyond what the relaxation buys, the list gets this many nodes, and this many more for each that it does buy. */
const SPARE = { least: 48, perPurchase: 0.5 };
/** Real pods pack less well than the relaxation's, and have rules about zones that it does not know. */
const MARGIN = 1.25;
/** A surcharge below this share of the price says little about which lot packs better. */
const CLOSE = 0.03;

interface Choice {
  lot: Lot;
  cost: number;
  surcharge: number;
  amount: number;
  likely: number;
  /** No plan buys more. */
  most: number;
  copies: number;
}

/** Gives each offer what the relaxation buys of it, in each of its zones, then adds those that come closest. */
function allot(choices: readonly Choice[], isUseful: (choice: Choice) => boolean): void {
  for (const like of groupBy(choices, ({ lot }) => lot.offer).values()) {
    // Among zones that it finds about equal, the relaxation's choice means nothing.
    const equals = like.filter(({ surcharge, cost, amount }) => amount > 0 || surcharge <= CLOSE * cost);
    const share = sumOf(like, ({ amount }) => amount) / equals.length;
    for (const choice of like) {
      const wanted = Math.max(choice.likely, equals.includes(choice) ? Math.ceil(MARGIN * share - 1e-6) : 0);
      while (choice.copies < wanted && isUseful(choice)) choice.copies++;
    }
  }
  let left = SPARE.least + SPARE.perPurchase * sumOf(choices, ({ amount }) => amount);
  // The second copy of a lot has to be twice as close as the first of another.
  const distance = ({ surcharge, cost, copies }: Choice) => (CLOSE + surcharge / (cost || 1)) * (1 + copies);
  for (; left > 0; left--) {
    const open = choices.filter(isUseful);
    if (open.length === 0) return;
    open.reduce((a, b) => (distance(b) < distance(a) ? b : a)).copies++;
  }
}

export async function shortlist(wanted: ShortlistRequest): Promise<Shortlist> {
  const { offers, limits, newNodes, known, relaxationSeconds, patternSeconds, clock } = wanted;
  const { request, nominations } = prepareRequest(wanted.request);
  const names = new Candidates(request.snapshot, newNodes);
  const samples = offers
    .flatMap((offer) => offer.zones.map((zone) => ({ offer, sample: names.next(offer, zone) })))
    .filter(
      ({ sample }) =>
        !exceeds(totalRequests(sample.daemons), sample.node.allocatable) && beyondLimits([sample], limits).size === 0,
    );
  if (samples.length === 0) return { entries: [], bound: 0, boundBeyond: Infinity, boundBelow: () => 0 };
  const market = { candidates: samples.map(({ sample }) => sample), limits };
  const { cluster } = admitPending(surveyCluster({ ...request, market }), nominations);
  const { problem } = new Mapping(cluster, new Targets(cluster), new Restrictions());
  const existing = problem.servers.length - samples.length;
  const lots = undominated(
    cluster,
    problem,
    samples.map((each, position) => ({ ...each, server: existing + position })),
  );
  const highs = await loadHighs();
  const question = { problem, existing, lots, limits };
  const relaxed = relax(question, highs, () => Deadline.after(relaxationSeconds, clock), request.part !== undefined);

  const counts = residentCounts(problem);
  const choices = lots.map((lot, position): Choice => {
    const { surcharge, amount, whole: likely } = relaxed.lots[position];
    const most = mostOf(problem, lot, counts, limits.maxNodes);
    return { lot, cost: problem.servers[lot.server].runCost, surcharge, amount, likely, most, copies: 0 };
  });
  const fixed = sumOf(problem.servers, ({ runCost, mustStayOn }) => (mustStayOn ? runCost : 0));
  const withOneMore = ({ copies, most, cost, surcharge }: Choice) =>
    copies >= most ? Infinity : Math.max(fixed + (copies + 1) * cost, relaxed.base + (copies + 1) * surcharge);
  const isUseful = (choice: Choice) => withOneMore(choice) < known;
  allot(choices, isUseful);
  // The solver's own bound is enough, unless the list leaves out a useful purchase or the solver may buy too much.
  const isShort = choices.some(isUseful) || limits.maxNodes !== undefined || Boolean(limits.pools?.size);
  const patterns = isShort
    ? findPatterns(question, relaxed.typePrices, known, highs, Deadline.after(patternSeconds, clock))
    : undefined;
  if (patterns?.amounts) {
    for (const [position, choice] of choices.entries())
      Object.assign(choice, { amount: patterns.amounts[position], copies: 0 });
    allot(choices, isUseful);
  }
  return {
    entries: choices
      .filter(({ copies }) => copies > 0)
      .map(({ lot, copies, likely }) => ({ offer: lot.offer, zone: lot.sample.purchase.zone, copies, likely })),
    bound: Math.max(relaxed.bound, fixed),
    boundBelow: patterns?.boundBelow ?? (() => 0),
    boundBeyond: choices.reduce((least, choice) => Math.min(least, withOneMore(choice)), Infinity),
  };
}
