import { createHash } from 'node:crypto';
import type { Plan, Reservations } from '../../planner/state/types.js';
import { countsUse } from '../../policy/policy.js';
import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { falseBecause, type StateOf, trueBecause } from '../record/conditions.js';
import type { Uses } from '../record/context.js';
import { describePlan, type Figures, planSummary } from '../telemetry/figures.js';
import { fingerprint, reopensGoal, stayingPut } from './goal.js';
import { ProfileComparison } from './profile-comparison.js';
import { type PlanningTools, type Search, Searches, type SearchParts } from './searches.js';

type Context = Uses<SearchParts>;

export interface PlanResult {
  plan: Plan;
  id: string;
  /** Of the cluster that was planned for. */
  fingerprint: string;
  startedAt: number;
  madeAt: number;
}

/** Keeps a plan that is outdated as soon as it is made from spinning the solver. */
const MIN_GAP_MS = 500;
/** Time for the metrics API or Prometheus to answer, or to time out. */
const MAX_WAIT_MS = 150_000;

/** Ages and back-offs change a plan too, so even a still cluster is searched this often. */
const MAX_RENEWAL_MS = 3_600_000;

/** Above this gap a plan gets further searches, so many at most, for as long as each gains this share. */
const REFINING = { gap: 0.03, times: 3, gain: 0.005 };

/** Counting the drains makes an approval good for one drain only, even if the same plan comes up again. */
export function planId({ policy, status }: Uses<'policy' | 'status'>, { release, activate, buy = [] }: Plan): string {
  const purchases = buy.map(({ offer, zone, nodePool, hourlyCost }) =>
    JSON.stringify([offer, zone, nodePool, hourlyCost]),
  );
  const identity = [policy.uid, status.drains ?? 0, release.toSorted(), activate.toSorted(), ...purchases.sort()];
  return createHash('sha256').update(JSON.stringify(identity)).digest('hex').slice(0, 10);
}

/** One policy's periodic plans. */
export class PeriodicPlanner {
  /** The latest plan, for reporting. */
  latest: PlanResult | undefined;
  /** The latest plan still describes the policy and the cluster, so it may be acted on. */
  isCurrent = false;
  readonly searches: Searches;
  private regular: Search | undefined;
  /** Of the cluster that the regular search plans for, if the policy keeps to goals. */
  private fingerprint = '';
  private readonly comparison = new ProfileComparison();
  /** How many searches in a row have gone on from a plan that was far from its bound. */
  private refinements = 0;
  /** What the last plan saved, net of its charges. */
  private lastGain = 0;
  private dueAt = 0;
  private finishedAt = 0;
  private waitingSince: number | undefined;
  private basis = '';
  private ownerOf: ReadonlyMap<string, string> = new Map();
  private error: string | undefined;

  constructor(
    private readonly tools: PlanningTools,
    private readonly offerings: OfferingCache,
  ) {
    this.searches = new Searches(tools, offerings);
  }

  /** Discards the current plan and any in the making, and plans again soon. */
  outdate(): void {
    this.searches.cancelAll();
    this.regular = undefined;
    this.isCurrent = false;
    [this.refinements, this.lastGain] = [0, 0];
    this.dueAt = this.finishedAt + MIN_GAP_MS;
  }

  /** Takes in a finished plan, and starts the next if it is due. `changedAt` is when the cluster last changed, if known. */
  advance(context: Context, reservations?: () => Reservations, changedAt = context.now): void {
    const basis = `${context.policy.generation} ${context.prices?.prices !== undefined} ${this.offerings.basis(context)}`;
    if (basis !== this.basis || this.hasScopeChanged(context)) {
      this.outdate();
      this.comparison.forget();
    }
    this.basis = basis;
    this.ownerOf = context.ownerOf;
    if (this.regular?.done) this.accept(context, this.regular);
    if (this.regular || context.now < this.dueAt || this.isTooEarly(context) || this.renew(context, changedAt)) return;
    const { cache, spec, clock, now } = context;
    const comparesProfiles = this.comparison.isDue(cache.pods.length, now);
    const overrides = { previous: this.latest?.plan, reserved: reservations?.(), comparesProfiles };
    this.regular = this.searches.start(context, overrides, () => {
      if (spec.mode === 'Apply' && spec.cadence === 'Periodic')
        this.fingerprint = fingerprint({ ...context, now: clock.now() }, this.offerings);
    });
  }

  /** In place of a search, a plan with nothing to do stands for as long again as the cluster had been still when it was made. */
  private renew({ spec, now }: Uses<'spec' | 'now'>, changedAt: number): boolean {
    const { latest } = this;
    if (!latest || !this.isCurrent || latest.plan.release.length > 0) return false;
    if (now - latest.startedAt >= Math.min(MAX_RENEWAL_MS, latest.startedAt - changedAt)) return false;
    this.latest = { ...latest, madeAt: now };
    this.dueAt = now + durationMs(spec.interval);
    return true;
  }

  /** A plan depends on what pods use, and on whether steering works, so it waits a while to know both. */
  private isTooEarly({ spec, steering, now }: Uses<'spec' | 'steering' | 'now'>): boolean {
    const awaitsUse = countsUse(spec) && this.tools.usage?.hasPolled === false;
    const awaitsSteering =
      spec.mode === 'Apply' &&
      (spec.allow.movesBetweenKeptNodes || this.offerings.isOpen) &&
      steering?.state.reason === 'Starting';
    this.waitingSince = awaitsUse || awaitsSteering ? (this.waitingSince ?? now) : undefined;
    return this.waitingSince !== undefined && now - this.waitingSince < MAX_WAIT_MS;
  }

  /** A node has passed between this policy and another. One that joins or leaves the cluster spoils no plan. */
  private hasScopeChanged({ ownerOf, policy }: Uses<'ownerOf' | 'policy'>): boolean {
    if (ownerOf === this.ownerOf) return false;
    return [...ownerOf].some(([node, owner]) => {
      const before = this.ownerOf.get(node) ?? owner;
      return (before === policy.name) !== (owner === policy.name);
    });
  }

  /** What the status says of the latest plan and the next. */
  get figures(): Figures {
    return {
      ...(this.latest && { plan: planSummary(this.latest.plan, this.latest.id, this.latest.madeAt) }),
      ...((this.isCurrent || this.error) && { nextPlanTime: timestamp(this.dueAt) }),
    };
  }

  readyState({ status }: Uses<'status'>): StateOf<'Ready'> {
    if (this.error) return falseBecause('PlanningFailed', `${this.error}. Next attempt at ${timestamp(this.dueAt)}.`);
    if (this.latest) return trueBecause('Planned', describePlan(this.latest.plan));
    const inherited = status.conditions?.find(({ reason }) => reason === 'Planned');
    return inherited
      ? trueBecause('Planned', inherited.message)
      : falseBecause('Planning', 'The first plan is being made.');
  }

  /** A better plan would move the same pods again, so one that is far from its bound is searched on while that helps. */
  private needsRefining({ spec }: Uses<'spec'>, plan: Plan): boolean {
    const { gap, gain, times } = REFINING;
    if (spec.mode !== 'Apply' || plan.moves.length === 0 || plan.gap <= gap || this.refinements >= times) return false;
    return plan.currentCost - plan.objective > this.lastGain + gain * plan.objective;
  }

  private accept(context: Context, search: Search): void {
    const found = search.plan && this.comparison.complete(search.plan, context.now);
    const plan = found && reopensGoal(context, this.offerings, found) ? stayingPut(found) : found;
    this.regular = undefined;
    this.error = search.error;
    this.isCurrent = plan !== undefined;
    this.finishedAt = context.now;
    this.dueAt = context.now + durationMs(context.spec.interval);
    if (!plan) return;
    this.refinements = this.needsRefining(context, plan) ? this.refinements + 1 : 0;
    this.lastGain = plan.currentCost - plan.objective;
    if (this.refinements > 0) {
      this.isCurrent = false;
      this.dueAt = context.now;
    }
    this.latest = {
      plan,
      id: planId(context, plan),
      fingerprint: this.fingerprint,
      startedAt: search.startedAt,
      madeAt: context.now,
    };
    context.report.planned(plan);
  }
}
