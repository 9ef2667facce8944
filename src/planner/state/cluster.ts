import { ZONE_LABEL } from '../../api/names.js';
import type { Cause } from '../../api/reasons.js';
import type { PolicySpec } from '../../policy/spec.js';
import { type Condition, MoveLimits, preferenceCondition } from '../../scheduling/move-limits.js';
import { totalRequests } from '../../scheduling/placement.js';
import { Protections } from '../../scheduling/protection.js';
import { type PodRule, Rulebook } from '../../scheduling/rulebook.js';
import { Simulation } from '../../scheduling/simulation.js';
import { own } from '../../snapshot/labels.js';
import type { Pod } from '../../snapshot/types.js';
import { cached, compareText, firstOf, groupBy, sumOf } from '../../util/collections.js';
import { type Draft, NO_CHANGE, staysOn } from './draft.js';
import { type Host, isOn, methodOf, surveyHosts } from './scope.js';
import type { PlanRequest } from './types.js';

/** Hosts of which a number must stay on. */
export interface Quorum {
  field: string;
  hosts: Host[];
  count: number;
}

/** The question that a plan answers: the hosts, what may move, and under which limits. */
export class Cluster {
  readonly spec: PolicySpec;
  readonly rulebook: Rulebook;
  readonly limits: MoveLimits;
  /** One for each node of the snapshot, in its order. */
  readonly hosts: readonly Host[];
  readonly byName: ReadonlyMap<string, Host>;
  readonly quorums: readonly Quorum[];
  readonly maxMigrations?: number;
  readonly warnings: string[];
  /** Pending pods whose node is a given in every plan. */
  readonly settled = new Map<Pod, Host>();
  /** Parked hosts that settled pods need. */
  readonly woken = new Set<Host>();
  /** Pending pods for which every plan keeps room. */
  incoming: readonly Pod[] = [];
  /** Soft preferences count as hard rules. */
  strict: boolean;
  private readonly sizes = new Map<Pod['requests'], number>();
  private readonly largest = new Map<string, number>();
  private readonly boundCpu: Map<string | undefined, number>;

  constructor(request: PlanRequest) {
    const { snapshot, policy, now } = request;
    this.spec = policy.spec;
    this.strict = policy.spec.preferences === 'Required';
    this.rulebook = new Rulebook(snapshot);
    this.limits = new MoveLimits(snapshot, policy.spec);
    const { hosts, warnings } = surveyHosts(request, new Protections(snapshot, policy, now, this.rulebook));
    this.hosts = hosts;
    this.warnings = warnings;
    this.byName = new Map(hosts.map((host) => [host.name, host]));
    this.quorums = quorumsOf(hosts, policy.spec.limits);
    this.maxMigrations = migrationLimit(hosts, policy.spec.limits);
    const podsByNode = groupBy(snapshot.pods, (pod) => pod.nodeName);
    this.boundCpu = new Map([...podsByNode].map(([name, pods]) => [name, totalRequests(pods).cpu ?? 0]));
    for (const { node } of hosts) {
      for (const [resource, amount] of Object.entries(node.allocatable)) {
        this.largest.set(resource, Math.max(amount, this.largest.get(resource) ?? 0));
      }
    }
  }

  /** The cluster before the first move: draining and activated nodes open, released nodes cordoned. */
  simulate({ release, activate }: Pick<Draft, 'release' | 'activate'> = NO_CHANGE): Simulation {
    const simulation = new Simulation(this.rulebook.snapshot, this.rulebook);
    for (const host of this.hosts) {
      const open = isOn(host) ? !release.has(host) : activate.has(host) || !host.node.cordoned;
      if (open) simulation.uncordon(host.name);
      else simulation.cordon(host.name);
    }
    for (const [pod, host] of this.settled) simulation.add(pod, host.name);
    return simulation;
  }

  /** The affinity, anti-affinity and spread rules of a pod that plans must keep. */
  rulesOf(pod: Pod): readonly PodRule[] {
    const rules = this.rulebook.rulesOf(pod);
    return this.strict || rules.length === 0 ? rules : rules.filter((rule) => !rule.soft);
  }

  conditionsFor(pod: Pod, from?: Host, strict = this.strict): Condition[] {
    const conditions = from ? this.limits.conditionsFor(pod, from.node) : [];
    if (strict) conditions.push(preferenceCondition(pod, from?.node, this.rulebook.templateId(pod.scheduling)));
    return conditions;
  }

  /** Why the scheduler or the policy refuses a pod from `from`, or a Pending one. Valid until the simulation changes. */
  checkFor(simulation: Simulation, pod: Pod, from?: Host, strict = this.strict): (to: Host) => Cause | undefined {
    const scheduler = from
      ? simulation.checkForReplacement(pod, strict, methodOf(pod, from))
      : simulation.checkFor(pod, strict);
    const conditions = this.conditionsFor(pod, from, strict);
    return ({ name, node }) =>
      scheduler(name) ??
      firstOf(conditions, (condition) => condition.whyNot(node)) ??
      this.limits.whyTooFull(simulation, pod, node);
  }

  /** The hosts that pods may arrive on under a draft. */
  targets(draft: Draft): Host[] {
    return this.hosts.filter((host) => host.usable && staysOn(draft, host));
  }

  /** The pod's largest share of the largest node. */
  sizeOf({ requests }: Pod): number {
    const share = ([resource, amount]: [string, number]) =>
      resource === 'pods' ? 0 : amount / (this.largest.get(resource) || 1);
    return cached(this.sizes, requests, () => Math.max(0, ...Object.entries(requests).map(share)));
  }

  /** Largest first, then by name. */
  readonly bySize = (a: Pod, b: Pod): number =>
    this.sizeOf(b) - this.sizeOf(a) || compareText(a.namespace, b.namespace) || compareText(a.name, b.name);

  /** The hourly cost of a host with the pods that are bound to it now. */
  costNow({ name, price }: Host): number {
    return price.hourly + price.perMillicore * (this.boundCpu.get(name) ?? 0);
  }

  /** The hourly cost after a draft. */
  costOf(draft: Draft): number {
    const load = (pod: Pod, host?: Host) =>
      host && staysOn(draft, host) ? host.price.perMillicore * (pod.requests.cpu ?? 0) : 0;
    return (
      sumOf(this.hosts, (host) => (staysOn(draft, host) ? this.costNow(host) : 0)) +
      sumOf(this.settled, ([pod, host]) => load(pod, host)) +
      sumOf([...draft.moves, ...draft.placements], ({ pod, from, to }) => load(pod, to) - load(pod, from))
    );
  }

  objectiveOf(draft: Draft): number {
    return this.costOf(draft) + draft.moves.length * this.spec.cost.perMigration;
  }
}

/** Only nodes that can run pods count towards a minimum, which is capped at how many there are. */
function quorumsOf(hosts: readonly Host[], { minNodes = 0, minNodesPerZone = 0 }: PolicySpec['limits']): Quorum[] {
  const members = hosts.filter((host) => (isOn(host) ? host.node.ready : host.usable));
  const zones = [...groupBy(members, ({ node }) => own(node.labels, ZONE_LABEL))].filter(
    ([zone]) => zone !== undefined,
  );
  const quorums = [
    ...zones.map(([, inZone]) => ({ field: 'limits.minNodesPerZone', hosts: inZone, count: minNodesPerZone })),
    { field: 'limits.minNodes', hosts: members, count: minNodes },
  ];
  return quorums
    .map((quorum) => ({ ...quorum, count: Math.min(quorum.count, quorum.hosts.length) }))
    .filter(({ count }) => count > 0);
}

function migrationLimit(hosts: readonly Host[], { maxMigrations }: PolicySpec['limits']): number | undefined {
  if (typeof maxMigrations !== 'string') return maxMigrations;
  return Math.floor((Number.parseInt(maxMigrations, 10) * sumOf(hosts, (host) => host.movable.length)) / 100);
}
