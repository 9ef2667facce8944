import type { Pod } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import { Outcome } from '../polish/outcome.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft } from '../state/draft.js';
import type { Host } from '../state/scope.js';

/**
 * Changes the targets of a draft's moves, and gives up nothing that polishing won: no preference, and no distance
 * between replicas. What comes out of it has to be ordered and verified again.
 */
export class Retargeting {
  private readonly outcome: Outcome;
  /** For each pod, the domains of the rules that it carries or that select it, where those are more than single nodes. */
  private readonly topologies = new Map<Pod, Set<ArrayLike<number>>>();
  private readonly keepsPreferences = new Map<Pod, boolean>();

  /** `spare` are further purchases that pods may go to. */
  constructor(cluster: Cluster, draft: Draft, spare: readonly Host[] = []) {
    const { index } = cluster;
    this.outcome = new Outcome(cluster, { ...draft, activate: new Set([...draft.activate, ...spare]) });
    const rules = new Set(index.snapshot.pods.flatMap((pod) => index.rulesOf(pod)));
    const wide = new Set(
      [...new Set([...rules].map(({ domains }) => domains))].filter(({ sizes }) => sizes.some((size) => size > 1)),
    );
    const bind = (pod: Pod, domainOf: ArrayLike<number>) => cached(this.topologies, pod, () => new Set()).add(domainOf);
    for (const { matcher, domains } of rules)
      if (wide.has(domains)) for (const pod of index.pods.select(matcher)) bind(pod, domains.domainOf);
    for (const { pod } of draft.moves)
      for (const { domains } of index.rulesOf(pod)) if (wide.has(domains)) bind(pod, domains.domainOf);
  }

  /** Without the purchases that take no pod. */
  get draft(): Draft {
    const { draft } = this.outcome;
    const isUsed = (host: Host) => !host.purchase || this.arrivalsOn(host).length > 0;
    return { ...draft, activate: new Set([...draft.activate].filter(isUsed)) };
  }

  arrivalsOn(host: Host): readonly Pod[] {
    return this.outcome.arrivalsOn(host);
  }

  roomOn(host: Host): [cpu: number, memory: number] {
    return [this.outcome.roomOn(host, 'cpu'), this.outcome.roomOn(host, 'memory')];
  }

  /** A pod's load costs the same there, and it stays in its domains, so that the order of the moves still works. */
  mayGo(pod: Pod, to: Host): boolean {
    const present = this.outcome.hostOf(pod);
    if (present.price.perMillicore !== to.price.perMillicore) return false;
    for (const domainOf of this.topologies.get(pod) ?? [])
      if (domainOf[present.index] !== domainOf[to.index]) return false;
    return true;
  }

  /** Sends pods that share a target to another, and `back` the opposite way. Does all of that, or nothing. */
  exchange(pods: readonly Pod[], to: Host, back: readonly Pod[] = []): boolean {
    const { outcome } = this;
    const present = outcome.hostOf(pods[0]);
    if (back.length === 0 && !outcome.hasRoom(to, pods[0])) return false;
    const steps = [
      ...pods.map((pod) => ({ pod, before: present, after: to })),
      ...back.map((pod) => ({ pod, before: to, after: present })),
    ];
    if (!steps.every(({ pod, after }) => this.mayGo(pod, after))) return false;
    for (const { pod } of steps) cached(this.keepsPreferences, pod, () => outcome.keepsPreferences(pod));
    const crowding = outcome.spread.total;
    for (const { pod, after } of steps) outcome.send(pod, after);
    const fits = ({ pod, after }: (typeof steps)[number]) =>
      outcome.firstFit(pod, [after], this.keepsPreferences.get(pod) === true);
    if (outcome.spread.total <= crowding && steps.every(fits)) return true;
    for (const { pod, before } of steps) outcome.send(pod, before);
    return false;
  }

  /** Takes pods back to a target that they had together. */
  restore(pods: readonly Pod[], host: Host): void {
    for (const pod of pods) this.outcome.send(pod, host);
  }
}
