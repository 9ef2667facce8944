import type { Plan } from '../../planner/state/types.js';
import { holdOn } from '../../snapshot/holds.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { activate, uncordon } from '../capacity/cordons.js';
import type { Provisioner } from '../capacity/provisioner.js';
import { Waker } from '../capacity/wake.js';
import { Drain } from '../commands/drain.js';
import { Ledger } from '../commands/ledger.js';
import { Outcomes } from '../commands/outcomes.js';
import { Follower } from '../moves/follow.js';
import { hasHourlyLimit, lastHour } from '../moves/hourly-limits.js';
import type { PeriodicPlanner, PlanResult, Search } from '../planning/periodic.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import type { ReconcileContext, Uses } from '../record/context.js';
import { coolDown } from '../record/drain-record.js';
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

/** The Apply half of one policy: follows moves, wakes nodes, and turns plans into drains. */
export class Executor {
  private readonly follower = new Follower();
  private readonly waker = new Waker();
  private readonly drain: Drain;
  private wasDraining = false;
  private detour: Detour | undefined;

  constructor(
    tools: Uses<'cache'>,
    private readonly plans: PeriodicPlanner,
    private readonly provisioner: Provisioner,
  ) {
    this.drain = new Drain(tools, provisioner);
  }

  /** Returns the Draining condition. Each part runs whatever became of those before it. */
  async act(context: ReconcileContext): Promise<DrainState> {
    const { status, spec, now } = context;
    status.acting = true;
    status.recentEvictions = hasHourlyLimit(spec.limits) ? lastHour(status.recentEvictions, now) : undefined;
    this.drain.review(context);
    const outcomes = new Outcomes(context, this.drain.agenda);
    let state: DrainState = PLANNING;
    const parts = [
      () => this.wake(context, outcomes),
      () => this.follower.follow(context, (move, outcome) => outcomes.hear(move, outcome)),
      async () => {
        state = await this.drainOrStart(context);
      },
    ];
    await forEachDespiteErrors(parts, (part) => part());
    return state;
  }

  private async wake(context: ReconcileContext, outcomes: Outcomes): Promise<void> {
    const needed = this.waker.nodesToWake(context);
    if (needed.length === 0) return;
    coolDown(context, 'ScaleUp', `Pending pods needed node ${needed[0].node.name}.`);
    if (!context.status.drain) this.plans.outdate();
    await forEachDespiteErrors(needed, ({ node, why }) => {
      if (holdOn(node)?.state === 'draining') outcomes.giveUp(node.name, why);
      return uncordon(context, node, why);
    });
  }

  private async drainOrStart(context: ReconcileContext): Promise<DrainState> {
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
      plans.advance(context, () =>
        new Ledger(context, drain.agenda, 'paused').reservations([], this.provisioner.offerings),
      );
      await this.startIfAllowed(context);
    }
    return this.advance(context);
  }

  private advance(context: ReconcileContext): Promise<DrainState> {
    return this.drain.advance(context, (overrides) => this.plans.search(context, overrides));
  }

  private async startIfAllowed(context: ReconcileContext): Promise<DrainState> {
    const { plans } = this;
    const result = plans.latest;
    if (!result || !plans.isCurrent) return PLANNING;
    if (result.plan.release.length === 0 && result.plan.activate.length > 0) {
      await activate(context, result.plan.activate);
      plans.outdate();
      return PLANNING;
    }
    if (this.detour?.result !== result) this.detour = undefined;
    const plan = this.detour ? this.detour.search?.plan : result.plan;
    if (!plan || (this.detour && plan.release.length === 0)) return this.unlandable();

    const start = decideStart(context, this.provisioner.offerings, { ...result, plan });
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
        // These are for Pending pods, and so belong to no command.
        const paidFor = new Set(plan.commands?.flatMap((command) => command.activate));
        await activate(
          context,
          plan.activate.filter((name) => !paidFor.has(name)),
        );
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
    if (searchesLeft > 0) detour.search = this.plans.search(context, { releasable });
    this.detour = detour;
  }

  private unlandable(): DrainState {
    if (this.detour?.search?.done === false) return PLANNING;
    const [problem] = this.detour?.rejected.values() ?? [];
    return falseBecause('NeedsSteering', `Left to itself, the scheduler would not carry out the plan. ${problem}`);
  }
}
