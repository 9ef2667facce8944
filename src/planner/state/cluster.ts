import type { Cause } from '../../api/reasons.js';
import type { PolicySpec } from '../../policy/spec.js';
import { preferenceCondition } from '../../scheduling/move-limits.js';
import { LEVELS, type Level } from '../../scheduling/replica-spread.js';
import { chargedCpu } from '../../scheduling/requests.js';
import type { Condition, PodRule } from '../../scheduling/rules/rule.js';
import { Simulation } from '../../scheduling/simulation.js';
import type { SnapshotIndex } from '../../scheduling/snapshot-index.js';
import { isWaking, powerRecordOn } from '../../snapshot/power.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Pod } from '../../snapshot/types.js';
import { cached, compareText, firstOf, sumOf } from '../../util/collections.js';
import { type Draft, NO_CHANGE, staysOn } from './draft.js';
import { type HostQuota, surplusOf } from './quotas.js';
import { type Host, isOn } from './scope.js';
import type { Facts, Survey } from './survey.js';

/** What every plan has to grant the Pending pods, and the spare ones. */
export interface PendingRoom {
  /** Pods whose node is a given. */
  settled: ReadonlyMap<Pod, Host>;
  /** Pods for which the plan finds room. */
  incoming: readonly Pod[];
  /** The hosts that they keep on, or wake if parked. */
  causes: ReadonlyMap<Host, readonly Cause[]>;
  /** Hosts that take no moves, because a pod whose needs we cannot model may want their room. */
  held: ReadonlySet<Host>;
  /** The spare shares, which are of the room that is left after the Pending pods. */
  shares: readonly HostQuota[];
  warnings: readonly string[];
}

/** Which soft wishes count as hard rules. */
export interface Strictness {
  preferences: boolean;
  /** Where a workload that was apart may not come together. */
  apart: readonly Level[];
}

const NO_PENDING_PODS: PendingRoom = {
  settled: new Map(),
  incoming: [],
  causes: new Map(),
  held: new Set(),
  shares: [],
  warnings: [],
};
const STRICTNESS: Record<PolicySpec['preferences'], Strictness> = {
  BestEffort: { preferences: false, apart: [] },
  Required: { preferences: true, apart: LEVELS },
};

/** The question that a plan answers: the hosts, what may move, and under which limits. It never changes. */
export class Cluster {
  readonly spec: PolicySpec;
  readonly facts: Facts;
  readonly index: SnapshotIndex;
  readonly hosts: readonly Host[];
  readonly byName: ReadonlyMap<string, Host>;
  readonly quotas: readonly HostQuota[];
  readonly maxMigrations?: number;
  private readonly sizes = new Map<Pod['requests'], number>();

  constructor(
    readonly survey: Survey,
    readonly pending = NO_PENDING_PODS,
    readonly strictness = STRICTNESS[survey.spec.preferences],
  ) {
    this.spec = survey.spec;
    this.facts = survey.facts;
    this.index = survey.facts.index;
    this.hosts = survey.hosts;
    this.byName = survey.byName;
    this.quotas = [...survey.quotas, ...pending.shares];
    this.maxMigrations = survey.maxMigrations;
  }

  /** What keeps a host on in every plan, or puts it out of scope. */
  causesOf(host: Host): readonly Cause[] {
    const pending = this.pending.causes.get(host);
    return pending ? [...host.causes, ...pending] : host.causes;
  }

  isReleasable(host: Host): boolean {
    return isOn(host) && this.causesOf(host).length === 0;
  }

  takesPods(host: Host): boolean {
    return host.usable && !this.pending.held.has(host);
  }

  /** Parked hosts that Pending pods need. */
  get woken(): Host[] {
    return [...this.pending.causes.keys()].filter(({ state }) => state === 'parked');
  }

  /** The cluster before the first move: draining and activated nodes open, released nodes cordoned. */
  simulate({ release, activate }: Pick<Draft, 'release' | 'activate'> = NO_CHANGE): Simulation {
    const unbought = this.hosts.filter((host) => host.purchase && !activate.has(host));
    const simulation = new Simulation(this.index.snapshot, this.index, new Set(unbought.map(({ name }) => name)));
    for (const host of this.hosts) {
      const open = isOn(host) ? !release.has(host) : activate.has(host) || !host.node.cordoned;
      if (open) simulation.uncordon(host.name);
      else simulation.cordon(host.name);
    }
    for (const [pod, host] of this.pending.settled) simulation.add(pod, host.name);
    return simulation;
  }

  /** The cluster once a draft is carried out. */
  simulateAfter(draft: Draft): Simulation {
    const simulation = this.simulate(draft);
    for (const { pod, to } of [...draft.moves, ...draft.placements]) simulation.move(pod, to.name);
    return simulation;
  }

  /** The rules between pods that plans must keep for a pod. */
  rulesOf(pod: Pod): readonly PodRule[] {
    const rules = this.index.rulesOf(pod);
    return this.strictness.preferences || rules.length === 0 ? rules : rules.filter((rule) => !rule.soft);
  }

  /** What the policy asks of a target. */
  conditionsFor(pod: Pod, from?: Host, preferences = this.strictness.preferences): Condition[] {
    const conditions = from ? this.facts.limits.conditionsFor(pod, from.node) : [];
    if (preferences) conditions.push(preferenceCondition(pod, from?.node));
    return conditions;
  }

  /** Why the scheduler or the policy refuses a pod from `from`, or a Pending one. Valid until the simulation changes. */
  checkFor(
    simulation: Simulation,
    pod: Pod,
    from?: Host,
    preferences = this.strictness.preferences,
  ): (to: Host) => Cause | undefined {
    const { limits, replicas } = this.facts;
    const scheduler = from
      ? simulation.checkForReplacement(pod, preferences, from.movable.get(pod)?.method)
      : simulation.checkFor(pod, preferences);
    const conditions = this.conditionsFor(pod, from, preferences);
    return ({ name, node }) =>
      scheduler(name) ??
      firstOf(conditions, (condition) => condition.whyNot(node)) ??
      limits.whyTooFull(simulation, pod, node) ??
      replicas.whyTogether(simulation, pod, name, this.strictness.apart);
  }

  /** The hosts that pods may arrive on under a draft. */
  targets(draft: Draft): Host[] {
    return this.hosts.filter((host) => this.takesPods(host) && staysOn(draft, host));
  }

  /** The pod's largest share of the largest node. */
  sizeOf({ requests }: Pod): number {
    const share = ([resource, amount]: [string, number]) =>
      resource === 'pods' ? 0 : amount / (amountOf(this.facts.largest, resource) || 1);
    return cached(this.sizes, requests, () => Math.max(0, ...Object.entries(requests).map(share)));
  }

  /** Largest first, then by name. */
  readonly bySize = (a: Pod, b: Pod): number =>
    this.sizeOf(b) - this.sizeOf(a) || compareText(a.namespace, b.namespace) || compareText(a.name, b.name);

  /** The hourly cost of a host with the pods that are bound to it now. */
  costNow({ name, price }: Host): number {
    return price.hourly + price.perMillicore * (this.facts.boundCpu.get(name) ?? 0);
  }

  /** What is paid an hour after a draft for commitments that no node uses. */
  unusedAfter(draft: Draft): number {
    return sumOf(this.survey.commitments, (commitment) => Math.max(0, -surplusOf(commitment, draft)));
  }

  /** The hourly cost after a draft. */
  costOf(draft: Draft): number {
    const load = (pod: Pod, host?: Host) =>
      host?.price.perMillicore && staysOn(draft, host) ? host.price.perMillicore * chargedCpu(pod) : 0;
    return (
      this.unusedAfter(draft) +
      sumOf(this.hosts, (host) => (staysOn(draft, host) ? this.costNow(host) : 0)) +
      sumOf(this.pending.settled, ([pod, host]) => load(pod, host)) +
      sumOf([...draft.moves, ...draft.placements], ({ pod, from, to }) => load(pod, to) - load(pod, from))
    );
  }

  /** What the objective charges for switching a host on, besides its price. A server has an hour to repay its boot. */
  chargeFor({ purchase, node, price, state }: Host): number {
    if (purchase) return this.spec.buying.perPurchase + this.survey.overlapShare * purchase.hourlyCost;
    const bootSeconds = state === 'parked' && !isWaking(node) ? (powerRecordOn(node)?.bootSeconds ?? 0) : 0;
    return (price.hourly * bootSeconds) / 3600;
  }

  objectiveOf(draft: Draft): number {
    const charges = sumOf(draft.activate, (host) => this.chargeFor(host));
    return this.costOf(draft) + charges + draft.moves.length * this.spec.cost.perMigration;
  }
}
