import { createHash } from 'node:crypto';
import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { countsUse, withDefaults } from '../../policy/policy.js';
import { governedByOthers } from '../../policy/precedence.js';
import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import { fingerprint, reopensGoal, stayingPut } from '../drain/goal.js';
import { isSteering, type Pass } from '../drain/pass.js';
import type { Proposal } from '../drain/start.js';
import { withoutUndelivered } from '../provisioning/purchases.js';
import { falseBecause, type StateOf, trueBecause } from '../telemetry/conditions.js';
import { describePlan, planSummary } from '../telemetry/figures.js';
import type { Figures } from '../telemetry/recorder.js';
import type { UsagePeaks } from '../usage/peaks.js';
import type { Planner } from './planner.js';
import { ProfileComparison } from './profile-comparison.js';

export interface PlanningTools {
  planner: Pick<Planner, 'plan'>;
  usage?: Pick<UsagePeaks, 'hasPolled' | 'state' | 'usageOf'>;
}

export interface Search {
  done: boolean;
  plan?: Plan;
  error?: string;
  /** Of the cluster that was planned for, in Apply mode. */
  fingerprint: string;
  cancel: () => void;
}

export interface Round extends Proposal {
  madeAt: number;
}

/** Keeps a plan that is outdated as soon as it is made from spinning the solver. */
const MIN_GAP_MS = 500;
/** Time for the metrics API or Prometheus to answer, or to time out. */
const MAX_WAIT_MS = 150_000;

/** Counting the drains makes an approval good for one drain only, even if the same plan comes up again. */
function planId({ policy, record }: Pass, { release, activate, buy = [] }: Plan): string {
  const purchases = buy.map(({ offer, zone, nodePool, hourlyCost }) =>
    JSON.stringify([offer, zone, nodePool, hourlyCost]),
  );
  const identity = [
    policy.uid,
    record.status.drains ?? 0,
    release.toSorted(),
    activate.toSorted(),
    ...purchases.sort(),
  ];
  return createHash('sha256').update(JSON.stringify(identity)).digest('hex').slice(0, 10);
}

/** One policy's periodic plans. */
export class Rounds {
  /** The latest plan, for reporting. */
  latest: Round | undefined;
  /** The latest plan still describes the policy and the cluster, so it may be acted on. */
  isCurrent = false;
  private regular: Search | undefined;
  private readonly searches = new Set<Search>();
  private readonly comparison = new ProfileComparison();
  private dueAt = 0;
  private finishedAt = 0;
  private waitingSince: number | undefined;
  private basis = '';
  private governorOf: ReadonlyMap<string, string> = new Map();
  private error: string | undefined;

  constructor(private readonly tools: PlanningTools) {}

  /** Discards the current plan and any in the making, and plans again soon. */
  outdate(): void {
    for (const search of this.searches) search.cancel();
    this.regular = undefined;
    this.isCurrent = false;
    this.dueAt = this.finishedAt + MIN_GAP_MS;
  }

  /** Takes in a finished plan, and starts the next if it is due. */
  advance(pass: Pass): void {
    const basis = `${pass.policy.generation} ${pass.prices?.prices !== undefined} ${pass.market.basis(isSteering(pass))}`;
    if (basis !== this.basis || this.hasScopeChanged(pass)) {
      this.outdate();
      this.comparison.forget();
    }
    this.basis = basis;
    this.governorOf = pass.governorOf;
    if (this.regular?.done) this.accept(pass, this.regular);
    if (this.regular || pass.now < this.dueAt || this.isTooEarly(pass)) return;
    this.regular = this.search(pass, { previous: this.latest?.plan });
  }

  /** A plan depends on what pods use, and on whether steering works, so it waits a while to know both. */
  private isTooEarly({ spec, steering, market, now }: Pass): boolean {
    const awaitsUse = countsUse(spec) && this.tools.usage?.hasPolled === false;
    const awaitsSteering =
      spec.mode === 'Apply' &&
      (spec.allow.movesBetweenKeptNodes || market.isOpen) &&
      steering?.state.reason === 'Starting';
    this.waitingSince = awaitsUse || awaitsSteering ? (this.waitingSince ?? now) : undefined;
    return this.waitingSince !== undefined && now - this.waitingSince < MAX_WAIT_MS;
  }

  /** A node has passed between this policy and another. One that joins or leaves the cluster spoils no plan. */
  private hasScopeChanged({ governorOf, policy }: Pass): boolean {
    if (governorOf === this.governorOf) return false;
    return [...governorOf].some(([node, governor]) => {
      const before = this.governorOf.get(node) ?? governor;
      return (before === policy.name) !== (governor === policy.name);
    });
  }

  /** What the status says of the latest plan and the next. */
  get figures(): Figures {
    return {
      ...(this.latest && { plan: planSummary(this.latest.plan, this.latest.id, this.latest.madeAt) }),
      ...((this.isCurrent || this.error) && { nextPlanTime: timestamp(this.dueAt) }),
    };
  }

  readyState({ record }: Pass): StateOf<'Ready'> {
    if (this.error) return falseBecause('PlanningFailed', `${this.error}. Next attempt at ${timestamp(this.dueAt)}.`);
    if (this.latest) return trueBecause('Planned', describePlan(this.latest.plan));
    const inherited = record.status.conditions?.find(({ reason }) => reason === 'Planned');
    return inherited
      ? trueBecause('Planned', inherited.message)
      : falseBecause('Planning', 'The first plan is being made.');
  }

  search(pass: Pass, overrides: Partial<PlanRequest>): Search {
    const stopper = new AbortController();
    const search: Search = { done: false, fingerprint: '', cancel: () => stopper.abort() };
    const request = (): Promise<PlanRequest> => {
      if (pass.spec.mode === 'Apply' && !overrides.releasable) search.fingerprint = fingerprint(pass, pass.clock.now());
      return this.request(pass, overrides);
    };
    this.searches.add(search);
    this.tools.planner
      .plan(request, stopper.signal)
      .then((plan) => {
        search.plan = plan;
        pass.record.searched(plan);
      })
      .catch((error: unknown) => {
        search.error = messageOf(error);
        if (!stopper.signal.aborted) pass.record.searchFailed(search.error);
      })
      .finally(() => {
        search.done = true;
        this.searches.delete(search);
        pass.nudge();
      });
    return search;
  }

  private async request(pass: Pass, overrides: Partial<PlanRequest>): Promise<PlanRequest> {
    const { name, spec } = withDefaults(overrides.policy ?? { name: pass.policy.name, spec: pass.spec });
    const movesBetweenKeptNodes = spec.allow.movesBetweenKeptNodes && (isSteering(pass) || spec.mode === 'Recommend');
    const snapshot = withoutUndelivered(pass, pass.cache.snapshot);
    const usage = countsUse(pass.spec) ? await this.tools.usage?.usageOf(snapshot.pods) : undefined;
    return {
      snapshot: { ...snapshot, usage },
      now: pass.clock.now(),
      timeLimitSeconds: durationMs(spec.timeLimit) / 1000,
      comparesProfiles: this.comparison.isDue(snapshot.pods.length, pass.now),
      measuredPrices: pass.prices?.prices,
      governedElsewhere: governedByOthers(name, pass.governorOf),
      ...pass.market.terms(pass, isSteering(pass)),
      ...overrides,
      policy: { name, spec: { ...pass.market.resolve(spec), allow: { ...spec.allow, movesBetweenKeptNodes } } },
    };
  }

  private accept(pass: Pass, search: Search): void {
    const found = search.plan && this.comparison.complete(search.plan, pass.now);
    const plan = found && reopensGoal(pass, found) ? stayingPut(found) : found;
    this.regular = undefined;
    this.error = search.error;
    this.isCurrent = plan !== undefined;
    this.finishedAt = pass.now;
    this.dueAt = pass.now + durationMs(pass.spec.interval);
    if (!plan) return;
    this.latest = { plan, id: planId(pass, plan), fingerprint: search.fingerprint, madeAt: pass.now };
    pass.record.planned(plan);
  }
}
