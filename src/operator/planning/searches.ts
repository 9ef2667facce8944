import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { countsUse, withDefaults } from '../../policy/policy.js';
import { governedByOthers } from '../../policy/precedence.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { withoutUndelivered } from '../capacity/provisioner.js';
import { activeBackoffs } from '../record/backoffs.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';
import type { UsagePeaks } from '../usage/peaks.js';
import type { Planner } from './planner.js';

export type SearchParts = SteeringParts | 'cache' | 'policy' | 'ownerOf' | 'prices' | 'report' | 'clock' | 'nudge';

export interface PlanningTools {
  planner: Pick<Planner, 'plan'>;
  /** For parts of the cluster, so that those never wait behind a search of the whole. */
  localPlanner: Pick<Planner, 'plan'>;
  usage?: Pick<UsagePeaks, 'hasPolled' | 'state' | 'usageOf'>;
}

export interface Search {
  done: boolean;
  plan?: Plan;
  error?: string;
  /** When it was asked for. It knows of nothing that was decided later. */
  startedAt: number;
  cancel: () => void;
}

/** Runs one policy's searches in the background. */
export class Searches {
  private readonly running = new Set<Search>();

  constructor(
    private readonly tools: PlanningTools,
    private readonly offerings: OfferingCache,
  ) {}

  cancelAll(): void {
    for (const search of this.running) search.cancel();
  }

  /** `onTurn` is called as the snapshot is taken, which may be well after this call. */
  start(context: Uses<SearchParts>, overrides: Partial<PlanRequest>, onTurn?: () => void): Search {
    const { report, nudge, now } = context;
    const stopper = new AbortController();
    const search: Search = { done: false, startedAt: now, cancel: () => stopper.abort() };
    const request = (): Promise<PlanRequest> => {
      onTurn?.();
      return this.request(context, overrides);
    };
    this.running.add(search);
    (overrides.part ? this.tools.localPlanner : this.tools.planner)
      .plan(request, stopper.signal)
      .then((plan) => {
        search.plan = plan;
        if (!overrides.part) report.searched(plan);
      })
      .catch((error: unknown) => {
        search.error = messageOf(error);
        if (stopper.signal.aborted) return;
        report.count('plans', 'failed');
        report.onPolicy('PlanningFailed', search.error);
      })
      .finally(() => {
        search.done = true;
        this.running.delete(search);
        nudge();
      });
    return search;
  }

  private async request(context: Uses<SearchParts>, overrides: Partial<PlanRequest>): Promise<PlanRequest> {
    const { cache, status, policy, ownerOf, prices, clock } = context;
    const { name, spec } = withDefaults(overrides.policy ?? { name: policy.name, spec: context.spec });
    const movesBetweenKeptNodes =
      spec.allow.movesBetweenKeptNodes && (isSteering(context) || spec.mode === 'Recommend');
    const snapshot = withoutUndelivered(cache, status, overrides.snapshot ?? cache.snapshot);
    const usage = countsUse(spec) ? await this.tools.usage?.usageOf(snapshot.pods, !overrides.part) : undefined;
    return {
      now: clock.now(),
      timeLimitSeconds: durationMs(spec.timeLimit) / 1000,
      comparesProfiles: false,
      measuredPrices: prices?.prices,
      governedElsewhere: governedByOthers(name, ownerOf),
      backoffs: activeBackoffs(context),
      ...this.offerings.terms(context),
      ...overrides,
      snapshot: { ...snapshot, usage },
      policy: { name, spec: { ...this.offerings.resolve(spec), allow: { ...spec.allow, movesBetweenKeptNodes } } },
    };
  }
}
