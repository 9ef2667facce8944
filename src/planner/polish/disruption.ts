import type { Movable } from '../../scheduling/protection.js';
import { own } from '../../snapshot/labels.js';
import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, isCheaper } from '../state/draft.js';
import { surplusOf } from '../state/quotas.js';
import type { Host } from '../state/scope.js';
import { Outcome } from './outcome.js';

const DELETION_COST = 'controller.kubernetes.io/pod-deletion-cost';
const DEFAULT_GRACE_SECONDS = 30;
/** More than any priority, deletion cost and grace period add up to. */
const OUTAGE_DISRUPTION = 100;
/** Kept nodes that are tried in place of one released node. */
const MAX_ALTERNATIVES = 8;

/** Zero for an ordinary pod. Each term grows like a logarithm, so that none drowns the others. */
function disruptionOf(pod: Pod, { outage }: Movable): number {
  const deletionCost = Number(own(pod.annotations, DELETION_COST)) || 0;
  const grace = (pod.gracePeriodSeconds ?? DEFAULT_GRACE_SECONDS) / DEFAULT_GRACE_SECONDS - 1;
  return sumOf([pod.scheduling.priority, deletionCost, grace], Math.asinh) + (outage ? OUTAGE_DISRUPTION : 0);
}

/** Keeps `released` and empties `kept` in its place, if every pod finds room and no replicas come closer. */
function exchange(outcome: Outcome, released: Host, kept: Host): boolean {
  const { cluster } = outcome;
  const spreadBefore = outcome.spread.total;
  const guests = outcome.arrivalsOn(kept).filter((pod) => !released.movable.has(pod));
  const homeless = [...kept.movable.keys(), ...guests].sort(cluster.bySize);
  const undo = [...released.movable.keys(), ...homeless].map((pod) => ({ pod, to: outcome.hostOf(pod) }));
  outcome.setReleased(released, false);
  outcome.setReleased(kept, true);
  for (const pod of released.movable.keys()) outcome.send(pod, released);
  const { nodes } = outcome;
  const targets = cluster.targets(nodes);
  const place = (pod: Pod) => {
    const delta = (host: Host) => outcome.spread.delta(pod, outcome.hostOf(pod), host);
    const roomy = targets.filter((host) => outcome.hasRoom(host, pod)).sort((a, b) => delta(a) - delta(b));
    const target = outcome.firstFit(pod, roomy, true);
    if (target) outcome.send(pod, target);
    return target !== undefined;
  };
  const keepsQuotas = cluster.quotas.every((quota) => surplusOf(quota, nodes) >= 0);
  if (keepsQuotas && homeless.every(place) && outcome.spread.total <= spreadBefore) return true;
  outcome.setReleased(released, true);
  outcome.setReleased(kept, false);
  for (const { pod, to } of undo) outcome.send(pod, to);
  return false;
}

/** Among nodes that save as much with as few moves, releases those whose pods matter least and stop soonest. */
export function lessenDisruption(cluster: Cluster, draft: Draft, isLate: () => boolean): Draft {
  const busy = new Set([...draft.placements.map(({ to }) => to), ...draft.moves.map(({ from }) => from)]);
  const ranked = cluster.hosts
    .filter((host) => cluster.isReleasable(host))
    .map((host) => ({ host, disruption: sumOf(host.movable, ([pod, way]) => disruptionOf(pod, way)) }))
    .sort((a, b) => a.disruption - b.disruption);
  let spare = ranked.filter(({ host }) => !draft.release.has(host) && !busy.has(host));
  let outcome: Outcome | undefined;
  let changed = false;
  for (const { host: released, disruption } of ranked.filter(({ host }) => draft.release.has(host)).reverse()) {
    if (isLate()) break;
    const alternatives = spare.filter(
      (other) =>
        isCheaper(other.disruption, disruption) &&
        other.host.movable.size <= released.movable.size &&
        other.host.price.hourly >= released.price.hourly,
    );
    const chosen = alternatives.slice(0, MAX_ALTERNATIVES).find(({ host }) => {
      outcome ??= new Outcome(cluster, draft);
      return exchange(outcome, released, host);
    });
    spare = spare.filter((other) => other !== chosen);
    changed ||= chosen !== undefined;
  }
  return outcome && changed ? outcome.draft : draft;
}
