import type { Plan, PlanRequest, Reservations } from '../../planner/state/types.js';
import type { Learned } from '../../policy/status.js';
import { runsOnce } from '../../scheduling/lifetimes.js';
import { foreignWork } from '../../scheduling/nodes.js';
import type { Spare } from '../../scheduling/spare.js';
import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { activate } from '../capacity/cordons.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { SpareRoom } from '../capacity/spare-room.js';
import { activatedOutright, type PlannedCommand, withOwnPurchases } from '../commands/agenda.js';
import type { Drain } from '../commands/drain.js';
import { Ledger } from '../commands/ledger.js';
import { pauseOf, steeringWait } from '../commands/pace.js';
import { landableUnsteered } from '../commands/selection.js';
import { Activity } from '../continuous/activity.js';
import { admissible } from '../continuous/intake.js';
import { type Load, loadOf } from '../continuous/loads.js';
import { requestForPart } from '../continuous/local-request.js';
import { partAround } from '../continuous/parts.js';
import { type Charges, chargesOf } from '../continuous/payback.js';
import { nodeRestMs, Rests } from '../continuous/rests.js';
import { podsOf } from '../moves/move.js';
import { type PeriodicPlanner, type PlanResult, planId } from '../planning/periodic.js';
import { type PlanningTools, type Search, Searches } from '../planning/searches.js';
import { type DrainState, falseBecause } from '../record/conditions.js';
import { allMovesInFlight, isSteering, type ReconcileContext } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import type { Cadence } from './cadence.js';

/** What the cluster is like just now. It takes a look at every node, so it is made only for a search or its result. */
interface Outlook {
  /** The nodes that a new command could empty or fill. */
  loads: Load[];
  learned: Learned;
  charges: Charges;
  movesLeft: number;
}

const LOCAL_SEARCH_SECONDS = 1.5;
const LEAST_GAP_MS = 1000;
const MOST_PATIENCE_MS = 120_000;
/** A layout that lasts this long is worth waiting for the best plan, or the same pods would move twice. */
const WORTH_A_GLOBAL_PLAN_SECONDS = 3600;
/** No search takes longer, so older claims on a node are known to every plan. */
const SPOKEN_FOR_MS = 1_800_000;

/** Acts on each change as it comes, with small commands from a part of the cluster, and with those of the periodic plans. */
export class ContinuousCadence implements Cadence {
  private readonly activity: Activity;
  private readonly searches: Searches;
  private local: Search | undefined;
  private notBefore = 0;
  private offered: PlanResult | undefined;
  private obstacle: DrainState | undefined;
  private readonly rests = new Rests();
  /** By node: when a command that empties or fills it was last taken on. */
  private readonly spokenFor = new Map<string, number>();

  constructor(
    context: ReconcileContext,
    tools: PlanningTools,
    private readonly plans: PeriodicPlanner,
    private readonly offerings: OfferingCache,
    private readonly drain: Drain,
  ) {
    this.activity = new Activity(context);
    this.searches = new Searches(tools, offerings);
  }

  stop(): void {
    this.activity.stop();
    this.searches.cancelAll();
  }

  patienceMs({ status }: ReconcileContext): number {
    return this.offerings.isOpen ? Math.min(MOST_PATIENCE_MS, 2000 * (status.learned?.launchSeconds ?? 0)) : 0;
  }

  onWake(context: ReconcileContext): number {
    return context.now + Math.min(durationMs(context.spec.cooldown), nodeRestMs(context));
  }

  async advance(context: ReconcileContext): Promise<DrainState> {
    const { drain, plans } = this;
    const { status } = context;
    if (!status.drain) drain.forget();
    this.rests.advance(context);
    for (const name of drain.dropStale(context)) {
      this.rests.noteDropped(context, name);
      this.activity.parts.changed(name);
    }
    this.activity.noteDeliveries(context);
    plans.advance(context, () => this.reservations(context), this.activity.changedAt);

    const waitForOffers = this.offerings.passingObstacle(context);
    const pause =
      pauseOf(context) ??
      steeringWait(context) ??
      (waitForOffers ? falseBecause('WaitingForOffers', waitForOffers) : undefined);
    // Without steering, no pod moves until all the nodes of a batch are cordoned.
    if (!pause && (isSteering(context) || !status.drain || drain.isTrailing(context))) await this.plan(context);
    if (status.drain) return drain.advance(context, (overrides) => this.repair(context, overrides));
    return pause ? { ...pause, holds: false } : this.idleState(context);
  }

  private async plan(context: ReconcileContext): Promise<void> {
    const { plans, local } = this;
    const { now } = context;
    if (plans.isCurrent && plans.latest && plans.latest !== this.offered) {
      this.offered = plans.latest;
      await this.take(context, plans.latest.plan, plans.latest.startedAt);
      await activate(context, activatedOutright(plans.latest.plan));
    }
    if (local?.done) {
      this.local = undefined;
      // Searches take half the time at most.
      this.notBefore = now + Math.max(LEAST_GAP_MS, now - local.startedAt);
      if (local.plan) await this.take(context, local.plan, local.startedAt);
    }
    if (!this.local && now >= this.notBefore && this.activity.parts.isDue(now)) this.local = this.searchPart(context);
  }

  private searchPart(context: ReconcileContext): Search | undefined {
    const { policy, spec, now } = context;
    const { loads, learned, charges, movesLeft } = this.outlook(context);
    this.notBefore = now + LEAST_GAP_MS;
    if (!this.offered && learned.lifetimeSeconds > WORTH_A_GLOBAL_PLAN_SECONDS) return undefined;
    const part = this.activity.parts.next(loads, now);
    if (!part) return undefined;
    const soonMs = Math.min(durationMs(spec.drainTimeout), learned.lifetimeSeconds * 1000) / 2;
    const isEnding = (pod: Pod): boolean => runsOnce(pod) && this.activity.jobs.endsWithin(pod, soonMs, now);
    const limits = { ...spec.limits, maxMigrations: Number.isFinite(movesLeft) ? movesLeft : undefined };
    const cost = { ...spec.cost, perMigration: charges.perMove };
    const buying = { ...spec.buying, perPurchase: charges.perPurchase };
    return this.searches.start(context, {
      ...requestForPart(context.cache, part, this.reservations(context), this.podsOnTheirWay(context), isEnding),
      spare: this.spareBeyond(context, part),
      policy: { name: policy.name, spec: { ...spec, limits, cost, buying } },
      overlapShare: charges.overlapShare,
      resting: this.rests.restingNodes,
      // Some pod of a large node is nearly always starting. A plan without that node would give its room to lesser commands.
      patient: true,
      timeLimitSeconds: Math.min(LOCAL_SEARCH_SECONDS, durationMs(spec.timeLimit) / 1000),
    });
  }

  /** Plans the rest of some commands again, among their own nodes and those with room. */
  private repair(context: ReconcileContext, overrides: Partial<PlanRequest>): Search {
    const { cache, spec, status } = context;
    const { releasable = [], previous, reserved = this.reservations(context), timeLimitSeconds = 0 } = overrides;
    const names = [
      ...releasable,
      ...(previous?.moves ?? []).map(({ to }) => to),
      ...purchasesOf(status).flatMap(({ node }) => node ?? []),
    ];
    const seeds = [...new Set(names)]
      .flatMap((name) => cache.node(name) ?? [])
      .map((node) => loadOf(cache, node, spec.cost));
    const part = partAround(seeds, this.outlook(context).loads);
    return this.searches.start(context, {
      ...overrides,
      ...requestForPart(cache, part, reserved, this.podsOnTheirWay(context)),
      spare: this.spareBeyond(context, part),
      timeLimitSeconds: Math.min(LOCAL_SEARCH_SECONDS, timeLimitSeconds),
    });
  }

  /** Adds those commands of a plan to the drain that still hold and are worth running. */
  private async take(context: ReconcileContext, plan: Plan, madeSince: number): Promise<void> {
    const { status, draft, now } = context;
    const { charges, movesLeft } = this.outlook(context);
    const isSpokenFor = (name: string): boolean => (this.spokenFor.get(name) ?? Number.NEGATIVE_INFINITY) > madeSince;
    const rules = { agenda: this.drain.agenda, charges, movesLeft, isSpokenFor, rests: this.rests };
    const wanted = admissible(context, plan, rules);
    const commands = isSteering(context) ? wanted : this.landable(context, wanted);
    if (commands.length === 0) return;
    // Purchases are on one account until the nodes that they replace are gone.
    const id = status.drain?.planId ?? status.outlay?.planId ?? planId(context, plan);
    const suffix = `${Math.round(now).toString(36)}${this.drain.agenda.commands.length}`;
    this.drain.add(context, { planId: id, ...withOwnPurchases(plan, commands, suffix) });
    for (const [name, time] of this.spokenFor) if (time < now - SPOKEN_FOR_MS) this.spokenFor.delete(name);
    for (const { release, moves } of commands)
      for (const name of [...release, ...moves.map(({ to }) => to)])
        if (!plan.buy?.some((each) => each.name === name)) this.spokenFor.set(name, now);
    await draft.save();
  }

  private landable(context: ReconcileContext, wanted: readonly PlannedCommand[]): PlannedCommand[] {
    if (wanted.length === 0) return [];
    const { commands, rejected } = landableUnsteered(context, wanted);
    const [problem] = rejected.values();
    this.obstacle =
      problem === undefined
        ? undefined
        : falseBecause('NeedsSteering', `Left to itself, the scheduler would not carry out the plan. ${problem}`);
    for (const name of rejected.keys()) {
      this.rests.exclude(context, name);
      this.activity.parts.changed(name);
    }
    return commands;
  }

  private idleState(context: ReconcileContext): DrainState {
    const before = context.status.conditions?.find(({ type }) => type === 'Draining')?.reason;
    // A busy cluster always has news, which is no reason to write the status.
    const isLooking =
      !this.offered ||
      ((before === 'Planning' || before === 'Draining') && (this.local || this.activity.parts.hasNews));
    if (isLooking) return falseBecause('Planning', 'Waiting for a plan.');
    const obstacle = isSteering(context) ? undefined : this.obstacle;
    return (
      obstacle ??
      falseBecause('NothingToRelease', 'No command would repay its moves and its overlap while the layout lasts.')
    );
  }

  private outlook(context: ReconcileContext): Outlook {
    const { cache, spec, status, policy, ownerOf, priceOf, now } = context;
    const all = cache.nodes.map((node) => loadOf(cache, node, spec.cost));
    const own = all.filter(
      ({ node }) => ownerOf.get(node.name) === policy.name && !node.cordoned && !foreignWork(node),
    );
    const total = sumOf(all, ({ demand }) => demand);
    const learned = this.activity.learned(total, now);
    this.activity.publish(context, learned);
    const pods = sumOf(own, (load) => load.pods);
    const usedCost = sumOf(own, ({ node, demand, room }) =>
      demand > 0 ? (priceOf(node) * demand) / (demand + Math.max(0, room)) : 0,
    );
    const { maxMigrations = Number.POSITIVE_INFINITY } = spec.limits;
    const most =
      typeof maxMigrations === 'string' ? Math.floor((Number.parseInt(maxMigrations, 10) * pods) / 100) : maxMigrations;
    const leaving = new Set(status.drain?.nodes);
    return {
      loads: own.filter(({ node }) => !leaving.has(node.name)),
      learned,
      charges: chargesOf(
        learned,
        { perPod: usedCost / Math.max(1, pods), growth: usedCost * this.activity.growth(total, learned, now) },
        spec,
      ),
      movesLeft: Math.max(0, most - (status.evictions?.length ?? 0) - this.drain.agenda.openMoves.length),
    };
  }

  private reservations(context: ReconcileContext): Reservations {
    const { agenda } = this.drain;
    return new Ledger(context, agenda, 'paused').reservations(agenda.commands, this.offerings);
  }

  /** What a part has to keep free, since the other nodes do not. */
  private spareBeyond(context: ReconcileContext, part: ReadonlySet<string>): Spare | undefined {
    const room = SpareRoom.of(context);
    const leaving = new Set(context.status.drain?.nodes);
    const others = room?.open.filter(({ name }) => !part.has(name) && !leaving.has(name)) ?? [];
    return room?.beyond(others, this.drain.agenda.openMoves);
  }

  private podsOnTheirWay(context: ReconcileContext): Pod[] {
    return podsOf(context.cache, [...this.drain.agenda.openMoves, ...allMovesInFlight(context)]);
  }
}
