import { hasCode } from '../../kube/api-error.js';
import type { Plan } from '../../planner/state/types.js';
import { timestamp } from '../../policy/status.js';
import { isRunning, type StoredPolicy } from '../../policy/stored.js';
import { priceOf } from '../../scheduling/prices.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { rounded } from '../../util/text.js';
import { idle } from '../drain/pace.js';
import { announce, heldNodes, type Pass, type Tools } from '../drain/pass.js';
import { landingTrouble } from '../steering/landing-rate.js';
import { inheritedFigures, liveFigures, removals } from '../telemetry/figures.js';
import { type State, StatusDraft } from '../telemetry/status-draft.js';
import { Actor } from './actor.js';
import { type PlanningTools, Rounds } from './rounds.js';

export interface ControllerTools extends Tools, PlanningTools {
  readOnly: boolean;
}

const STALE_PRICES_MS = 180_000;

/** Everything that the leader does for one policy. Each pass starts from observed state, so repeating one is harmless. */
export class PolicyController {
  private readonly rounds: Rounds;
  private actor: Actor | undefined;

  constructor(private readonly tools: ControllerTools) {
    this.rounds = new Rounds(tools);
  }

  get plan(): Plan | undefined {
    return this.rounds.latest?.plan;
  }

  stop(): void {
    this.rounds.outdate();
    this.actor = undefined;
  }

  async reconcile(policy: StoredPolicy, governorOf: ReadonlyMap<string, string>): Promise<void> {
    const now = Date.now();
    const status = new StatusDraft(policy, this.tools.writer);
    if (!policy.spec || !isRunning(policy)) {
      this.standDown(policy, status, now);
      return status.save();
    }
    const steering = this.steeringState(policy, now);
    const pass = { ...this.tools, policy, spec: policy.spec, status, now, governorOf, steered: steering.holds };
    status.setCondition('Steering', steering, now);
    status.setCondition('Prices', this.pricesState(now), now);
    status.complete = (): void => {
      status.setCondition('Ready', this.rounds.report(pass), now);
      this.reportFigures(pass);
    };
    try {
      status.setCondition('Draining', await this.advance(pass), now);
    } catch (error) {
      if (hasCode(error, 400, 403, 422)) {
        status.setCondition(
          'Draining',
          { holds: !!status.value.drain, reason: 'RequestRefused', message: messageOf(error) },
          now,
        );
      }
      throw error;
    } finally {
      await status.save();
    }
  }

  private async advance(pass: Pass): Promise<State> {
    if (pass.spec.mode === 'Apply' && !this.tools.readOnly) {
      this.actor ??= new Actor(this.rounds);
      return this.actor.act(pass);
    }
    this.stopActing(pass.policy, pass.status);
    this.rounds.advance(pass);
    return pass.spec.mode === 'Apply'
      ? idle('ReadOnly', 'This installation is read-only, so the policy only recommends.')
      : idle('RecommendMode', 'Set spec.mode to Apply to carry out plans.');
  }

  private standDown(policy: StoredPolicy, status: StatusDraft, now: number): void {
    this.stop();
    this.stopActing(policy, status);
    const state = policy.fault ? idle('InvalidSpec', policy.fault) : idle('Suspended', 'Unset spec.suspend to go on.');
    if (policy.fault) announce({ ...this.tools, policy }, 'InvalidSpec', policy.fault);
    for (const type of ['Ready', 'Draining', 'Steering'] as const) status.setCondition(type, state, now);
    status.setCondition('Prices', undefined, now);
    for (const field of ['plan', 'cost', 'nodes', 'nextPlanTime', 'held'] as const) status.value[field] = undefined;
  }

  /** The nodes themselves go back in `tidyNodes`, which goes by `status.acting`. */
  private stopActing(policy: StoredPolicy, { value: status }: StatusDraft): void {
    this.actor = undefined;
    status.drain = undefined;
    status.evictions = undefined;
    if (!status.acting || heldNodes({ ...this.tools, policy }).length > 0) return;
    status.acting = undefined;
    this.rounds.outdate();
  }

  private steeringState({ spec, status }: StoredPolicy, now: number): State {
    const availability = this.tools.steering?.availability;
    if (!availability) return idle('Disabled', 'The operator runs without --steering-listen.');
    if (spec?.mode !== 'Apply') return idle('NotNeeded', 'Only a policy in Apply mode steers.');
    if (availability.state === 'starting') return idle('Starting', 'The webhook is not registered yet.');
    if (availability.state === 'broken') return idle('WebhookUnavailable', availability.message);
    const trouble = landingTrouble(status, now);
    return trouble
      ? idle('LandingRateLow', trouble)
      : { holds: true, reason: 'Steering', message: 'Replacements go to their planned nodes.' };
  }

  private pricesState(now: number): State | undefined {
    if (!this.tools.prices) return undefined;
    const { fetchedAt } = this.tools.prices;
    if (fetchedAt === undefined) return idle('NoPrices', 'Prometheus has given no prices yet, so other sources count.');
    return now - fetchedAt > STALE_PRICES_MS
      ? idle('PricesStale', `Keeping the prices that Prometheus gave at ${timestamp(fetchedAt)}.`)
      : { holds: true, reason: 'PricesCurrent', message: 'The prices from OpenCost are under three minutes old.' };
  }

  private reportFigures(pass: Pass): void {
    const { cache, spec, policy, governorOf } = pass;
    const status = pass.status.value;
    const prices = this.tools.prices?.prices;
    const price = (node: Node): number => priceOf(node, spec, prices).hourly;
    const exists = (name: string): boolean => cache.node(name) !== undefined;
    const held = heldNodes(pass)
      .map((node) => ({ node: node.name, parked: holdOn(node)?.state === 'parked', hourlyCost: rounded(price(node)) }))
      .sort((a, b) => (a.node < b.node ? -1 : 1));
    const governed = cache.nodes
      .filter(({ name }) => governorOf.get(name) === policy.name)
      .map((node) => ({ createdAt: node.createdAt, hourlyCost: () => price(node) }));
    status.removed = removals(status, governed, exists);
    status.held = held.length > 0 ? held.map(({ node, hourlyCost }) => ({ node, hourlyCost })) : undefined;
    Object.assign(status, this.plan ? liveFigures(this.plan, held, exists) : inheritedFigures(status, held));
  }
}
