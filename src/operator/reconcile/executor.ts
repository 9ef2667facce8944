import { holdOn } from '../../snapshot/holds.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { uncordon } from '../capacity/cordons.js';
import type { Provisioner } from '../capacity/provisioner.js';
import { Waker } from '../capacity/wake.js';
import { Drain } from '../commands/drain.js';
import { Outcomes } from '../commands/outcomes.js';
import { Follower } from '../moves/follow.js';
import { hasHourlyLimit, lastHour } from '../moves/hourly-limits.js';
import type { PeriodicPlanner } from '../planning/periodic.js';
import type { PlanningTools } from '../planning/searches.js';
import { type DrainState, falseBecause } from '../record/conditions.js';
import type { ReconcileContext } from '../record/context.js';
import type { Cadence } from './cadence.js';
import { ContinuousCadence } from './continuous-cadence.js';
import { PeriodicCadence } from './periodic-cadence.js';

/** The Apply half of one policy: wakes nodes, follows moves, and has its cadence turn plans into commands. */
export class Executor {
  readonly cadenceName: string;
  private readonly follower = new Follower();
  private readonly waker = new Waker();
  private readonly drain: Drain;
  private readonly cadence: Cadence;

  constructor(context: ReconcileContext, tools: PlanningTools, plans: PeriodicPlanner, provisioner: Provisioner) {
    const { offerings } = provisioner;
    this.cadenceName = context.spec.cadence;
    this.drain = new Drain(context, provisioner);
    this.cadence =
      context.spec.cadence === 'Continuous'
        ? new ContinuousCadence(context, tools, plans, offerings, this.drain)
        : new PeriodicCadence(plans, offerings, this.drain);
  }

  stop(): void {
    this.drain.forget();
    this.cadence.stop();
  }

  /** Returns the Draining condition. Each part runs whatever became of those before it. */
  async act(context: ReconcileContext): Promise<DrainState> {
    const { status, spec, now } = context;
    status.acting = true;
    status.recentEvictions = hasHourlyLimit(spec.limits) ? lastHour(status.recentEvictions, now) : undefined;
    this.drain.review(context);
    const outcomes = new Outcomes(context, this.drain.agenda);
    let state: DrainState = falseBecause('Planning', 'Waiting for a plan.');
    const parts = [
      () => this.wake(context, outcomes),
      () => this.follower.follow(context, (move, outcome) => outcomes.hear(move, outcome)),
      async () => {
        state = await this.cadence.advance(context);
      },
    ];
    await forEachDespiteErrors(parts, (part) => part());
    return state;
  }

  private wake(context: ReconcileContext, outcomes: Outcomes): Promise<void> {
    return forEachDespiteErrors(this.waker.nodesToWake(context, this.cadence.patienceMs(context)), ({ node, why }) => {
      const keepUntil = this.cadence.onWake(context, node.name);
      if (holdOn(node)?.state === 'draining') outcomes.giveUp(node.name, why, keepUntil);
      return uncordon(context, node, why, keepUntil);
    });
  }
}
