import { type Condition, preferenceCondition } from '../../scheduling/move-limits.js';
import { expiringTaint, matchesNodeAffinity, untoleratedTaint } from '../../scheduling/node-match.js';
import type { PodRule } from '../../scheduling/rulebook.js';
import { matches } from '../../scheduling/selection.js';
import { outlivesEviction, reaches, reachSignature } from '../../scheduling/storage.js';
import type { Pod, Scheduling } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Host, isOn } from '../state/scope.js';
import { ServerSets } from './server-sets.js';

/** The paper's allocation restrictions: where a pod can never arrive, whatever else moves. */
export class Targets {
  /** The hosts that are on, and the parked ones that can come back. */
  readonly servers: readonly Host[];
  readonly sets: ServerSets;
  private readonly usable: number;
  private readonly byTemplate = new Map<Scheduling, number>();
  private readonly byAffinity = new Map<PodRule, number>();
  private readonly hasSoftTaints: boolean;

  constructor(private readonly cluster: Cluster) {
    this.servers = cluster.hosts.filter((host) => isOn(host) || host.usable);
    this.sets = new ServerSets(this.servers);
    this.usable = this.sets.where('usable', (host) => host.usable);
    this.hasSoftTaints = this.servers.some(({ node }) => node.taints.some((t) => t.effect === 'PreferNoSchedule'));
  }

  /** The set of servers for a pod that leaves `from`, or for a Pending one. */
  allowed(pod: Pod, from?: Host): number {
    const ids = [this.usable, this.suited(pod.scheduling)];
    for (const condition of this.cluster.conditionsFor(pod, from)) ids.push(this.meeting(condition));
    if (pod.volumes.length > 0) ids.push(...this.reachable(pod));
    for (const rule of this.cluster.rulesOf(pod)) ids.push(...this.underRule(rule, pod, from));
    return this.sets.intersect(ids);
  }

  /** The part of `allowed` that keeps the pod's node preferences, where that is a real choice. */
  preferred(pod: Pod, from: Host | undefined, allowed: number): number | undefined {
    if (!this.hasSoftTaints && pod.scheduling.preferredNodeAffinity.length === 0) return undefined;
    const condition = preferenceCondition(pod, from?.node, this.cluster.rulebook.templateId(pod.scheduling));
    const preferred = this.sets.intersect([allowed, this.meeting(condition)]);
    return preferred === allowed || preferred === this.sets.where('none', () => false) ? undefined : preferred;
  }

  private meeting({ key, whyNot }: Condition): number {
    return this.sets.where(key, ({ node }) => !whyNot(node));
  }

  /** Selectors and tolerations vary apart, so each gets sets of its own. */
  private suited(scheduling: Scheduling): number {
    const { nodeSelector, nodeAffinity, tolerations, nodeFeatures } = scheduling;
    const { sets } = this;
    return cached(this.byTemplate, scheduling, () =>
      sets.intersect([
        sets.where(`affinity ${JSON.stringify([nodeSelector, nodeAffinity])}`, ({ node }) =>
          matchesNodeAffinity(node, scheduling),
        ),
        sets.where(
          `taints ${JSON.stringify(tolerations)}`,
          ({ node }) =>
            node.taints.length === 0 || !(untoleratedTaint(node, scheduling) ?? expiringTaint(node, scheduling)),
        ),
        sets.where(`features ${nodeFeatures}`, ({ node }) =>
          nodeFeatures.every((feature) => node.declaredFeatures.includes(feature)),
        ),
      ]),
    );
  }

  private reachable(pod: Pod): number[] {
    const { storage } = this.cluster.rulebook;
    const volumes = storage.mountsOf(pod).flatMap(({ volume }) => volume ?? []);
    return [
      ...volumes.map((volume) =>
        this.sets.where(`volume ${reachSignature(volume)}`, ({ node }) => reaches(node, volume)),
      ),
      ...storage
        .driversOf(pod)
        .map((driver) => this.sets.where(`driver ${driver}`, ({ name }) => !storage.lacksDriver(name, driver))),
    ];
  }

  private underRule(rule: PodRule, pod: Pod, from?: Host): number[] {
    const { id, domainOf, sizes } = rule.domains;
    if (rule.kind !== 'antiAffinity') {
      const inSomeDomain = this.sets.where(`in ${id}`, ({ index }) => domainOf[index] >= 0);
      return rule.kind === 'affinity' && from ? [inSomeDomain, this.withinReach(rule)] : [inSomeDomain];
    }
    // The terminating pod keeps its own replacement out of its domain.
    const home = from ? domainOf[from.index] : -1;
    if (home < 0 || sizes[home] === 1 || !outlivesEviction(pod) || !matches(rule.matcher, pod)) return [];
    return [this.sets.where(`outside ${id} ${home}`, ({ index }) => domainOf[index] !== home)];
  }

  /** Partners that only follow each other never open a new domain: none of them can go first. */
  private withinReach(rule: PodRule): number {
    const { cluster } = this;
    const { id, domainOf } = rule.domains;
    return cached(this.byAffinity, rule, () => {
      const seats = cluster.rulebook.pods.select(rule.matcher).flatMap((pod) => {
        const host = cluster.settled.get(pod) ?? cluster.byName.get(pod.nodeName ?? '');
        return host ? { pod, host } : [];
      });
      const canLead = ({ pod, host }: { pod: Pod; host: Host }) =>
        host.movable.includes(pod) &&
        (!cluster.rulesOf(pod).includes(rule) || (seats.length === 1 && !outlivesEviction(pod)));
      if (seats.some(canLead)) return this.sets.all;
      const occupied = new Set(seats.map(({ host }) => domainOf[host.index]));
      return this.sets.where(`among ${id} ${[...occupied].sort()}`, ({ index }) => occupied.has(domainOf[index]));
    });
  }
}
