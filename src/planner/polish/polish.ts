/** Choices among plans of about equal cost. They stay out of the solver's objective, so that its bound stays exact. */

import { LEVELS, type Level } from '../../scheduling/replica-spread.js';
import { Deadline } from '../../util/deadline.js';
import { Targets } from '../mapping/targets.js';
import { repair } from '../repair.js';
import { type SearchRequest, search } from '../search.js';
import { Cluster, type Strictness } from '../state/cluster.js';
import { type Draft, isCheaper } from '../state/draft.js';
import { verify } from '../verify/verify.js';
import { lessenDisruption } from './disruption.js';
import { breaksPreferences, keepPreferences } from './preferences.js';
import { SpreadScore } from './spread-score.js';
import { spreadReplicas } from './spreading.js';

export interface PolishRequest extends Pick<SearchRequest, 'cluster' | 'baseline' | 'clock'> {
  /** For the passes that only change targets or exchange nodes, together. */
  stepSeconds: number;
  /** For searching again under stricter rules. */
  searchSeconds: number;
}

/** The share of the objective that a plan may give up so that no workload ends on a single node. */
const PRICE_OF_SPREADING = 0.005;
/** Less time than this buys a search nothing. */
const MIN_SEARCH_SECONDS = 0.1;
/** In a larger cluster, one more repair would overrun the time limit by seconds. */
const MAX_PODS_REPAIRED_LATE = 30_000;
/** There, an aim takes about this many times as long as the passes, before its search has begun. */
const AIM_TO_PASSES = 4;

/** From the most wanted down. Only the last may cost anything. */
const AIMS: (Strictness & { tolerance: number })[] = [
  { preferences: true, apart: LEVELS, tolerance: 0 },
  { preferences: true, apart: ['node'], tolerance: 0 },
  { preferences: true, apart: [], tolerance: 0 },
  { preferences: false, apart: LEVELS, tolerance: 0 },
  { preferences: false, apart: ['node'], tolerance: PRICE_OF_SPREADING },
];

function isAsGood(cluster: Cluster, other: Draft, draft: Draft, tolerance = 0): boolean {
  if (tolerance === 0 && other.moves.length > draft.moves.length) return false;
  return !isCheaper(cluster.objectiveOf(draft) * (1 + tolerance), cluster.objectiveOf(other));
}

const PASSES = [lessenDisruption, keepPreferences, spreadReplicas];

function runPasses(request: PolishRequest, start: Draft, passes = PASSES): Draft {
  const { cluster, baseline, clock, stepSeconds } = request;
  const end = clock() + stepSeconds * 1000;
  const changed = passes.reduce((draft, pass, done) => {
    const now = clock();
    const deadline = now + (end - now) / (passes.length - done);
    return now > end ? draft : pass(cluster, draft, () => clock() > deadline);
  }, start);
  if (changed === start) return start;
  const verified = repair(cluster, changed, baseline).draft;
  if (verified && isAsGood(cluster, verified, start)) return verified;
  // Verifying takes seconds on a large cluster, so the passes are verified one by one only if one is at fault.
  return passes.length > 1 ? passes.reduce((draft, pass) => runPasses(request, draft, [pass]), start) : start;
}

/** The best draft under stricter rules. It starts from what repair can save of `draft`. */
async function meet(
  aim: Strictness,
  request: PolishRequest,
  draft: Draft,
  seconds: number,
): Promise<Draft | undefined> {
  const { baseline, clock } = request;
  const deadline = Deadline.after(seconds, clock);
  const cluster = new Cluster(request.cluster.survey, request.cluster.pending, aim);
  if (verify(cluster, baseline).length > 0) return undefined;
  const seed = repair(cluster, draft, baseline, false).draft;
  const timeLimitSeconds = deadline.secondsLeft();
  if (timeLimitSeconds < MIN_SEARCH_SECONDS || (seed && isAsGood(cluster, seed, draft))) return seed;
  const targets = new Targets(cluster);
  return (await search({ cluster, targets, baseline, seeds: seed && [seed], timeLimitSeconds, clock })).draft;
}

/** The aims that a draft misses, down to the first that it meets. */
function aimsFor(cluster: Cluster, draft: Draft): typeof AIMS {
  const score = new SpreadScore(cluster.facts.replicas, draft.moves);
  const isStacked = (level: Level) => score.stacked(level).length > 0;
  const broken = breaksPreferences(cluster, draft);
  // A draft that keeps its preferences does not give them up for spreading.
  const aims = broken ? AIMS : AIMS.filter((aim) => !aim.preferences).map((aim) => ({ ...aim, preferences: true }));
  const met = aims.findIndex(({ preferences, apart }) => !(preferences && broken) && !apart.some(isStacked));
  return met < 0 ? aims : aims.slice(0, met);
}

/** A verified draft that disrupts less, keeps more preferences and keeps replicas further apart, where that is about free. */
export async function polish(request: PolishRequest, found: Draft): Promise<Draft> {
  const { cluster, clock, searchSeconds } = request;
  if (found.moves.length === 0) return found;
  const started = clock();
  const draft = runPasses(request, found);
  const deadline = clock() + searchSeconds * 1000;
  const isLarge = cluster.index.snapshot.pods.length > MAX_PODS_REPAIRED_LATE;
  if (isLarge && searchSeconds * 1000 < AIM_TO_PASSES * (clock() - started)) return draft;
  const aims = aimsFor(cluster, draft);
  for (const [position, aim] of aims.entries()) {
    const seconds = (deadline - clock()) / 1000 / (aims.length - position);
    // Without a search, only an aim that may cost something can gain on the passes.
    if (seconds < MIN_SEARCH_SECONDS && (aim.tolerance === 0 || isLarge)) continue;
    const other = await meet(aim, request, draft, seconds);
    if (!other || !isAsGood(cluster, other, draft, aim.tolerance) || verify(cluster, other).length > 0) continue;
    return runPasses({ ...request, cluster: new Cluster(cluster.survey, cluster.pending, aim) }, other);
  }
  return draft;
}
