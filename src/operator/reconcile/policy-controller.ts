import { BOUGHT_FOR } from '../../api/names.js';
import { isRefusal } from '../../kube/api-error.js';
import type { Plan } from '../../planner/state/types.js';
import { countsUse } from '../../policy/policy.js';
import { type PolicyStatus, timestamp } from '../../policy/status.js';
import { isRunning, type StoredPolicy } from '../../policy/stored.js';
import type { BmcFinder } from '../../providers/power/bmc.js';
import type { PriceLists } from '../../providers/prices/price-lists.js';
import type { NodeProvider } from '../../providers/provider.js';
import { isVirtual } from '../../scheduling/node-kinds.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { priceOf, unusedCommitment } from '../../scheduling/prices.js';
import { isOff } from '../../scheduling/servers.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { rounded } from '../../util/text.js';
import { OfferingCache } from '../capacity/offerings.js';
import { currentOutlay } from '../capacity/outlay.js';
import { Provisioner } from '../capacity/provisioner.js';
import { PeriodicPlanner } from '../planning/periodic.js';
import type { PlanningTools } from '../planning/searches.js';
import { powerFigures } from '../power/energy.js';
import { PowerManager } from '../power/power-manager.js';
import type { Switchboard } from '../power/switchboard.js';
import { withMeasuredWatts } from '../power/watts.js';
import { type DrainState, falseBecause, type StateOf, trueBecause } from '../record/conditions.js';
import { heldNodes, type ReconcileContext, type SteeringParts, type Tools, type Uses } from '../record/context.js';
import { steeringPause } from '../record/landing-rate.js';
import { StatusDraft } from '../record/status-draft.js';
import { type Figures, inheritedFigures, liveFigures, removals } from '../telemetry/figures.js';
import { Reporter } from '../telemetry/reporter.js';
import { accrued, hourlySaving } from '../telemetry/savings.js';
import { Executor } from './executor.js';

export interface ControllerTools extends Tools, PlanningTools {
  readOnly: boolean;
  provider: NodeProvider;
  bmcOf: BmcFinder;
  priceLists?: Pick<PriceLists, 'listing'>;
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
  private readonly plans: PeriodicPlanner;
  private readonly offerings: OfferingCache;
  private readonly power: PowerManager;
  private executor: Executor | undefined;

  constructor(
    private readonly tools: ControllerTools,
    switchboard: Switchboard,
  ) {
    this.power = new PowerManager(tools, switchboard);
    this.offerings = new OfferingCache(tools.provider, tools.namespace, tools.priceLists);
    this.plans = new PeriodicPlanner(tools, this.offerings);
  }

  get plan(): Plan | undefined {
    return this.plans.latest?.plan;
  }

  stop(): void {
    this.plans.outdate();
    this.stopExecutor();
  }

  async reconcile(policy: StoredPolicy, ownerOf: ReadonlyMap<string, string>): Promise<void> {
    const { tools, offerings } = this;
    const spec = policy.spec && withMeasuredWatts(policy.spec, policy.status);
    const now = tools.clock.now();
    const draft = new StatusDraft(policy, tools.writer);
    const report = new Reporter(policy, tools);
    const status = draft.value;
    if (!spec || !isRunning(policy)) {
      if (policy.fault) report.onPolicy('InvalidSpec', policy.fault);
      this.standDown(policy, draft, now);
      return draft.save();
    }
    // By the measured prices, and for a node that we bought by its offer.
    const price = (node: Node): number => priceOf(node, offerings.resolve(spec), tools.prices?.prices).hourly;
    const context = { ...tools, policy, spec, now, ownerOf, status, draft, report, priceOf: price };
    draft.complete = (): void => {
      draft.condition('Ready', this.plans.readyState(context), now);
      draft.condition('Steering', steeringState(context), now);
      draft.condition('Prices', pricesState(context), now);
      draft.condition('Usage', countsUse(spec) ? usageState(tools) : undefined, now);
      draft.condition('Offers', offerings.state(context), now);
      draft.condition('Power', this.power.state(context), now);
      Object.assign(status, this.plans.figures, this.figuresOf(context));
      const isEstimate = spec.mode !== 'Apply' || tools.readOnly;
      status.savings = accrued(
        status.savings,
        isEstimate ? (status.cost?.saving ?? 0) : hourlySaving(status),
        isEstimate,
        now,
      );
    };
    try {
      await offerings.refresh(context);
      this.power.observe(context);
      draft.condition('Draining', await this.advance(context), now);
      // After the wakes, so that no server is shut down that Pending pods are about to get.
      if (this.executor) await this.power.act(context);
    } catch (error) {
      const holds = status.drain !== undefined;
      if (isRefusal(error))
        draft.condition('Draining', { holds, reason: 'RequestRefused', message: messageOf(error) }, now);
      throw error;
    } finally {
      await draft.save();
    }
  }

  private async advance(context: ReconcileContext): Promise<DrainState> {
    const { tools } = this;
    if (context.spec.mode === 'Apply' && !tools.readOnly) {
      if (this.executor?.cadenceName !== context.spec.cadence) this.stopExecutor();
      this.executor ??= new Executor(context, tools, this.plans, new Provisioner(tools.provider, this.offerings));
      return this.executor.act(context);
    }
    this.stopActing(context.policy, context.status);
    this.plans.advance(context);
    return context.spec.mode === 'Apply'
      ? falseBecause('ReadOnly', 'This installation is read-only, so the policy only recommends.')
      : falseBecause('RecommendMode', 'Set spec.mode to Apply to carry out plans.');
  }

  private stopExecutor(): void {
    this.executor?.stop();
    this.executor = undefined;
  }

  private standDown(policy: StoredPolicy, draft: StatusDraft, now: number): void {
    this.stop();
    this.stopActing(policy, draft.value);
    const { fault } = policy;
    const state = fault
      ? falseBecause('InvalidSpec', fault)
      : falseBecause('Suspended', 'Unset spec.suspend to go on.');
    for (const type of ['Ready', 'Draining', 'Steering'] as const) draft.condition(type, state, now);
    for (const type of ['Prices', 'Usage', 'Offers', 'Power'] as const) draft.condition(type, undefined, now);
    const { savings, power } = draft.value;
    // Its servers are on their way back.
    draft.value.power = power && { servers: power.servers, savedKilowattHours: power.savedKilowattHours };
    Object.assign(draft.value, NO_FIGURES, { savings: savings && accrued(savings, 0, savings.estimated, now) });
  }

  /** The nodes themselves go back in `tidyNodes`, which goes by `status.acting`. */
  private stopActing(policy: StoredPolicy, status: PolicyStatus): void {
    this.stopExecutor();
    Object.assign(status, { drain: undefined, commands: undefined, evictions: undefined });
    if (!status.acting || heldNodes({ ...this.tools, policy }).length > 0) return;
    status.acting = undefined;
    this.plans.outdate();
  }

  private figuresOf(context: Uses<'cache' | 'policy' | 'spec' | 'ownerOf' | 'status' | 'priceOf' | 'now'>): Figures {
    const { cache, policy, spec, ownerOf, status, priceOf: price } = context;
    const exists = (name: string): boolean => cache.node(name) !== undefined;
    const held = heldNodes(context)
      .map((node) => ({
        node: node.name,
        parked: holdOn(node)?.state === 'parked',
        hourlyCost: isOff(node) ? 0 : rounded(price(node)),
      }))
      .sort((a, b) => (a.node < b.node ? -1 : 1));
    const governed = cache.nodes.filter(({ name }) => ownerOf.get(name) === policy.name);
    const others = governed
      .filter(({ labels }) => !(BOUGHT_FOR in labels))
      .map((node) => ({ createdAt: node.createdAt, hourlyCost: () => price(node) }));
    const isInScope = (node: Node): boolean =>
      node.cordoned ? holdOn(node)?.state === 'draining' : !foreignWork(node) && !isVirtual(node);
    const on = governed.filter(isInScope).map((node) => ({ name: node.name, hourlyCost: () => price(node) }));
    const billed = (): Node[] => cache.nodes.filter((node) => holdOn(node)?.state !== 'parked');
    const unused = spec.cost.commitments.length > 0 ? unusedCommitment(billed(), spec, price) : undefined;
    return {
      ...removals(status, others, exists),
      outlay: currentOutlay(context),
      power: powerFigures(context, governed),
      held: held.length > 0 ? held.map(({ node, hourlyCost }) => ({ node, hourlyCost })) : undefined,
      ...(this.plan ? liveFigures(this.plan, held, on, unused) : inheritedFigures(status, held)),
    };
  }
}

function steeringState({ steering, spec, status, now }: Uses<SteeringParts>): StateOf<'Steering'> {
  if (!steering) return falseBecause('Disabled', 'The operator runs without --steering-listen.');
  if (spec.mode !== 'Apply') return falseBecause('NotNeeded', 'Only a policy in Apply mode steers.');
  return steeringPause(status, now) ?? steering.state;
}

function pricesState({ prices, now }: Uses<'prices' | 'now'>): StateOf<'Prices'> | undefined {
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
