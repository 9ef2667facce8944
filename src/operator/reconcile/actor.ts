import type { Plan } from '../../planner/state/types.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import type { Step } from '../drain/agenda.js';
import { Drain } from '../drain/drain.js';
import { Follower } from '../drain/follow.js';
import type { Pass } from '../drain/pass.js';
import { hasHourlyLimit, lastHour } from '../drain/quota.js';
import { activate, startDrain } from '../drain/start.js';
import { Waker } from '../drain/wake.js';
import { type DrainState, falseBecause } from '../telemetry/conditions.js';
import type { Round, Rounds, Search } from './rounds.js';

/** Without steering, a plan may not land. Then we look for one that leaves out the nodes at fault. */
interface Detour {
  round: Round;
  rejected: Map<string, string>;
  searchesLeft: number;
  search?: Search;
}

const DETOURS_PER_ROUND = 3;
const PLANNING = falseBecause('Planning', 'Waiting for a plan.');

/** The Apply half of one policy: wakes nodes, and turns plans into drains. */
export class Actor {
  private readonly follower = new Follower();
  private readonly waker = new Waker();
  private drain: Drain | undefined;
  private detour: Detour | undefined;

  constructor(private readonly rounds: Rounds) {}

  /** Returns the Draining condition. Each part runs whatever became of those before it. */
  async act(pass: Pass): Promise<DrainState> {
    const { record, spec, now } = pass;
    record.acting(hasHourlyLimit(spec.limits) ? lastHour(record.status.recentEvictions, now) : undefined);
    const cooldownBefore = record.status.cooldown;
    let state: DrainState = PLANNING;
    const parts = [
      () => this.follower.follow(pass),
      async () => (await this.waker.wake(pass)) && !record.status.drain && this.rounds.outdate(),
      async () => {
        state = await this.drainOrStart(pass);
      },
    ];
    await forEachDespiteErrors(parts, (part) => part());
    const { cooldown } = record.status;
    return cooldown !== cooldownBefore && cooldown?.reason === 'DrainFailed'
      ? falseBecause('DrainFailed', cooldown.message)
      : state;
  }

  private drainOrStart(pass: Pass): Promise<DrainState> {
    if (pass.record.status.drain) {
      this.drain ??= this.newDrain(pass);
      return this.drain.advance(pass);
    }
    if (this.drain) this.rounds.outdate();
    this.drain = undefined;
    this.rounds.advance(pass);
    return this.startIfAllowed(pass);
  }

  private newDrain(pass: Pass, steps?: readonly Step[]): Drain {
    this.rounds.outdate();
    return new Drain(pass, (later, overrides) => this.rounds.search(later, overrides), steps);
  }

  private async startIfAllowed(pass: Pass): Promise<DrainState> {
    const round = this.rounds.latest;
    if (!round || !this.rounds.isCurrent) return PLANNING;
    if (round.plan.release.length === 0 && round.plan.activate.length > 0) {
      await activate(pass, round.plan.activate);
      this.rounds.outdate();
      return PLANNING;
    }
    if (this.detour?.round !== round) this.detour = undefined;
    const plan = this.detour ? this.detour.search?.plan : round.plan;
    if (!plan || (this.detour && plan.release.length === 0)) return this.unlandable();

    const start = await startDrain(pass, { ...round, plan });
    switch (start.kind) {
      case 'held':
        return start.state;
      case 'outdated':
        this.rounds.outdate();
        return PLANNING;
      case 'unlandable':
        this.searchAround(pass, round, plan, start.rejected);
        return this.unlandable();
      case 'started':
        this.drain = this.newDrain(pass, start.steps);
        return this.drain.advance(pass);
    }
  }

  private searchAround(pass: Pass, round: Round, plan: Plan, rejected: Map<string, string>): void {
    // A person approved those nodes and no others.
    const searchesLeft = this.detour?.searchesLeft ?? (pass.spec.requireApproval ? 0 : DETOURS_PER_ROUND);
    const detour: Detour = {
      round,
      searchesLeft: searchesLeft - 1,
      rejected: new Map([...(this.detour?.rejected ?? []), ...rejected]),
    };
    const releasable = new Set(plan.nodes.map(({ name }) => name).filter((name) => !detour.rejected.has(name)));
    if (searchesLeft > 0) detour.search = this.rounds.search(pass, { releasable });
    this.detour = detour;
  }

  private unlandable(): DrainState {
    if (this.detour?.search?.done === false) return PLANNING;
    const [problem] = this.detour?.rejected.values() ?? [];
    return falseBecause('NeedsSteering', `Left to itself, the scheduler would not carry out the plan. ${problem}`);
  }
}
