import type { Cause } from '../../api/reasons.js';
import type { Simulation } from '../../scheduling/simulation.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Pod } from '../../snapshot/types.js';
import { append, removeFrom } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import { SpreadScore } from './spread-score.js';

/** Where a draft leaves every pod, for trying other targets. What comes out of it has to be verified again. */
export class Outcome {
  readonly spread: SpreadScore;
  private readonly simulation: Simulation;
  private readonly release: Set<Host>;
  /** In the draft's order. A pod that has been sent home has a move to its own source. */
  private readonly moves: Map<Pod, Migration>;
  private readonly arrivals = new Map<Host, Pod[]>();

  constructor(
    readonly cluster: Cluster,
    private readonly original: Draft,
  ) {
    this.simulation = cluster.simulateAfter(original);
    this.spread = new SpreadScore(cluster.facts.replicas, original.moves);
    this.release = new Set(original.release);
    this.moves = new Map(original.moves.map((move) => [move.pod, move]));
    for (const { pod, to } of original.moves) append(this.arrivals, to, pod);
  }

  /** Without the moves, which are dearer to list. */
  get nodes(): Draft {
    return { ...this.original, release: this.release, moves: [] };
  }

  get draft(): Draft {
    const moves = [...this.moves.values()].filter(({ from, to }) => from !== to);
    return { ...this.original, release: new Set(this.release), moves };
  }

  sourceOf(pod: Pod): Host {
    return this.cluster.byName.get(pod.nodeName as string) as Host;
  }

  hostOf(pod: Pod): Host {
    return this.moves.get(pod)?.to ?? this.sourceOf(pod);
  }

  arrivalsOn(host: Host): readonly Pod[] {
    return this.arrivals.get(host) ?? [];
  }

  setReleased(host: Host, released: boolean): void {
    if (released) {
      this.release.add(host);
      this.simulation.cordon(host.name);
    } else {
      this.release.delete(host);
      this.simulation.uncordon(host.name);
    }
  }

  send(pod: Pod, to: Host): void {
    const [from, present] = [this.sourceOf(pod), this.hostOf(pod)];
    this.spread.apply(pod, present, to);
    this.simulation.move(pod, to.name);
    this.moves.set(pod, { pod, from, to });
    removeFrom(this.arrivals.get(present) ?? [], pod);
    if (to !== from) append(this.arrivals, to, pod);
  }

  roomOn({ name, node }: Host, resource: string): number {
    return amountOf(node.allocatable, resource) - this.simulation.requestedAmount(name, resource);
  }

  /** A quick test by requests alone, as if `leaving` had left the host. */
  hasRoom(host: Host, pod: Pod, leaving?: Pod): boolean {
    for (const resource in pod.requests) {
      const freed = leaving ? amountOf(leaving.requests, resource) : 0;
      if (pod.requests[resource] - freed > this.roomOn(host, resource)) return false;
    }
    return true;
  }

  /** The first of the hosts that would take the pod if it were the last to move. */
  firstFit(pod: Pod, hosts: Iterable<Host>, preferences: boolean): Host | undefined {
    const [from, present] = [this.sourceOf(pod), this.hostOf(pod)];
    this.simulation.move(pod, from.name);
    let whyNot: ((to: Host) => Cause | undefined) | undefined;
    let found: Host | undefined;
    for (const host of hosts) {
      if (host === from || !this.hasRoom(host, pod)) continue;
      whyNot ??= this.cluster.checkFor(this.simulation, pod, from, preferences || this.cluster.strictness.preferences);
      if (whyNot(host)) continue;
      found = host;
      break;
    }
    this.simulation.move(pod, present.name);
    return found;
  }

  keepsPreferences(pod: Pod): boolean {
    return this.firstFit(pod, [this.hostOf(pod)], true) !== undefined;
  }
}
