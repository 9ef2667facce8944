import { Targets } from './mapping/targets.js';
import { repair } from './repair.js';
import { isCheaper, type SearchRequest, search } from './search.js';
import type { Cluster } from './state/cluster.js';
import type { Draft, Migration } from './state/draft.js';
import { verify } from './verify/verify.js';

const MAX_CHECKS = 300_000;

/** The moves that could break a preference, their pod's or another's. */
function movesAtRisk({ rulebook }: Cluster, { moves }: Draft): Set<Migration> {
  const atRisk = ({ pod, to }: Migration) =>
    pod.scheduling.preferredNodeAffinity.length > 0 ||
    to.node.taints.some(({ effect }) => effect === 'PreferNoSchedule') ||
    rulebook.rulesOf(pod).some(({ soft }) => soft) ||
    rulebook.rulesAgainst(pod).some(({ soft }) => soft);
  return new Set(moves.filter(atRisk));
}

/** Sends each pod whose target breaks a preference to one that keeps them all, where one has room to spare. */
function retarget(
  cluster: Cluster,
  draft: Draft,
  atRisk: ReadonlySet<Migration>,
): { draft: Draft; changed: number; broken: number } {
  const simulation = cluster.simulate(draft);
  for (const { pod, to } of [...draft.moves, ...draft.placements]) simulation.move(pod, to.name);
  const targets = cluster.targets(draft);
  let [checksLeft, changed, broken] = [MAX_CHECKS, 0, 0];
  const moves = draft.moves.map((move) => {
    if (!atRisk.has(move)) return move;
    const { pod, from } = move;
    simulation.remove(pod);
    const whyNot = cluster.checkFor(simulation, pod, from, true);
    const isFree = ({ price }: typeof from) => price.perMillicore <= move.to.price.perMillicore;
    const to = whyNot(move.to)
      ? targets.find((host) => checksLeft-- > 0 && host !== from && isFree(host) && !whyNot(host))
      : move.to;
    if (!to) broken++;
    else if (to !== move.to) changed++;
    simulation.add(pod, (to ?? move.to).name);
    return { ...move, to: to ?? move.to };
  });
  return { draft: { ...draft, moves }, changed, broken };
}

async function searchStrictly(request: SearchRequest): Promise<Draft | undefined> {
  const { cluster, baseline } = request;
  cluster.strict = true;
  try {
    if (verify(cluster, baseline).length > 0) return undefined;
    return (await search({ ...request, targets: new Targets(cluster), incumbent: undefined })).draft;
  } finally {
    cluster.strict = false;
  }
}

/** Keeps soft preferences where that costs neither money nor moves. `timeLimitSeconds` is what the search left over. */
export async function keepPreferences(request: SearchRequest, draft: Draft): Promise<Draft> {
  const { cluster, baseline, timeLimitSeconds } = request;
  const atRisk = movesAtRisk(cluster, draft);
  if (cluster.strict || atRisk.size === 0) return draft;
  const isAsGood = (other?: Draft): other is Draft =>
    other !== undefined &&
    other.moves.length <= draft.moves.length &&
    !isCheaper(cluster.objectiveOf(draft), cluster.objectiveOf(other));
  const local = retarget(cluster, draft, atRisk);
  if (local.broken > 0 && timeLimitSeconds > 0.1) {
    const strict = await searchStrictly(request);
    if (isAsGood(strict) && verify(cluster, strict).length === 0) return strict;
  }
  if (local.changed === 0) return draft;
  const polished =
    verify(cluster, local.draft).length === 0 ? local.draft : repair(cluster, local.draft, baseline).draft;
  return isAsGood(polished) ? polished : draft;
}
