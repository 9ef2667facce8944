import type { Consolidation } from '../solver/consolidate.js';
import { Deadline } from '../util/deadline.js';
import { intoCommands } from './commands/commands.js';
import { Targets } from './mapping/targets.js';
import { admitPending } from './pending.js';
import { polish } from './polish/polish.js';
import { prepareRequest } from './prepare.js';
import { revive } from './previous.js';
import { groupProfiles } from './profiles.js';
import { type SearchRequest, type SearchResult, type SolverChoice, search } from './search.js';
import { type Draft, isCheaper } from './state/draft.js';
import type { Market } from './state/purchases.js';
import { type Survey, surveyCluster } from './state/survey.js';
import type { Actions, FullPlan, PlanRequest, ProfileCost } from './state/types.js';
import { actionsOf, summarise, tidy } from './summary.js';

/** The share of the time limit for each search under another profile than the policy's. */
const OTHER_PROFILE_SHARE = 0.15;
/** Such a search takes about this many times as long as the survey, before it solves anything. */
const SEARCH_TO_SURVEY = 4;
/** It is left out if that alone is more than this share of the time limit. */
const MOST_OTHER_SHARE = 0.3;
/** Polishing a draft and cutting it into commands each go over all of it about this many times. */
const PASSES = { polish: 1.5, commands: 1 };
/** Polishing is set aside this share of the time for the policy's own plan, up to a limit. */
const POLISH = { share: 0.05, mostSeconds: 2 };
/** However short the time limit, a small cluster gets polished. */
const SMALL_CLUSTER = { pods: 2000, polishSeconds: 0.5 };
/** A second search may take this much longer than the first did. */
const SECOND_SEARCH_SLACK_SECONDS = 1;

/** A large plan that buys leaves the rest of its time for making its commands small. */
const BEFORE_GATHERING = 0.6;

type Question = Pick<SearchRequest, 'cluster' | 'targets' | 'baseline'>;

function isSmall({ index }: Question['cluster']): boolean {
  return index.snapshot.pods.length <= SMALL_CLUSTER.pods;
}

async function searchAndPolish(request: SearchRequest): Promise<SearchResult & { found: Draft }> {
  const { cluster, incumbent, timeLimitSeconds, clock } = request;
  const started = clock();
  const setAside = Math.min(timeLimitSeconds * POLISH.share, POLISH.mostSeconds);
  const passesAfter = PASSES.polish + PASSES.commands;
  const result = await search({ ...request, timeLimitSeconds: timeLimitSeconds - setAside, passesAfter });
  const found = result.draft;
  const took = (clock() - started) / 1000;
  const left = timeLimitSeconds - took - passesAfter * result.passSeconds;
  if (found === incumbent || (left < 0 && !isSmall(cluster))) return { ...result, found };
  const stepSeconds = isSmall(cluster) ? Math.max(setAside, SMALL_CLUSTER.polishSeconds) : Math.min(setAside, left);
  // What a second search finds is polished again.
  const againSeconds = isSmall(cluster) ? 0 : stepSeconds + PASSES.polish * result.passSeconds;
  const searchSeconds = Math.min(left - stepSeconds - againSeconds, took + SECOND_SEARCH_SLACK_SECONDS);
  const draft = await polish({ ...request, stepSeconds, searchSeconds }, found);
  // Polishing may have spent all that the search gained on the previous plan.
  const isGain = !incumbent || isCheaper(cluster.objectiveOf(draft), cluster.objectiveOf(incumbent));
  return { ...result, draft: isGain ? draft : incumbent, found };
}

/** What the solver found for a wider market, whose bound holds in the place of this one's. */
export interface Solved extends Pick<Consolidation, 'objective' | 'lowerBound' | 'statistics'> {
  /** Not yet verified. */
  plans: readonly Actions[];
}

export interface AmongOptions {
  market?: Market;
  /** Further plans to start from. */
  seeds?: readonly Actions[];
  solved?: Solved;
}

/** Plans for the nodes of the snapshot and those of the market. */
export async function planAmong(
  given: PlanRequest & SolverChoice,
  clock: () => number,
  options: AmongOptions = {},
): Promise<FullPlan> {
  const { market, seeds: starts = [], solved } = options;
  const hasProfiles = !given.releasable && given.comparesProfiles !== false;
  const prepared = prepareRequest(given);
  const { nominations } = prepared;
  const request = { ...prepared.request, market };
  const { policy, previous, partial, timeLimitSeconds } = request;
  const ask = (survey: Survey): Question => {
    const { cluster, baseline } = admitPending(survey, nominations);
    return { cluster, baseline, targets: new Targets(cluster) };
  };
  const asked = clock();
  const survey = surveyCluster(request);
  const hasTimeForOthers = SEARCH_TO_SURVEY * (clock() - asked) < MOST_OTHER_SHARE * timeLimitSeconds * 1000;
  const own = ask(survey);
  const incumbent = previous && revive(own.cluster, previous, own.baseline);

  // A plan that buys has been on the clock since before its first survey.
  const started = solved ? asked : clock();
  const groups = hasProfiles ? groupProfiles(request, survey) : [{ names: [], survey }];
  const elapsed = () => (clock() - started) / 1000;
  const otherSeconds = timeLimitSeconds * OTHER_PROFILE_SHARE;
  const profiles: ProfileCost[] = [];
  let narrower: PlanRequest['previous'];
  const record = (names: readonly ProfileCost['name'][], { cluster }: Question, draft: Draft) => {
    const figures = {
      plannedCost: tidy(cluster.costOf(draft)),
      released: draft.release.size,
      moves: draft.moves.length,
    };
    profiles.push(...names.map((name) => ({ name, ...figures })));
    narrower = actionsOf(cluster, draft);
  };
  // What a narrower profile allows, a wider one does too.
  const seedsFor = ({ cluster, baseline }: Question, more: readonly Actions[] = []) =>
    [narrower, ...starts, ...more].flatMap((plan) => (plan && revive(cluster, plan, baseline)) ?? []);
  const estimate = async (others: typeof groups) => {
    for (const group of others) {
      const endsAt = elapsed() + otherSeconds;
      const question = ask(group.survey);
      const seeds = seedsFor(question);
      const isLate = !hasTimeForOthers || elapsed() + otherSeconds / 2 > timeLimitSeconds;
      const { draft } = await search({
        ...question,
        seeds,
        enough: isLate && !isSmall(question.cluster) ? Infinity : undefined,
        timeLimitSeconds: Math.max(0, endsAt - elapsed()),
        clock,
      });
      record(group.names, question, draft);
    }
  };

  const position = groups.findIndex((group) => group.survey === survey);
  const wider = groups.slice(position + 1);
  await estimate(groups.slice(0, position));
  const ownSeconds = Math.max(0, timeLimitSeconds - elapsed() - (hasTimeForOthers ? wider.length * otherSeconds : 0));
  const result = await searchAndPolish({
    ...own,
    incumbent,
    seeds: seedsFor(own, solved?.plans),
    enough: solved?.objective,
    timeLimitSeconds: solved && !isSmall(own.cluster) ? ownSeconds * BEFORE_GATHERING : ownSeconds,
    solver: given.solver,
    clock,
  });
  const deadline = isSmall(own.cluster) ? Deadline.never() : Deadline.after(timeLimitSeconds - elapsed(), clock);
  const { draft, commands } = intoCommands({ ...own, incumbent, deadline }, result.draft);
  // What untangling has cost is not the price of keeping replicas apart.
  const found = isCheaper(own.cluster.objectiveOf(result.draft), own.cluster.objectiveOf(draft)) ? draft : result.found;
  record(groups[position].names, own, draft);
  await estimate(wider);
  const solveSeconds = elapsed();
  return {
    policy: policy.name,
    profile: policy.spec.profile,
    ...(partial && { partial }),
    ...summarise(
      own.cluster,
      own.targets,
      { ...result, draft, found, lowerBound: (solved ?? result).lowerBound },
      partial,
    ),
    commands,
    ...(hasProfiles && { profiles }),
    algorithm: policy.spec.algorithm,
    statistics: (solved ?? result).statistics,
    solveSeconds,
  };
}
