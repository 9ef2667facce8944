import { preferenceCondition } from '../../scheduling/move-limits.js';
import { NODE_RULES } from '../../scheduling/rules/index.js';
import type { Arrival, Condition, PlanView } from '../../scheduling/rules/rule.js';
import type { Pod } from '../../snapshot/types.js';
import type { Cluster } from '../state/cluster.js';
import { type Host, isOn } from '../state/scope.js';
import { planViewOf } from './plan-view.js';
import { ServerSets } from './server-sets.js';

/** The paper's allocation restrictions: where a pod can never arrive, whatever else moves. */
export class Targets {
  /** The hosts that are on, and the parked ones that can come back. */
  readonly servers: readonly Host[];
  readonly sets: ServerSets;
  readonly view: PlanView;
  /** The usable servers that pass the scheduler's rules for nodes. */
  private readonly suitableFor: (pod: Pod) => number;
  private readonly hasSoftTaints: boolean;

  constructor(private readonly cluster: Cluster) {
    this.servers = cluster.hosts.filter((host) => isOn(host) || host.usable);
    this.sets = new ServerSets(this.servers);
    this.view = planViewOf(cluster);
    const usable = this.sets.where('usable', (host) => cluster.takesPods(host));
    this.suitableFor = cluster.index.workloads.equivalence.memoise((pod) => {
      const arrival = this.view.arrivalOf(pod) as Arrival;
      const conditions = NODE_RULES.flatMap((rule) => rule.conditions?.(arrival, cluster.index) ?? []);
      return this.sets.intersect([usable, ...conditions.map((condition) => this.meeting(condition))]);
    });
    this.hasSoftTaints = this.servers.some(({ node }) => node.taints.some((t) => t.effect === 'PreferNoSchedule'));
  }

  /** The set of servers for a movable pod that leaves `from`, or for a Pending one. */
  allowed(pod: Pod, from?: Host): number {
    const { cluster, sets, view } = this;
    const ids = [this.suitableFor(pod)];
    if (!from) ids.push(sets.where('existing', ({ purchase }) => !purchase));
    for (const condition of cluster.conditionsFor(pod, from)) ids.push(this.meeting(condition));
    for (const rule of cluster.rulesOf(pod)) {
      for (const { key, has } of rule.kind.targets(view, view.arrivalOf(pod) as Arrival, rule))
        ids.push(sets.where(key, ({ index }) => has(index)));
    }
    return sets.intersect(ids);
  }

  /** The part of `allowed` that keeps the pod's node preferences, where that is a real choice. */
  preferred(pod: Pod, from: Host | undefined, allowed: number): number | undefined {
    if (!this.hasSoftTaints && pod.scheduling.preferredNodeAffinity.length === 0) return undefined;
    const condition = preferenceCondition(pod, from?.node);
    const preferred = this.sets.intersect([allowed, this.meeting(condition)]);
    return preferred === allowed || preferred === this.sets.where('none', () => false) ? undefined : preferred;
  }

  private meeting({ key, whyNot }: Condition): number {
    return this.sets.where(key, ({ node }) => !whyNot(node));
  }
}
