import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import { Outcome } from './outcome.js';

/** The moves that could break a preference, their pod's or another's. */
function movesAtRisk({ index, strictness }: Cluster, { moves }: Draft): Migration[] {
  const atRisk = ({ pod, to }: Migration) =>
    pod.scheduling.preferredNodeAffinity.length > 0 ||
    to.node.taints.some(({ effect }) => effect === 'PreferNoSchedule') ||
    index.rulesOf(pod).some(({ soft }) => soft) ||
    index.rulesAgainst(pod).some(({ soft }) => soft);
  return strictness.preferences ? [] : moves.filter(atRisk);
}

export function breaksPreferences(cluster: Cluster, draft: Draft): boolean {
  const atRisk = movesAtRisk(cluster, draft);
  if (atRisk.length === 0) return false;
  const outcome = new Outcome(cluster, draft);
  return atRisk.some(({ pod }) => !outcome.keepsPreferences(pod));
}

/** Sends each pod whose target breaks a preference to one that keeps them all, where one has room to spare. */
export function keepPreferences(cluster: Cluster, draft: Draft, isLate: () => boolean): Draft {
  const atRisk = movesAtRisk(cluster, draft);
  if (atRisk.length === 0) return draft;
  const outcome = new Outcome(cluster, draft);
  const targets = cluster.targets(draft);
  let changed = false;
  for (const { pod, to } of atRisk) {
    if (isLate()) break;
    if (outcome.keepsPreferences(pod)) continue;
    const noDearer = targets.filter(({ price }) => price.perMillicore <= to.price.perMillicore);
    const better = outcome.firstFit(pod, noDearer, true);
    if (better) outcome.send(pod, better);
    changed ||= better !== undefined;
  }
  return changed ? outcome.draft : draft;
}
