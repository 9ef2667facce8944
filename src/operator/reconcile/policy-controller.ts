import { BOUGHT_FOR } from '../../api/names.js';
import { isRefusal } from '../../kube/api-error.js';
import type { Plan } from '../../planner/state/types.js';
import { countsUse } from '../../policy/policy.js';
import { timestamp } from '../../policy/status.js';
import { isRunning, type StoredPolicy } from '../../policy/stored.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { rounded } from '../../util/text.js';
import { heldNodes, hourlyPrice, isSteering, type Pass, type Tools } from '../drain/pass.js';
import type { Claims } from '../provisioning/claims.js';
import { Market } from '../provisioning/market.js';
import { currentOutlay } from '../provisioning/outlay.js';
import { type DrainState, falseBecause, type StateOf, trueBecause } from '../telemetry/conditions.js';
import { inheritedFigures, liveFigures, removals } from '../telemetry/figures.js';
import { steeringPause } from '../telemetry/landing-rate.js';
import { type Figures, Recorder } from '../telemetry/recorder.js';
import { Actor } from './actor.js';
import { type PlanningTools, Rounds } from './rounds.js';

export interface ControllerTools extends Tools, PlanningTools {
  readOnly: boolean;
  buyNodes?: boolean;
  /** The operator's own, which holds the catalogues. */
  namespace?: string;
}

const STALE_PRICES_MS = 180_000;
const NO_FIGURES: Figures = {
  plan: undefined,
  cost: undefined,
  nodes: undefined,
  nextPlanTime: undefined,
  held: undefined,
  outlay: undefined,
};

/** Everything that the leader does for one policy. Each pass starts from observed state, so repeating one is harmless. */
export class PolicyController {
  private readonly rounds: Rounds;
  private readonly market: Market;
  private actor: Actor | undefined;

  constructor(
    private readonly tools: ControllerTools,
    claims: Claims,
  ) {
    this.market = new Market(claims, tools.namespace);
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
    const now = this.tools.clock.now();
    const record = new Recorder(policy, now, this.tools);
    if (!policy.spec || !isRunning(policy)) {
      this.standDown(policy, record);
      return record.save();
    }
    const pass = { ...this.tools, policy, spec: policy.spec, record, now, governorOf, market: this.market };
    record.complete = (): void => {
      record.condition('Ready', this.rounds.readyState(pass));
      record.condition('Steering', steeringState(pass));
      record.condition('Prices', pricesState(pass));
      record.condition('Usage', countsUse(pass.spec) ? usageState(this.tools) : undefined);
      record.condition('Offers', this.market.state(pass, isSteering(pass)));
      record.figures({ ...this.rounds.figures, ...this.figuresOf(pass) });
    };
    try {
      await this.market.refresh(pass, pass.prices?.prices);
      record.condition('Draining', await this.advance(pass));
    } catch (error) {
      const holds = record.status.drain !== undefined;
      if (isRefusal(error))
        record.condition('Draining', { holds, reason: 'RequestRefused', message: messageOf(error) });
      throw error;
    } finally {
      await record.save();
    }
  }

  private async advance(pass: Pass): Promise<DrainState> {
    if (pass.spec.mode === 'Apply' && !this.tools.readOnly) {
      this.actor ??= new Actor(this.rounds);
      return this.actor.act(pass);
    }
    this.stopActing(pass.policy, pass.record);
    this.rounds.advance(pass);
    return pass.spec.mode === 'Apply'
      ? falseBecause('ReadOnly', 'This installation is read-only, so the policy only recommends.')
      : falseBecause('RecommendMode', 'Set spec.mode to Apply to carry out plans.');
  }

  private standDown(policy: StoredPolicy, record: Recorder): void {
    this.stop();
    this.stopActing(policy, record);
    const { fault } = policy;
    const state = fault
      ? falseBecause('InvalidSpec', fault)
      : falseBecause('Suspended', 'Unset spec.suspend to go on.');
    if (fault) record.invalid(fault);
    for (const type of ['Ready', 'Draining', 'Steering'] as const) record.condition(type, state);
    for (const type of ['Prices', 'Usage', 'Offers'] as const) record.condition(type, undefined);
    record.figures(NO_FIGURES);
  }

  /** The nodes themselves go back in `tidyNodes`, which goes by `status.acting`. */
  private stopActing(policy: StoredPolicy, record: Recorder): void {
    this.actor = undefined;
    const { acting } = record.status;
    record.stoppedActing(acting === true && heldNodes({ ...this.tools, policy }).length > 0);
    if (acting && !record.status.acting) this.rounds.outdate();
  }

  private figuresOf(pass: Pass): Figures {
    const { cache, policy, governorOf } = pass;
    const { status } = pass.record;
    const price = (node: Node): number => hourlyPrice(pass, node);
    const exists = (name: string): boolean => cache.node(name) !== undefined;
    const held = heldNodes(pass)
      .map((node) => ({ node: node.name, parked: holdOn(node)?.state === 'parked', hourlyCost: rounded(price(node)) }))
      .sort((a, b) => (a.node < b.node ? -1 : 1));
    const governed = cache.nodes.filter(({ name }) => governorOf.get(name) === policy.name);
    const others = governed
      .filter(({ labels }) => !(BOUGHT_FOR in labels))
      .map((node) => ({ createdAt: node.createdAt, hourlyCost: () => price(node) }));
    const bought = governed
      .filter(({ labels }) => BOUGHT_FOR in labels && labels[BOUGHT_FOR] === this.rounds.latest?.id)
      .map((node) => ({ hourlyCost: price(node) }));
    return {
      ...removals(status, others, exists),
      outlay: currentOutlay(pass, price),
      held: held.length > 0 ? held.map(({ node, hourlyCost }) => ({ node, hourlyCost })) : undefined,
      ...(this.plan ? liveFigures(this.plan, held, exists, bought) : inheritedFigures(status, held)),
    };
  }
}

function steeringState({ steering, spec, record, now }: Pass): StateOf<'Steering'> {
  if (!steering) return falseBecause('Disabled', 'The operator runs without --steering-listen.');
  if (spec.mode !== 'Apply') return falseBecause('NotNeeded', 'Only a policy in Apply mode steers.');
  return steeringPause(record.status, now) ?? steering.state;
}

function pricesState({ prices, now }: Pass): StateOf<'Prices'> | undefined {
  if (!prices) return undefined;
  const { fetchedAt } = prices;
  if (fetchedAt === undefined)
    return falseBecause('NoPrices', 'Prometheus has given no prices yet, so other sources count.');
  return now - fetchedAt > STALE_PRICES_MS
    ? falseBecause('PricesStale', `Keeping the prices that Prometheus gave at ${timestamp(fetchedAt)}.`)
    : trueBecause('PricesCurrent', 'The prices from OpenCost are under three minutes old.');
}

function usageState({ usage }: PlanningTools): StateOf<'Usage'> | undefined {
  if (!usage) return undefined;
  const { kind, message } = usage.state;
  if (kind === 'current') return trueBecause('UsageCurrent', message);
  return falseBecause(kind === 'stale' ? 'UsageStale' : 'NoUsage', message);
}
