import { ZONE_LABEL } from '../api/names.js';
import type { Cause } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import type { Pod } from '../snapshot/types.js';
import { firstOf, groupBy } from '../util/collections.js';
import { nameOf, podCause } from './causes.js';
import type { Domains } from './domains.js';
import { isDaemon } from './lifetimes.js';
import type { DomainLimit } from './rules/rule.js';
import type { Simulation } from './simulation.js';
import type { SnapshotIndex } from './snapshot-index.js';
import { workloadKey } from './workloads.js';

export const LEVELS = ['node', 'zone'] as const;
export type Level = (typeof LEVELS)[number];

/** The running pods of one controller that are on more than one node. */
export interface ReplicaGroup {
  /** As in `Deployment shop/web`. */
  name: string;
  pods: readonly Pod[];
  /** How many nodes and zones they are on in the snapshot. */
  span: Record<Level, number>;
}

/**
 * Every stock scheduler softly spreads a controller's pods over nodes and zones. A steered pod bypasses that score,
 * so plans have to keep replicas apart themselves.
 */
export class ReplicaSpread {
  readonly groups: ReplicaGroup[] = [];
  readonly domains: Record<Level, Domains>;
  private readonly byPod = new Map<Pod, ReplicaGroup>();
  private readonly positions: Map<string | undefined, number>;

  constructor({ snapshot, topologies, workloads }: SnapshotIndex) {
    const { nodes } = snapshot;
    this.domains = { node: topologies.byNode(), zone: topologies.byLabelOrNone(ZONE_LABEL) };
    this.positions = new Map(nodes.map(({ name }, position) => [name, position]));
    const running = snapshot.pods.filter(
      (pod) => this.positions.has(pod.nodeName) && !pod.terminating && !isDaemon(pod),
    );
    for (const pods of groupBy(running, workloadKey).values()) {
      const homes = [...new Set(pods.map((pod) => nodes[this.positions.get(pod.nodeName) as number]))];
      const [first] = pods;
      const owner = homes.length > 1 && (workloads.ownersOf(first).at(-1) ?? first.controller);
      if (!owner) continue;
      // A node without the label is not known to be in another zone.
      const zones = new Set(homes.flatMap(({ labels }) => own(labels, ZONE_LABEL) ?? []));
      const name = `${owner.kind} ${nameOf({ namespace: first.namespace, name: owner.name })}`;
      const group = { name, pods, span: { node: homes.length, zone: zones.size } };
      this.groups.push(group);
      for (const pod of pods) this.byPod.set(pod, group);
    }
  }

  groupOf(pod: Pod): ReplicaGroup | undefined {
    return this.byPod.get(pod);
  }

  domainOf(nodeName: string | undefined, level: Level): number {
    return this.domains[level].domainOf[this.positions.get(nodeName) as number];
  }

  /** Why the pod's arrival would bring all its replicas together, at a level where they were apart. */
  whyTogether(simulation: Simulation, pod: Pod, nodeName: string, levels: readonly Level[]): Cause | undefined {
    const group = this.byPod.get(pod);
    return firstOf(levels, (level) => {
      if (!group || group.span[level] < 2) return undefined;
      const domain = this.domainOf(nodeName, level);
      if (group.pods.some((other) => other !== pod && this.domainOf(simulation.nodeOf(other), level) !== domain))
        return undefined;
      const where = level === 'node' ? `on node ${nodeName}` : `in the zone of node ${nodeName}`;
      return podCause(
        'ReplicasTogether',
        pod,
        `would join all its replicas ${where}. The policy makes preferences Required.`,
      );
    });
  }

  /** The same for the solver: no domain takes the last of them. */
  limits(levels: readonly Level[]): DomainLimit[] {
    return levels.flatMap((level) => {
      const domains = this.domains[level];
      // With more domains wanted than there are, the emptiest counts as zero, and the skew is a plain maximum.
      const minDomains = domains.sizes.length + 1;
      return this.groups
        .filter(({ span }) => span[level] > 1)
        .map(
          ({ pods }): DomainLimit => ({
            bound:
              pods.length === 2 ? { kind: 'antiAffinity' } : { kind: 'spread', maxSkew: pods.length - 1, minDomains },
            domains,
            arriving: pods,
            counted: pods,
          }),
        );
    });
  }
}
