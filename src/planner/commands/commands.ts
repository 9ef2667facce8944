import type { Deadline } from '../../util/deadline.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, isCheaper, purchasesOf } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import { verify } from '../verify/verify.js';
import { type Cut, cut } from './cut.js';
import { gather } from './gather.js';
import { Retargeting } from './retargeting.js';
import { partsInOrder, schedule } from './schedule.js';
import { split } from './split.js';

export interface CutRequest {
  cluster: Cluster;
  /** A verified draft that releases nothing. */
  baseline: Draft;
  /** The previous plan. Its moves keep their targets, and no dearer draft takes its place. */
  incumbent?: Draft;
  /** For making the commands smaller. They are cut in any case. */
  deadline: Deadline;
}

/** A command that releases more nodes than this is a knot. */
const LARGEST_COMMAND = 8;
/** The share of the objective that a plan may give up so that its knots come apart. */
const PRICE_OF_UNTANGLING = 0.005;

function largestOf({ commands }: Cut): number {
  return commands.reduce((most, { release }) => Math.max(most, release.length), 0);
}

/** Undefined if the verifier does not accept the new targets. */
function gathered({ cluster, baseline, deadline }: CutRequest, plan: Retargeting): Cut | undefined {
  gather(plan, deadline);
  const { draft } = plan;
  const parts = schedule(cluster, draft, baseline);
  const result = parts && cut(cluster, draft, parts, baseline);
  return result && result.draft !== baseline && verify(cluster, result.draft).length === 0 ? result : undefined;
}

/** A plan with smaller purchases in its knots, if that halves its largest command. It may cost a little more. */
function untangled(request: CutRequest, knotted: Cut): Cut | undefined {
  const { cluster } = request;
  const { draft, commands } = knotted;
  const knots = commands.filter(({ release }) => release.length > LARGEST_COMMAND);
  const purchases = knots.flatMap(({ buy }) => buy.map((name) => cluster.byName.get(name) as Host));
  const spare = cluster.hosts.filter((host) => host.purchase && !draft.activate.has(host));
  if (purchases.length === 0 || spare.length === 0 || request.deadline.expired()) return undefined;
  const plan = new Retargeting(cluster, draft, spare);
  const budget = PRICE_OF_UNTANGLING * cluster.objectiveOf(draft);
  const result = split(cluster, plan, { purchases, spare, budget }) ? gathered(request, plan) : undefined;
  return result && 2 * largestOf(result) <= largestOf(knotted) ? result : undefined;
}

/** An empty node that a commitment pays for is free room, so it stays. */
function keepingPrepaid(cluster: Cluster, draft: Draft): Draft {
  const { commitments } = cluster.survey;
  let kept = draft;
  for (const host of draft.release) {
    if (host.movable.size > 0 || host.refilled || !commitments.some(({ weights }) => weights.get(host))) continue;
    const other = { ...kept, release: new Set([...kept.release].filter((each) => each !== host)) };
    if (!isCheaper(cluster.costOf(kept), cluster.costOf(other))) kept = other;
  }
  return kept === draft || verify(cluster, kept).length > 0 ? draft : kept;
}

/** Cuts a verified draft into commands, and changes the targets of its moves where that makes those smaller. */
export function intoCommands(request: CutRequest, found: Draft): Cut {
  const { cluster, baseline, incumbent } = request;
  const draft = keepingPrepaid(cluster, found);
  if (draft.release.size + draft.moves.length === 0) return { draft, commands: [] };
  const allowed = request.deadline.secondsLeft();
  const plain = cut(
    cluster,
    draft,
    schedule(cluster, draft, baseline) ?? partsInOrder(draft.release, draft.moves),
    baseline,
  );
  if (draft === incumbent || largestOf(plain) <= 1 || purchasesOf(plain.draft).length === 0) return plain;
  // Other targets have to be cut and verified again, which takes about as long as the first time.
  const left = request.deadline.secondsLeft();
  const hurried = { ...request, deadline: request.deadline.within(Number.isFinite(left) ? 2 * left - allowed : left) };
  if (hurried.deadline.expired()) return plain;
  const other = gathered(hurried, new Retargeting(cluster, plain.draft));
  const cheapest = other && largestOf(other) <= largestOf(plain) ? other : plain;
  const dearer = untangled(hurried, cheapest);
  if (!dearer) return cheapest;
  // Untangling may have spent all that the search gained on the previous plan.
  const isGain = !incumbent || isCheaper(cluster.objectiveOf(dearer.draft), cluster.objectiveOf(incumbent));
  return isGain ? dearer : intoCommands(request, incumbent);
}
