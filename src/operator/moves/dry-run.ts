import type { Cause, MoveMethod } from '../../api/reasons.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Eviction } from '../../policy/status.js';
import { MoveLimits } from '../../scheduling/move-limits.js';
import { CORDON_TAINT } from '../../scheduling/node-match.js';
import { Simulation } from '../../scheduling/simulation.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import { firstOf } from '../../util/collections.js';
import { replacementAmong } from './replacements.js';
import { indexOf } from './slice.js';

export interface Arrival {
  pod: Pod;
  /** Absent when the scheduler is left to choose. */
  to?: string;
  method?: MoveMethod;
}

export type Landing = { node: string; problem?: undefined } | { problem: string };

/** A model of the default scheduler's two resource scores, LeastAllocated and BalancedAllocation. */
function score(simulation: Simulation, node: Node, pod: Pod): number {
  const [cpu, memory] = ['cpu', 'memory'].map((resource) =>
    Math.min(
      1,
      (simulation.requestedAmount(node.name, resource) + (pod.requests[resource] ?? 0)) /
        (node.allocatable[resource] || 1),
    ),
  );
  return 1 - (cpu + memory) / 2 + (1 - Math.abs(cpu - memory) / 2);
}

/** A cordon's taint outlasts the cordon by a moment. */
export function dropLiftedCordons(simulation: Simulation, nodes: readonly Node[]): void {
  for (const node of nodes) {
    if (!node.cordoned && node.taints.some(({ key }) => key === CORDON_TAINT.key)) simulation.uncordon(node.name);
  }
}

/** Plays evictions through before they happen. */
export class DryRun {
  readonly simulation: Simulation;
  private limits: MoveLimits | undefined;

  constructor(
    private readonly snapshot: Snapshot,
    private readonly spec: PolicySpec,
    inFlight: readonly Eviction[] = [],
  ) {
    this.simulation = new Simulation(snapshot, indexOf(snapshot));
    for (const eviction of inFlight) this.holdRoomFor(eviction);
  }

  /** Starts from the cluster as it will be once the pods that are leaving are gone, and the taints of lifted cordons. */
  static settled(snapshot: Snapshot, spec: PolicySpec, inFlight?: readonly Eviction[]): DryRun {
    const dryRun = new DryRun(snapshot, spec, inFlight);
    for (const pod of snapshot.pods) if (pod.terminating || pod.detached) dryRun.simulation.remove(pod);
    dropLiftedCordons(dryRun.simulation, snapshot.nodes);
    return dryRun;
  }

  /** A replacement that is not yet nominated or bound must still find the room that was checked for it. */
  private holdRoomFor(move: Eviction): void {
    const { pods } = this.snapshot;
    const original = move.replacementUid ? undefined : pods.find((pod) => pod.uid === move.uid);
    if (!original) return;
    const replacement = replacementAmong(
      pods.filter(({ controller }) => controller?.uid === move.controllerUid),
      move,
    );
    if (replacement?.nodeName ?? replacement?.nominatedNodeName) return;
    this.simulation.add({ ...original, uid: `${move.uid}+`, terminating: false }, move.to);
  }

  /** Where the pod's replacement would land if the pod were evicted now. */
  landing({ pod, to, method }: Arrival): Landing {
    const name = `${pod.namespace}/${pod.name}`;
    const whyNot = this.simulation.checkForReplacement(pod, false, method);
    if (to !== undefined) {
      const cause = whyNot(to);
      return cause ? { problem: `Pod ${name} no longer fits node ${to}. ${cause.message}` } : { node: to };
    }
    const { nodes } = this.snapshot;
    const open = nodes.filter((node) => node.name !== pod.nodeName && !whyNot(node.name));
    if (open.length === 0) return { problem: `No node would have room for the replacement of pod ${name}.` };
    const forbidden = this.forbiddenAmong(open, pod);
    if (forbidden) return { problem: `Without steering, the scheduler may choose any node. ${forbidden.message}` };
    const scored = open.map((node) => ({ node: node.name, score: score(this.simulation, node, pod) }));
    // Ties go by name, so that the cache and a fresh read of the same cluster give the same answer.
    return scored.reduce((a, b) => (b.score > a.score || (b.score === a.score && b.node < a.node) ? b : a));
  }

  /** A node that the scheduler accepts and a plan never would: a spot node, say, or another architecture. */
  private forbiddenAmong(open: readonly Node[], pod: Pod): Cause | undefined {
    const source = this.snapshot.nodes.find((node) => node.name === pod.nodeName);
    this.limits ??= new MoveLimits(this.snapshot, this.spec, 0);
    const causes = (source ? this.limits.conditionsFor(pod, source) : []).map(({ whyNot }) => firstOf(open, whyNot));
    // The scheduler itself avoids the nodes that Cluster Autoscaler has marked as unneeded. Karpenter's may stay for days.
    return causes.find((cause) => cause && cause.reason !== 'AutoscalerAtWork');
  }

  /** Makes all the moves in order, or none and says which one fails. */
  tryAll(arrivals: readonly Arrival[]): string | undefined {
    for (const [index, arrival] of arrivals.entries()) {
      const landing = this.landing(arrival);
      if (landing.problem !== undefined) {
        for (const { pod } of arrivals.slice(0, index)) this.simulation.move(pod, pod.nodeName as string);
        return landing.problem;
      }
      this.simulation.move(arrival.pod, landing.node);
    }
    return undefined;
  }
}
