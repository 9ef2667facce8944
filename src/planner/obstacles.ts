import type { Cause } from '../api/reasons.js';
import { cause, nameOf } from '../scheduling/causes.js';
import { totalRequests } from '../scheduling/requests.js';
import type { Simulation } from '../scheduling/simulation.js';
import { own } from '../snapshot/labels.js';
import type { Pod } from '../snapshot/types.js';
import { cached, groupBy, sumOf } from '../util/collections.js';
import type { Targets } from './mapping/targets.js';
import { isConstrained } from './order.js';
import type { Cluster } from './state/cluster.js';
import type { Draft, Step } from './state/draft.js';
import type { Host } from './state/scope.js';

/** A sample of the hosts with room for a pod. */
interface Candidates {
  allowed: Host[];
  /** Ruled out whatever else moves. */
  barred: Host[];
  /** `allowed` is all of them. */
  complete: boolean;
}

/** Filter runs for all explanations together. They set the size of the samples. */
const CHECKS = 600_000;
const MIN_SAMPLE = 16;
const MAX_STUCK_PODS = 3;
/** A rough count of the filter runs that one sampled host costs for one pod. */
const CHECKS_PER_SAMPLE = 10;
/** Pods examined for all explanations together, and at least for each host. */
const PODS = { total: 20_000, perHost: 6 };

function noRoom(subject: string, fault: string): Cause {
  return cause('NoRoom', subject, `${fault} Lower the requests, or use larger nodes.`);
}

/** Finds out what stops each kept host from being emptied as well, once the plan is carried out. */
export class Obstacles {
  private readonly hosts: Host[];
  private readonly serverOf: number[];
  private readonly sample: number;
  private readonly free = new Map<string, { amounts: Float64Array; total: number }>();
  private readonly candidates = new Map<Pod['requests'], Map<number, Candidates>>();
  private readonly arrivals: Map<Host, Step[]>;
  private readonly residents = new Map<Host, Pod[]>();
  private readonly moved: Set<Pod>;

  constructor(
    private readonly cluster: Cluster,
    private readonly targets: Targets,
    draft: Draft,
    /** In the final placement, and left that way. */
    private readonly simulation: Simulation,
  ) {
    this.hosts = cluster.targets(draft);
    const servers = new Map(targets.servers.map((host, server) => [host, server]));
    this.serverOf = this.hosts.map((host) => servers.get(host) as number);
    this.sample = Math.max(
      MIN_SAMPLE,
      Math.floor(CHECKS / (1 + MAX_STUCK_PODS * CHECKS_PER_SAMPLE * this.hosts.length)),
    );
    this.arrivals = groupBy([...draft.moves, ...draft.placements], ({ to }) => to);
    this.moved = new Set(draft.moves.map(({ pod }) => pod));
    const { pods } = cluster.index.snapshot;
    for (const requests of new Set(pods.map((pod) => pod.requests))) for (const name in requests) this.freeOf(name);
  }

  arrivalsOn(host: Host): readonly Step[] {
    return this.arrivals.get(host) ?? [];
  }

  /** The pods that would need a move of their own, on top of the plan's. */
  residentsOf(host: Host): readonly Pod[] {
    return cached(this.residents, host, () =>
      [...host.movable.keys()].filter((pod) => !this.moved.has(pod)).sort(this.cluster.bySize),
    );
  }

  /** Even pooled, the other hosts lack the room. */
  whyNeeded(host: Host): Cause | undefined {
    const pods = [...this.residentsOf(host), ...this.arrivalsOn(host).flatMap(({ pod }) => (pod.spareFor ? [] : pod))];
    for (const [resource, amount] of Object.entries(totalRequests(pods))) {
      const spare = this.freeOf(resource).total - (this.cluster.takesPods(host) ? this.freeOn(host, resource) : 0);
      if (amount <= spare) continue;
      const which =
        pods.length > 1 ? `Pod ${nameOf(pods[0])} and ${pods.length - 1} more need` : `Pod ${nameOf(pods[0])} needs`;
      const what = resource === 'pods' ? 'pod slots' : resource;
      return noRoom(`Node ${host.name}`, `${which} more ${what} than all the other nodes that stay have free.`);
    }
    return undefined;
  }

  /** Why single pods of the host have nowhere to go. With `together`, each takes its room before the next looks. */
  stuckOn(host: Host, together: boolean): Cause[] {
    const residents = this.residentsOf(host);
    const most = Math.max(PODS.perHost, PODS.total / this.hosts.length);
    if (together && residents.length > most) return [];
    const pods = together ? residents : likeliestStuck(residents, most);
    const causes: Cause[][] = [];
    const tried: Pod[] = [];
    this.simulation.cordon(host.name);
    for (const pod of pods) {
      const found = this.placeFor(pod, host);
      if (Array.isArray(found)) causes.push(found);
      else if (found && together) {
        this.simulation.move(pod, found.name);
        tried.push(pod);
      }
      if (causes.length === (together ? 1 : MAX_STUCK_PODS)) break;
    }
    for (const pod of tried) this.simulation.move(pod, host.name);
    this.simulation.uncordon(host.name);
    const context = together ? `Once other pods of node ${host.name} have moved: ` : '';
    return causes.flat().map((found) => ({ ...found, message: context + found.message }));
  }

  /** A host that takes the pod, or why none does. Undefined when the sample is too small to tell. */
  private placeFor(pod: Pod, from: Host): Host | Cause[] | undefined {
    const { allowed, barred, complete } = this.candidatesFor(pod, from);
    const whyNot = this.cluster.checkFor(this.simulation, pod, from);
    const causes = new Map<string, Cause>();
    for (const hosts of [allowed, barred]) {
      for (const host of hosts) {
        if (host === from) continue;
        const why = whyNot(host);
        if (!why) return host;
        if (why.reason !== 'NoRoom' && !causes.has(why.reason)) causes.set(why.reason, why);
      }
      if (!complete) return undefined;
    }
    if (causes.size > 0) return [...causes.values()];
    const isLarger = this.cluster.index.templates.replacementOf(pod).requests !== pod.requests;
    const size = isLarger ? ', whose template requests more than it does,' : '';
    return [noRoom(`Node ${from.name}`, `Pod ${nameOf(pod)}${size} fits on no other node that stays.`)];
  }

  private candidatesFor(pod: Pod, from: Host): Candidates {
    const set = this.targets.allowed(pod, from);
    const bySet = cached(this.candidates, pod.requests, () => new Map<number, Candidates>());
    return cached(bySet, set, () => {
      const members = this.targets.sets.get(set);
      const needs = Object.values(pod.requests);
      const free = Object.keys(pod.requests).map((resource) => this.freeOf(resource).amounts);
      const found: Candidates = { allowed: [], barred: [], complete: true };
      for (let position = 0; position < this.hosts.length && found.complete; position++) {
        let q = 0;
        while (q < needs.length && needs[q] <= free[q][position]) q++;
        if (q < needs.length) continue;
        const list = members[this.serverOf[position]] ? found.allowed : found.barred;
        if (list.length < this.sample) list.push(this.hosts[position]);
        else if (list === found.allowed) found.complete = false;
      }
      return found;
    });
  }

  private freeOn({ name, node }: Host, resource: string): number {
    return Math.max(0, (own(node.allocatable, resource) ?? 0) - this.simulation.requestedAmount(name, resource));
  }

  private freeOf(resource: string): { amounts: Float64Array; total: number } {
    return cached(this.free, resource, () => {
      const amounts = Float64Array.from(this.hosts, (host) => this.freeOn(host, resource));
      return { amounts, total: sumOf(amounts, (amount) => amount) };
    });
  }
}

/** The largest pod, then those with constraints. Replicas differ only in their volumes, so one speaks for the others. */
function likeliestStuck(residents: readonly Pod[], most: number): Pod[] {
  const workloads = [
    ...groupBy(residents, (pod) =>
      pod.volumes.length > 0 ? pod : `${pod.namespace}/${pod.controller?.name}`,
    ).values(),
  ];
  const pods = workloads.map(([first]) => first);
  if (pods.length <= most) return pods;
  return [...new Set([pods[0], ...pods.filter(isConstrained)])].slice(0, most);
}
