import type { Plan } from '../../planner/state/types.js';
import { Drain } from '../drain/drain.js';
import { failDrain } from '../drain/ending.js';
import { idle } from '../drain/pace.js';
import type { Pass } from '../drain/pass.js';
import { hasHourlyLimit, lastHour } from '../drain/quota.js';
import { followEvictions } from '../drain/replacements.js';
import type { Selection } from '../drain/selection.js';
import { activate, startDrain } from '../drain/start.js';
import { Waker } from '../drain/wake.js';
import { landingTrouble } from '../steering/landing-rate.js';
import type { State } from '../telemetry/status-draft.js';
import type { Round, Rounds, Search } from './rounds.js';

/** Without steering, a plan may not land. Then we look for one that leaves out the nodes at fault. */
interface Detour {
  round: Round;
  rejected: Map<string, string>;
  searchesLeft: number;
  search?: Search;
}

const DETOURS_PER_ROUND = 3;
const PLANNING = idle('Planning', 'Waiting for a plan.');

/** The Apply half of one policy: wakes nodes, and turns plans into drains. */
export class Actor {
  private readonly waker = new Waker();
  private drain: Drain | undefined;
  private detour: Detour | undefined;

  constructor(private readonly rounds: Rounds) {}

  /** Returns the Draining condition. */
  async act(pass: Pass): Promise<State> {
    const status = pass.status.value;
    status.acting = true;
    status.recentEvictions = hasHourlyLimit(pass.spec.limits) ? lastHour(status.recentEvictions, pass.now) : undefined;
    const failure = await followEvictions(pass);
    pass.steered &&= !landingTrouble(status, pass.now);
    const woke = await this.waker.wake(pass);
    const failed = failure && (await failDrain(pass, failure));
    if (status.drain) {
      this.drain ??= this.newDrain();
      return this.drain.advance(pass);
    }
    if (this.drain || woke) this.rounds.outdate();
    this.drain = undefined;
    this.rounds.advance(pass);
    return failed ?? this.startIfAllowed(pass);
  }

  private newDrain(selection?: Selection): Drain {
    this.rounds.outdate();
    return new Drain((pass, overrides) => this.rounds.search(pass, overrides), selection);
  }

  private async startIfAllowed(pass: Pass): Promise<State> {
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
        this.drain = this.newDrain(start.selection);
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

  private unlandable(): State {
    if (this.detour?.search?.done === false) return PLANNING;
    const [problem] = this.detour?.rejected.values() ?? [];
    return idle('NeedsSteering', `Left to itself, the scheduler would not carry out the plan. ${problem}`);
  }
}
