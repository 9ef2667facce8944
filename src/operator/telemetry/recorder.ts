import { POLICY_KIND } from '../../api/names.js';
import type { ClusterWriter } from '../../kube/writer.js';
import type { Plan } from '../../planner/state/types.js';
import {
  type DrainRecord,
  type Eviction,
  type Goal,
  type PlannedPurchase,
  type PolicyStatus,
  type Purchase,
  timestamp,
} from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { counted, rounded } from '../../util/text.js';
import type { ConditionType, StateOf } from './conditions.js';
import type { EventReason, Events } from './events.js';
import { describePlan } from './figures.js';
import { withLanding, withStuckGate } from './landing-rate.js';
import type { DrainResult, EvictionResult, Metrics, PurchaseResult } from './metrics.js';
import { StatusDraft } from './status-draft.js';

export interface Telemetry {
  events: Pick<Events, 'record'>;
  metrics: Metrics;
}

/** The fields of the status that follow from the others and from the latest plan. */
export type Figures = Pick<
  PolicyStatus,
  'plan' | 'cost' | 'nodes' | 'nextPlanTime' | 'held' | 'removed' | 'unrecovered' | 'outlay'
>;
type Ledger = PolicyStatus['recentEvictions'];

const DRAIN_EVENTS = { finished: 'DrainFinished', interrupted: 'DrainInterrupted', failed: 'DrainFailed' } as const;
const BLOCKERS_ANNOUNCED = 3;
/** How long an offer sits out after a purchase has failed. */
const SIT_OUT_MS = 3_600_000;

/**
 * The one place where what happens in a pass becomes a policy's status, conditions, Events, logs and counters.
 * Everything else reads the status, and tells the recorder what it did.
 */
export class Recorder {
  /** Records the figures before each save, so that no saved status is half done. */
  complete: () => void = () => {};
  private readonly draft: StatusDraft;
  private readonly value: PolicyStatus;
  private readonly labels: { policy: string };

  constructor(
    private readonly policy: StoredPolicy,
    private readonly now: number,
    private readonly tools: Telemetry & { writer: Pick<ClusterWriter, 'saveStatus'> },
  ) {
    this.draft = new StatusDraft(policy, tools.writer);
    this.value = this.draft.value;
    this.labels = { policy: policy.name };
  }

  get status(): Readonly<PolicyStatus> {
    return this.value;
  }

  /** Writes if anything changed. Throws if the policy has changed since this pass read it. */
  save(): Promise<void> {
    this.complete();
    return this.draft.save();
  }

  /** Undefined removes the condition. */
  condition<Type extends ConditionType>(type: Type, state: StateOf<Type> | undefined): void {
    const before = this.value.conditions?.find((condition) => condition.type === type);
    const conditions = this.value.conditions?.filter((condition) => condition !== before) ?? [];
    if (state) {
      const { holds, reason, message } = state;
      const status = holds ? 'True' : 'False';
      const lastTransitionTime = before?.status === status ? before.lastTransitionTime : timestamp(this.now);
      conditions.push({
        type,
        status,
        reason,
        message,
        lastTransitionTime,
        observedGeneration: this.policy.generation,
      });
    }
    this.value.conditions = conditions.sort((a, b) => (a.type < b.type ? -1 : 1));
  }

  figures(figures: Figures): void {
    Object.assign(this.value, figures);
  }

  invalid(fault: string): void {
    this.announce('InvalidSpec', fault);
  }

  /** `ledger` has the evictions that still count against the hourly limits. */
  acting(ledger: Ledger): void {
    this.value.acting = true;
    this.value.recentEvictions = ledger;
    const sittingOut = this.value.unavailableOffers?.filter(({ until }) => Date.parse(until) > this.now);
    this.value.unavailableOffers = sittingOut?.length ? sittingOut : undefined;
  }

  stoppedActing(holdsNodes: boolean): void {
    this.value.drain = undefined;
    this.value.evictions = undefined;
    if (!holdsNodes) this.value.acting = undefined;
  }

  searched({ status, solveSeconds }: Plan): void {
    this.tools.metrics.plans.inc({ ...this.labels, result: status });
    this.tools.metrics.solveSeconds.observe(this.labels, solveSeconds);
  }

  searchFailed(message: string): void {
    this.tools.metrics.plans.inc({ ...this.labels, result: 'failed' });
    this.announce('PlanningFailed', message);
  }

  planned(plan: Plan): void {
    this.announce('Planned', describePlan(plan));
    for (const { message, nodes, hourlyCost } of plan.blockers.slice(0, BLOCKERS_ANNOUNCED)) {
      const kept = `${counted(nodes.length, 'node')}, ${rounded(hourlyCost, 4)} an hour`;
      this.announce('Blocked', `${message} It keeps ${kept}.`);
    }
  }

  cooldown(reason: 'ScaleUp' | 'DrainFailed', message: string): void {
    this.value.cooldown = { since: timestamp(this.now), reason, message };
  }

  drainStarted(planId: string, nodes: string[], movesPlanned: number, goal: Goal | undefined): void {
    const time = timestamp(this.now);
    this.value.drain = { planId, startTime: time, lastProgressTime: time, movesDone: 0, movesPlanned, nodes };
    this.value.goal = goal;
    this.value.drains = (this.value.drains ?? 0) + 1;
    const work = `${counted(nodes.length, 'node')} in ${counted(movesPlanned, 'move')}`;
    this.draft.onSaved(() => this.announce('DrainStarted', `Plan ${planId}: emptying ${work}.`));
  }

  drainEnded(result: DrainResult, message: string): void {
    const { drain } = this.value;
    if (!drain) return;
    for (const purchase of drain.purchases ?? []) this.purchaseDropped(purchase);
    this.value.drain = undefined;
    this.value.lastDrainTime = timestamp(this.now);
    this.draft.onSaved(() => {
      this.tools.metrics.drains.inc({ ...this.labels, result });
      this.announce(DRAIN_EVENTS[result], `${message} It made ${drain.movesDone} of ${drain.movesPlanned} moves.`);
    });
  }

  progressed(): void {
    this.editDrain(() => ({ lastProgressTime: timestamp(this.now) }));
  }

  /** For a wait that has a timeout of its own. It keeps the drain's progress from being older than `ms`. */
  stillWaiting(ms: number): void {
    if (this.now - Date.parse(this.value.drain?.lastProgressTime ?? '') > ms) this.progressed();
  }

  /** The nodes that the drain has yet to empty. */
  nodesLeft(nodes: readonly string[]): void {
    this.editDrain(() => ({ nodes: [...nodes] }));
  }

  cordoned(node: Node): void {
    this.announceOnNode(node, 'Cordoned', `Policy ${this.policy.name} is emptying it.`);
  }

  parked(node: Node): void {
    this.nodeDropped(node.name);
    this.editDrain(({ nodesParked = 0 }) => ({ nodesParked: nodesParked + 1 }));
    this.announceOnNode(node, 'Parked', 'It is empty, and can be removed.');
  }

  nodeDropped(name: string): void {
    if (!this.value.drain?.nodes?.includes(name)) return;
    this.editDrain(({ nodes }) => ({ nodes: nodes?.filter((other) => other !== name) }));
    this.progressed();
  }

  /** A node that was never cordoned has no other Event to say why it stays. */
  nodeSkipped(node: Node, why: string): void {
    if (this.value.drain?.nodes?.includes(node.name)) this.announceOnNode(node, 'Skipped', why);
  }

  nodeFailed(name: string, message: string): void {
    this.editDrain(({ nodesFailed = 0 }) => ({ nodesFailed: nodesFailed + 1 }));
    this.announce('NodeDrainFailed', `Node ${name} stays. ${message}`);
  }

  replanning(why: string): void {
    this.announce('Replanning', why);
  }

  replanned(movesLeft: number): void {
    this.editDrain(({ movesDone }) => ({ movesPlanned: movesDone + movesLeft }));
  }

  purchasesPlanned(planned: readonly PlannedPurchase[]): void {
    const purchases = planned.flatMap(({ name, offer, zone, hourlyCost, nodePool }) =>
      nodePool ? [{ name, offer, zone, hourlyCost, nodePool }] : [],
    );
    if (purchases.length > 0) this.editDrain(() => ({ purchases }));
  }

  outlayLimited(limit: number): void {
    const { drain } = this.value;
    this.value.outlay = drain && { planId: drain.planId, limit, net: 0, removed: 0 };
  }

  purchaseOrdered(purchase: Purchase, claim: string): void {
    purchase.claim = claim;
    purchase.orderTime ??= timestamp(this.now);
    this.progressed();
  }

  claimCreated(purchase: Purchase): void {
    if (purchase.created) return;
    purchase.created = true;
    this.announce('NodeOrdered', `NodeClaim ${purchase.claim} asks for offer ${purchase.offer}.`);
  }

  purchaseDelivered(purchase: Purchase, node: Node): void {
    purchase.node = node.name;
    this.progressed();
    this.announceOnNode(node, 'NodeBought', `Policy ${this.policy.name} bought it as offer ${purchase.offer}.`);
  }

  /** Its node has a pod, and is from now on a node like any other. */
  purchaseUsed(purchase: Purchase): void {
    const { nodes = 0, hourlyCost = 0 } = this.value.unrecovered ?? {};
    this.value.unrecovered = { nodes: nodes + 1, hourlyCost: rounded(hourlyCost + purchase.hourlyCost) };
    this.purchaseEnded(purchase, 'used');
  }

  purchaseDropped(purchase: Purchase): void {
    this.purchaseEnded(purchase, purchase.claim ? 'unwanted' : undefined);
  }

  purchaseFailed(purchase: Purchase, message: string): void {
    const { offer } = purchase;
    const others = this.value.unavailableOffers?.filter((other) => other.offer !== offer) ?? [];
    this.value.unavailableOffers = [...others, { offer, until: timestamp(this.now + SIT_OUT_MS), message }];
    this.purchaseEnded(purchase, 'failed');
    this.progressed();
    this.announce('PurchaseFailed', `Offer ${offer} sits out. ${message}`);
  }

  /** Returns a function that takes the record back, for a move that turns out not to have begun. */
  moveBegun(eviction: Eviction, charge: Ledger): () => void {
    const { evictions, recentEvictions } = this.value;
    this.value.evictions = [...(evictions ?? []), eviction];
    if (charge) this.value.recentEvictions = [...(recentEvictions ?? []), ...charge];
    return () => Object.assign(this.value, { evictions, recentEvictions });
  }

  detached(pod: Pod, { from }: Eviction): void {
    const message = `Policy ${this.policy.name} is starting its replacement, to move it off node ${from}.`;
    this.announceOnPod(pod, 'Detached', message);
  }

  evicted(pod: Pod, { from, to, steered }: Eviction): void {
    this.evictionAnswered('evicted');
    const destination = steered ? `, for node ${to}` : '';
    this.announceOnPod(pod, 'Evicted', `Policy ${this.policy.name} evicted it from node ${from}${destination}.`);
  }

  evictionAnswered(result: EvictionResult): void {
    this.tools.metrics.evictions.inc({ ...this.labels, result });
  }

  nominationFailed(pod: Pod, nodeName: string): void {
    this.announceOnPod(pod, 'NominationFailed', `Could not nominate the pod to node ${nodeName}.`);
  }

  gateStuck(message: string): void {
    this.value.steering = withStuckGate(this.value.steering, message, this.now);
    this.announce('GateStuck', message);
  }

  replacementBound(eviction: Eviction, replacement: Pod): void {
    const isFirst = eviction.replacementUid === undefined;
    eviction.replacementUid = replacement.uid;
    if (!isFirst) return;
    this.progressed();
    this.editDrain(({ movesDone }) => ({ movesDone: movesDone + 1 }));
    if (!eviction.steered) return;
    const landed = replacement.nodeName === eviction.to;
    this.value.steering = withLanding(this.value.steering, landed, this.now);
    const outcome = landed ? 'landed' : 'missed';
    this.draft.onSaved(() => this.tools.metrics.landings.inc({ ...this.labels, outcome }));
  }

  replacementReady(eviction: Eviction, ready: boolean): void {
    eviction.readyTime = ready ? (eviction.readyTime ?? timestamp(this.now)) : undefined;
  }

  moveEnded(eviction: Eviction, result: 'finished' | 'undone'): void {
    this.value.evictions = this.value.evictions?.filter((other) => other !== eviction);
    if (result === 'finished') this.progressed();
    else if (eviction.replacementUid) this.editDrain(({ movesDone }) => ({ movesDone: Math.max(0, movesDone - 1) }));
    if (eviction.method === 'surge')
      this.draft.onSaved(() => this.tools.metrics.surges.inc({ ...this.labels, result }));
  }

  private purchaseEnded(purchase: Purchase, result: PurchaseResult | undefined): void {
    this.editDrain(({ purchases }) => ({ purchases: purchases?.filter((other) => other !== purchase) }));
    if (result) this.draft.onSaved(() => this.tools.metrics.purchases.inc({ ...this.labels, result }));
  }

  private editDrain(change: (drain: DrainRecord) => Partial<DrainRecord>): void {
    if (this.value.drain) Object.assign(this.value.drain, change(this.value.drain));
  }

  private announce(reason: EventReason, message: string): void {
    this.tools.events.record({ kind: POLICY_KIND, name: this.policy.name, uid: this.policy.uid }, reason, message);
  }

  private announceOnNode({ name, uid }: Node, reason: EventReason, message: string): void {
    this.tools.events.record({ kind: 'Node', name, uid }, reason, message);
  }

  private announceOnPod({ namespace, name, uid }: Pod, reason: EventReason, message: string): void {
    this.tools.events.record({ kind: 'Pod', namespace, name, uid }, reason, message);
  }
}
