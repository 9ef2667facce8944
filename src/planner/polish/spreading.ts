import type { Pod } from '../../snapshot/types.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import { Outcome } from './outcome.js';

/** One pod's change can make room for another's, so the moves are gone through a few times. */
const PASSES = 3;
/** Swaps that pass the quick tests, and that are then checked in full, for one pod. */
const MAX_SWAPS_TRIED = 40;

/** Sends pods that crowd their replicas to other targets, alone or in exchange for another pod that moves. */
class Spreader {
  private readonly targets: Host[];

  constructor(private readonly outcome: Outcome) {
    this.targets = outcome.cluster.targets(outcome.nodes);
  }

  improve(pod: Pod): boolean {
    const { outcome } = this;
    const present = outcome.hostOf(pod);
    if (!outcome.spread.isCrowded(pod, present)) return false;
    const options = this.targets
      .map((host) => ({ host, delta: outcome.spread.delta(pod, present, host) }))
      .filter(({ host, delta }) => delta < 0 && this.keepsDomains(pod, present, host))
      .sort((a, b) => a.delta - b.delta)
      .map(({ host }) => host);
    const noDearer = options.filter(({ price }) => price.perMillicore <= present.price.perMillicore);
    const preferences = outcome.keepsPreferences(pod);
    const target = outcome.firstFit(pod, noDearer, preferences);
    if (target) outcome.send(pod, target);
    return target !== undefined || this.swap(pod, options, preferences);
  }

  private swap(pod: Pod, options: readonly Host[], preferences: boolean): boolean {
    const { outcome } = this;
    const present = outcome.hostOf(pod);
    let triesLeft = MAX_SWAPS_TRIED;
    for (const host of options) {
      const partners = outcome.arrivalsOn(host).filter((other) => this.isPromising(pod, present, other, host));
      for (const other of partners) {
        if (triesLeft-- === 0) return false;
        const otherPreferences = outcome.keepsPreferences(other);
        outcome.send(pod, host);
        outcome.send(other, present);
        if (outcome.firstFit(pod, [host], preferences) && outcome.firstFit(other, [present], otherPreferences))
          return true;
        outcome.send(pod, present);
        outcome.send(other, host);
      }
    }
    return false;
  }

  private isPromising(pod: Pod, here: Host, other: Pod, there: Host): boolean {
    const { outcome } = this;
    const { replicas } = outcome.cluster.facts;
    if (!outcome.hasRoom(there, pod, other) || !outcome.hasRoom(here, other, pod)) return false;
    const shiftedCpu = (pod.requests.cpu ?? 0) - (other.requests.cpu ?? 0);
    return (
      replicas.groupOf(pod) !== replicas.groupOf(other) &&
      shiftedCpu * (there.price.perMillicore - here.price.perMillicore) <= 0 &&
      outcome.spread.delta(pod, here, there) + outcome.spread.delta(other, there, here) < 0 &&
      this.keepsDomains(other, there, here)
    );
  }

  /** A change of domain could break such a rule for the pod's replicas, which its own check would not show. */
  private keepsDomains(pod: Pod, from: Host, to: Host): boolean {
    return this.outcome.cluster
      .rulesOf(pod)
      .every(({ kind, domains: { domainOf } }) => !kind.breaksLater || domainOf[from.index] === domainOf[to.index]);
  }
}

/** Keeps each workload on as many nodes and zones as before, as far as other targets for the same moves can. */
export function spreadReplicas(cluster: Cluster, draft: Draft, isLate: () => boolean): Draft {
  if (!draft.moves.some(({ pod }) => cluster.facts.replicas.groupOf(pod))) return draft;
  const outcome = new Outcome(cluster, draft);
  const spreader = new Spreader(outcome);
  const before = outcome.spread.total;
  for (let pass = 0; pass < PASSES; pass++) {
    const worstFirst = draft.moves
      .map(({ pod }) => ({ pod, penalty: outcome.spread.penaltyOf(pod) }))
      .filter(({ penalty }) => penalty > 0)
      .sort((a, b) => b.penalty - a.penalty);
    let improved = false;
    for (const { pod } of worstFirst) {
      if (isLate()) break;
      improved = spreader.improve(pod) || improved;
    }
    if (!improved) break;
  }
  return outcome.spread.total < before ? outcome.draft : draft;
}
