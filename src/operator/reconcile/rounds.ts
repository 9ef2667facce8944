import { createHash } from 'node:crypto';
import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { governedByOthers } from '../../policy/precedence.js';
import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import { counted, rounded } from '../../util/text.js';
import { fingerprint, reopensGoal, stayingPut } from '../drain/goal.js';
import { idle } from '../drain/pace.js';
import { announce, type Pass } from '../drain/pass.js';
import type { Proposal } from '../drain/start.js';
import type { OpenCostPrices } from '../prometheus/opencost.js';
import { planSummary } from '../telemetry/figures.js';
import type { State } from '../telemetry/status-draft.js';
import type { Planner } from './planner.js';

export interface PlanningTools {
  planner: Planner;
  /** Absent without a Prometheus. */
  prices?: OpenCostPrices;
  /** Asks for another pass soon. */
  nudge: () => void;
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

const BLOCKERS_ANNOUNCED = 3;
/** Keeps a plan that is outdated as soon as it is made from spinning the solver. */
const MIN_GAP_MS = 500;

/** Counting the drains makes an approval good for one drain only, even if the same plan comes up again. */
function planId({ policy, status }: Pass, { release, activate }: Plan): string {
  const identity = [policy.uid, status.value.drains ?? 0, release.toSorted(), activate.toSorted()];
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
  private dueAt = 0;
  private finishedAt = 0;
  private basis = '';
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
    const governed = [...pass.governorOf].filter(([, governor]) => governor !== pass.policy.name).length;
    const basis = `${pass.policy.generation} ${governed} ${this.tools.prices?.prices !== undefined}`;
    if (basis !== this.basis) this.outdate();
    this.basis = basis;
    if (this.regular?.done) this.accept(pass, this.regular);
    if (!this.regular && pass.now >= this.dueAt) this.regular = this.search(pass, { previous: this.latest?.plan });
  }

  /** Writes the latest plan into the status, and returns the Ready condition. */
  report({ status }: Pass): State {
    if (this.latest) status.value.plan = planSummary(this.latest.plan, this.latest.id, this.latest.madeAt);
    if (this.isCurrent || this.error) status.value.nextPlanTime = timestamp(this.dueAt);
    if (this.error)
      return {
        holds: false,
        reason: 'PlanningFailed',
        message: `${this.error}. Next attempt at ${timestamp(this.dueAt)}.`,
      };
    if (!this.latest) {
      const inherited = status.value.conditions?.find(({ reason }) => reason === 'Planned');
      return inherited ? { ...inherited, holds: true } : idle('Planning', 'The first plan is being made.');
    }
    return { holds: true, reason: 'Planned', message: describe(this.latest.plan) };
  }

  search(pass: Pass, overrides: Partial<PlanRequest>): Search {
    const stopper = new AbortController();
    const search: Search = { done: false, fingerprint: '', cancel: () => stopper.abort() };
    const labels = { policy: pass.policy.name };
    const request = (): PlanRequest => {
      if (pass.spec.mode === 'Apply') search.fingerprint = fingerprint(pass, Date.now());
      return this.request(pass, overrides);
    };
    this.searches.add(search);
    this.tools.planner
      .plan(request, stopper.signal)
      .then((plan) => {
        search.plan = plan;
        pass.metrics.plans.inc({ ...labels, result: plan.status });
        pass.metrics.solveSeconds.observe(labels, plan.solveSeconds);
      })
      .catch((error: unknown) => {
        search.error = messageOf(error);
        if (stopper.signal.aborted) return;
        pass.metrics.plans.inc({ ...labels, result: 'failed' });
        announce(pass, 'PlanningFailed', search.error);
      })
      .finally(() => {
        search.done = true;
        this.searches.delete(search);
        this.tools.nudge();
      });
    return search;
  }

  private request(pass: Pass, overrides: Partial<PlanRequest>): PlanRequest {
    const { name, spec } = overrides.policy ?? { name: pass.policy.name, spec: pass.spec };
    const movesBetweenKeptNodes = spec.allow.movesBetweenKeptNodes && (pass.steered || spec.mode === 'Recommend');
    return {
      snapshot: pass.cache.snapshot,
      now: Date.now(),
      timeLimitSeconds: durationMs(spec.timeLimit) / 1000,
      measuredPrices: this.tools.prices?.prices,
      governedElsewhere: governedByOthers(name, pass.governorOf),
      ...overrides,
      policy: { name, spec: { ...spec, allow: { ...spec.allow, movesBetweenKeptNodes } } },
    };
  }

  private accept(pass: Pass, search: Search): void {
    const plan = search.plan && reopensGoal(pass, search.plan) ? stayingPut(search.plan) : search.plan;
    this.regular = undefined;
    this.error = search.error;
    this.isCurrent = plan !== undefined;
    this.finishedAt = pass.now;
    this.dueAt = pass.now + durationMs(pass.spec.interval);
    if (!plan) return;
    this.latest = { plan, id: planId(pass, plan), fingerprint: search.fingerprint, madeAt: pass.now };
    announce(pass, 'Planned', describe(plan));
    for (const { message, nodes, hourlyCost } of plan.blockers.slice(0, BLOCKERS_ANNOUNCED)) {
      announce(
        pass,
        'Blocked',
        `${message} It keeps ${counted(nodes.length, 'node')}, ${rounded(hourlyCost, 4)} an hour.`,
      );
    }
  }
}

function describe(plan: Plan): string {
  const proof = plan.status === 'optimal' ? 'Proven optimal.' : `Within ${rounded(plan.gap * 100, 2)}% of the best.`;
  const [current, planned] = [plan.currentCost, plan.plannedCost].map((cost) => rounded(cost, 4));
  if (plan.release.length + plan.activate.length === 0)
    return `The nodes stay as they are, at ${current} an hour. ${proof}`;
  const activation = plan.activate.length > 0 ? `, activate ${plan.activate.length}` : '';
  return `Release ${counted(plan.release.length, 'node')}${activation} and move ${counted(plan.moves.length, 'pod')}: from ${current} to ${planned} an hour. ${proof}`;
}
