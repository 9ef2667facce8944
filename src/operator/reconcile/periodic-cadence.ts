import type { Plan } from '../../planner/state/types.js';
import { isWaking } from '../../snapshot/power.js';
import { activate } from '../capacity/cordons.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { activatedOutright } from '../commands/agenda.js';
import type { Drain } from '../commands/drain.js';
import { Ledger } from '../commands/ledger.js';
import type { PeriodicPlanner, PlanResult } from '../planning/periodic.js';
import type { Search } from '../planning/searches.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import type { ReconcileContext } from '../record/context.js';
import { coolDown } from '../record/drain-record.js';
import type { Cadence } from './cadence.js';
import { decideStart } from './start.js';

/** Without steering, a plan may not land. Then we look for one that leaves out the nodes at fault. */
interface Detour {
  result: PlanResult;
  rejected: Map<string, string>;
  searchesLeft: number;
  search?: Search;
}

const DETOURS_PER_PLAN = 3;
const BEGINNING = trueBecause('Draining', 'Cordoning the first nodes.');
const PLANNING = falseBecause('Planning', 'Waiting for a plan.');

/** One drain for each plan, with a pause between them. */
export class PeriodicCadence implements Cadence {
  private wasDraining = false;
  private detour: Detour | undefined;

  constructor(
    private readonly plans: PeriodicPlanner,
    private readonly offerings: OfferingCache,
    private readonly drain: Drain,
  ) {}

  stop(): void {
    this.detour?.search?.cancel();
  }

  patienceMs(): number {
    return 0;
  }

  onWake(context: ReconcileContext, nodeName: string): undefined {
    coolDown(context, 'ScaleUp', `Pending pods needed node ${nodeName}.`);
    if (!context.status.drain) this.plans.outdate();
  }

  async advance(context: ReconcileContext): Promise<DrainState> {
    const { drain, plans } = this;
    if (!context.status.drain) {
      if (this.wasDraining) plans.outdate();
      this.wasDraining = false;
      drain.forget();
      plans.advance(context);
      return this.startIfAllowed(context);
    }
    if (!this.wasDraining) plans.outdate();
    this.wasDraining = true;
    if (drain.isTrailing(context)) {
      plans.advance(context, () => new Ledger(context, drain.agenda, 'paused').reservations([], this.offerings));
      await this.startIfAllowed(context);
    }
    return drain.advance(context, (overrides) => plans.searches.start(context, overrides));
  }

  private async startIfAllowed(context: ReconcileContext): Promise<DrainState> {
    const { plans } = this;
    const result = plans.latest;
    if (!result || !plans.isCurrent) return PLANNING;
    const isNew = (name: string): boolean => ![context.cache.node(name) ?? []].flat().some(isWaking);
    if (result.plan.release.length === 0 && result.plan.activate.some(isNew)) {
      await activate(context, result.plan.activate);
      plans.outdate();
      return PLANNING;
    }
    if (this.detour?.result !== result) this.detour = undefined;
    const plan = this.detour ? this.detour.search?.plan : result.plan;
    if (!plan || (this.detour && plan.release.length === 0)) return this.unlandable();

    const start = decideStart(context, this.offerings, { ...result, plan });
    switch (start.kind) {
      case 'held':
        return start.state;
      case 'outdated':
        plans.outdate();
        return PLANNING;
      case 'unlandable':
        this.searchAround(context, result, plan, start.rejected);
        return this.unlandable();
      case 'begin': {
        this.drain.begin(context, start.work);
        context.draft.condition('Draining', BEGINNING, context.now);
        await context.draft.save();
        plans.outdate();
        this.wasDraining = true;
        await activate(context, activatedOutright(plan));
        context.nudge();
        return BEGINNING;
      }
    }
  }

  private searchAround(context: ReconcileContext, result: PlanResult, plan: Plan, rejected: Map<string, string>): void {
    // A person approved those nodes and no others.
    const searchesLeft = this.detour?.searchesLeft ?? (context.spec.requireApproval ? 0 : DETOURS_PER_PLAN);
    const detour: Detour = {
      result,
      searchesLeft: searchesLeft - 1,
      rejected: new Map([...(this.detour?.rejected ?? []), ...rejected]),
    };
    const isCandidate = ({ name, state }: Plan['nodes'][number]): boolean =>
      state !== 'outOfScope' && !detour.rejected.has(name);
    const releasable = new Set(plan.nodes.filter(isCandidate).map(({ name }) => name));
    if (searchesLeft > 0) detour.search = this.plans.searches.start(context, { releasable });
    this.detour = detour;
  }

  private unlandable(): DrainState {
    if (this.detour?.search?.done === false) return PLANNING;
    const [problem] = this.detour?.rejected.values() ?? [];
    return falseBecause('NeedsSteering', `Left to itself, the scheduler would not carry out the plan. ${problem}`);
  }
}
