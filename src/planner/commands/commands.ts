import type { Clock } from '../../solver/deadline.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, isCheaper, purchasesOf } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import { verify } from '../verify/verify.js';
import { type Cut, cut } from './cut.js';
import { regroup } from './regroup.js';
import { repack } from './repack.js';
import { partsInOrder, schedule } from './schedule.js';

export interface CutRequest {
  cluster: Cluster;
  /** A verified draft that releases nothing. */
  baseline: Draft;
  /** The previous plan. Its moves keep their targets, and no dearer draft takes its place. */
  incumbent?: Draft;
  clock: Clock;
}

/** A command that releases more nodes than this is a knot. */
const LARGEST_COMMAND = 8;
/** The share of the objective that a plan may give up so that its knots come apart. */
const PRICE_OF_UNTANGLING = 0.005;

function largestOf({ commands }: Cut): number {
  return commands.reduce((most, { release }) => Math.max(most, release.length), 0);
}

/** For a draft whose targets have changed since it was verified. */
function cutIfValid({ cluster, baseline }: CutRequest, draft: Draft): Cut | undefined {
  const parts = schedule(cluster, draft);
  const result = parts && cut(cluster, draft, parts, baseline);
  return result && result.draft !== baseline && verify(cluster, result.draft).length === 0 ? result : undefined;
}

function untangled(request: CutRequest, knotted: Cut): Cut | undefined {
  const { cluster, incumbent } = request;
  const names = knotted.commands.flatMap(({ release, buy }) => (release.length > LARGEST_COMMAND ? buy : []));
  const purchases = new Set(names.map((name) => cluster.byName.get(name) as Host));
  const draft = purchases.size > 0 ? repack(cluster, knotted.draft, purchases) : undefined;
  if (!draft) return undefined;
  const objective = cluster.objectiveOf(draft);
  if (isCheaper(cluster.objectiveOf(knotted.draft) * (1 + PRICE_OF_UNTANGLING), objective)) return undefined;
  if (incumbent && !isCheaper(objective, cluster.objectiveOf(incumbent))) return undefined;
  const result = cutIfValid(request, draft);
  return result && 2 * largestOf(result) <= largestOf(knotted) ? result : undefined;
}

/** Cuts a verified draft into commands, and changes the targets of its moves where that makes those smaller. */
export function intoCommands(request: CutRequest, draft: Draft): Cut {
  const { cluster, baseline, incumbent, clock } = request;
  if (draft.release.size + draft.moves.length === 0) return { draft, commands: [] };
  const mayRetarget = draft !== incumbent && purchasesOf(draft).length > 1;
  const result =
    (mayRetarget ? cutIfValid(request, regroup(cluster, draft, clock)) : undefined) ??
    cut(cluster, draft, schedule(cluster, draft) ?? partsInOrder(draft.release, draft.moves), baseline);
  return (mayRetarget && untangled(request, result)) || result;
}
