import { groupBy } from '../../util/collections.js';
import { Deadline } from '../../util/deadline.js';
import { range, sum } from '../../util/numbers.js';
import { type Classes, classify, type Pattern } from '../bounds/classes.js';
import { pooledCover, relaxToPools } from '../bounds/pooled.js';
import type { Relaxation } from '../bounds/relaxation.js';
import type { Guidance } from '../heuristics/local-search.js';
import type { Highs } from '../lp/highs.js';
import { Model } from '../model/model.js';
import { withServers } from '../model/subproblem.js';
import type { Problem } from '../problem.js';
import { undominated } from './dominance.js';
import { type LotRelaxation, relaxLots, type Use } from './master.js';

/** The copies that the search chooses among, and what is known of the plans that it therefore cannot see. */
export interface Shortlist {
  /** The lot of each copy. */
  copyOf: number[];
  /** On every plan. */
  bound: number;
  /** On the plans that have more copies of some lot than the list. */
  boundBeyond: number;
  /** For the problem with these copies, in its own costs times `scale`. */
  guidanceAt?: (scale: number) => Guidance;
}

/** Beyond what the relaxation takes, the list gets this many copies, and this many more for each that it does take. */
const SPARE = { least: 48, perCopy: 0.5 };
/** Real VMs pack less well than the relaxation's, and have rules that it does not know. */
const MARGIN = 1.25;
/** A reduced cost below this share of the run cost says little about which lot packs better. */
const CLOSE = 0.03;
/** A lot of which the relaxation takes less than this gets no copy for that. */
const TRACE = 0.05;
/** Up to this many servers, whole numbers matter even without a limit on copies. */
const FEW_SERVERS = 30;
const COVER_SHARE = 0.25;

/** The servers that are no lots. They come first. */
export function plainServers({ servers }: Problem): number[] {
  return range(servers.filter(({ copies }) => copies === undefined).length);
}

/** The problem with copies in the place of its lots. */
export function withCopies(problem: Problem, copyOf: readonly number[]): Problem {
  const expanded = withServers(problem, [...plainServers(problem), ...copyOf]);
  return { ...expanded, servers: expanded.servers.map(({ copies: _, ...server }) => server) };
}

/** Relaxes a problem with lots, at a cost that does not depend on how many copies a plan has. A plan of cost `known` exists. */
export function shortlist(problem: Problem, known: number, highs: Highs, deadline: Deadline): Shortlist {
  const plain = plainServers(problem);
  const lots = undominated(problem);
  if (lots.length === 0) return { copyOf: [], bound: 0, boundBeyond: Infinity };
  const kept = withServers(problem, [...plain, ...lots.map(({ server }) => server)]);
  const model = new Model({
    ...kept,
    servers: kept.servers.map((server, at) => ({ ...server, copies: lots[at - plain.length]?.most })),
    // Only anti-affinities are sure to hold for any number of copies.
    rules: kept.rules.filter(({ kind }) => kind === 'antiAffinity'),
  });
  // A search can have only what the relaxation brings in, so this one takes whatever time it needs.
  const pooled = relaxToPools(model, highs, Deadline.never());
  const isLimited = problem.quotas.some(({ weights }) => weights.some((weight) => weight < 0));
  const cover =
    isLimited || plain.length <= FEW_SERVERS ? pooledCover(model, highs, deadline.share(COVER_SHARE)) : undefined;
  const classes = pooled && classify(model);
  const patterns = classes && relaxLots(classes, pooled, { enough: known * model.scale, highs, deadline });
  const relaxations = [pooled, patterns].filter((each) => each !== undefined);
  const guide = patterns?.uses ? patterns : pooled && evenedOut(model, pooled);

  const choices = lots.map(({ server, most }, at) => ({ server, most, place: plain.length + at, copies: 0 }));
  const withOneMore = (choice: Choice): number => costWith(model, relaxations, choice, choice.copies + 1);
  allot(model, choices, [guide, cover], (choice) => withOneMore(choice) < known * model.scale);
  const places = [...plain, ...choices.flatMap(({ place, copies }) => range(copies).map(() => place))];
  const guidanceAt = (scale: number): Guidance => {
    const { bound, prices, movePrice, reducedCosts, uses = [] } = patterns as LotRelaxation;
    const scaled = (cost: number): number => (cost * scale) / model.scale;
    const chosen = rounded(uses, places);
    return {
      relaxation: {
        bound: scaled(bound),
        prices: prices.map(scaled),
        movePrice: scaled(movePrice),
        reducedCosts: Float64Array.from(places, (place) => scaled(reducedCosts[place])),
        shares: Float64Array.from(chosen, (pattern) => Number(pattern !== undefined)),
      },
      seed: { classes: classes as Classes, patterns: chosen },
    };
  };
  return {
    guidanceAt: patterns?.uses && guidanceAt,
    copyOf: choices.flatMap(({ server, copies }) => range(copies).map(() => server)),
    bound: Math.max(0, cover?.bound ?? 0, ...relaxations.map(({ bound }) => bound)) / model.scale,
    boundBeyond: choices.reduce((least, choice) => Math.min(least, withOneMore(choice)), Infinity) / model.scale,
  };
}

/** Pools choose at random among lots that differ only in their domain, but VMs that spread need room in each. */
function evenedOut({ problem: { servers } }: Model, relaxation: Relaxation): Relaxation {
  const shares = relaxation.shares.slice();
  const lots = range(servers.length).filter((server) => servers[server].copies);
  for (const twins of groupBy(lots, (lot) => `${servers[lot].runCost} ${servers[lot].capacity}`).values()) {
    const mean = sum(twins.map((lot) => shares[lot])) / twins.length;
    for (const lot of twins) shares[lot] = mean;
  }
  return { ...relaxation, shares };
}

/** A pattern for each of `places` that is on. Each server is on about as often as in `uses`, with the patterns that it has most of. */
function rounded(uses: readonly Use[], places: readonly number[]): (Pattern | undefined)[] {
  let carry = 0;
  const chosen = new Map(
    [...groupBy(uses, ({ server }) => server)].map(([server, own]) => {
      // The rounding error is carried along, so that as many servers are on in all.
      carry += sum(own.map(({ amount }) => amount));
      const count = Math.round(carry);
      carry -= count;
      const copies = own.flatMap(({ pattern, amount }) =>
        range(Math.ceil(amount)).map((at) => ({ pattern, left: amount - at })),
      );
      return [server, copies.sort((a, b) => b.left - a.left).slice(0, count)];
    }),
  );
  return places.map((place) => chosen.get(place)?.shift()?.pattern);
}

interface Choice {
  server: number;
  /** Its number in the model. */
  place: number;
  most: number;
  copies: number;
}

/** A bound on the plans with at least so many copies of a lot. */
function costWith(model: Model, relaxations: readonly Relaxation[], { place, most }: Choice, copies: number): number {
  if (copies > most) return Infinity;
  return Math.max(
    model.fixedCost + copies * model.problem.servers[place].runCost,
    ...relaxations.map(({ bound, reducedCosts }) => bound + copies * Math.max(0, reducedCosts[place])),
  );
}

/** Gives each lot what the relaxations take of it, and then adds those that come closest. */
function allot(
  { problem: { servers } }: Model,
  choices: readonly Choice[],
  [guide, cover]: [Relaxation | undefined, { shares?: Float64Array } | undefined],
  isUseful: (choice: Choice) => boolean,
): void {
  const amountOf = ({ place }: Choice): number => guide?.shares[place] ?? 0;
  for (const choice of choices) {
    const wanted = Math.max(cover?.shares?.[choice.place] ?? 0, MARGIN * amountOf(choice) - TRACE);
    while (choice.copies < wanted && isUseful(choice)) choice.copies++;
  }
  // The second copy of a lot has to be twice as close as the first of another.
  const distance = ({ place, copies }: Choice): number =>
    (CLOSE + Math.max(0, guide?.reducedCosts[place] ?? 0) / (servers[place].runCost || 1)) * (1 + copies);
  for (let left = SPARE.least + SPARE.perCopy * sum(choices.map(amountOf)); left > 0; left--) {
    const open = choices.filter(isUseful);
    if (open.length === 0) return;
    open.reduce((a, b) => (distance(b) < distance(a) ? b : a)).copies++;
  }
}
