import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { type CommandRecord, type NodeDrain, type Purchase, timestamp } from '../../policy/status.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { rounded } from '../../util/text.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { addPurchases } from '../capacity/outlay.js';
import type { Uses } from '../record/context.js';
import { editDrain, nodeDrains, purchasesOf } from '../record/drain-record.js';
import { type Agenda, type PlannedCommand, plannedCommands, withOwnPurchases, without } from './agenda.js';
import type { Ledger, LedgerParts } from './ledger.js';
import { type OutcomeParts, Outcomes, timingOf } from './outcomes.js';
import { entering, hasEnded, needsMoves, type Timing } from './phases.js';

/** A search in the background. The plan is there once `done` is true, unless the search failed. */
export interface PendingPlan {
  done: boolean;
  plan?: Plan;
  cancel: () => void;
}

export type Searcher = (overrides: Partial<PlanRequest>) => PendingPlan;

interface Running {
  search: PendingPlan;
  scope: readonly string[];
  expected: PlanRequest['expected'];
  revision: number;
}

/** Most of the plan still stands, so repairing it takes less than making it. */
const REPAIR_SECONDS = 3;
/** A search, and the wait before it, must end well before a node's deadline. */
const SHARE_OF_TIMEOUT = 0.2;

export function recordOf(
  { id, saving, after, activate, buy, release, moves, outlay }: PlannedCommand,
  timing: Timing,
  begun?: ReadonlyMap<string, NodeDrain>,
): CommandRecord {
  const nodes = release.map((name) => begun?.get(name) ?? entering(name, 'queued', timing));
  return {
    id,
    saving,
    after,
    activate,
    buy,
    nodes,
    moves: moves.length,
    outlay: rounded(outlay),
    startTime: timestamp(timing.now),
  };
}

/** To the planner, a node that has arrived is there like any other. Its price stays on the account of the command. */
function succeeding(
  record: CommandRecord,
  before: readonly CommandRecord[],
  awaited: readonly Purchase[],
): CommandRecord {
  const forerunners = before.filter(({ nodes }) =>
    record.nodes.some(({ name }) => name === nodes.find(needsMoves)?.name),
  );
  const unpaid = ({ buy }: CommandRecord): number =>
    sumOf(awaited, ({ name, hourlyCost }) => (buy.includes(name) ? hourlyCost : 0));
  const paid = sumOf(forerunners, (each) => each.outlay - unpaid(each));
  const [startTime] = [record, ...forerunners].map((each) => each.startTime).sort();
  return { ...record, saving: rounded(record.saving - paid), outlay: rounded(record.outlay + paid), startTime };
}

/** Plans the rest of a drain again, for the same nodes or fewer, while the commands that are under way go on. */
export class Repair {
  private running: Running | undefined;
  private notBefore = 0;

  constructor(
    private readonly agenda: Agenda,
    private readonly offerings: Pick<OfferingCache, 'nodeFor'>,
  ) {}

  get isSearching(): boolean {
    return this.running !== undefined;
  }

  /** The drain's nodes that need moves and have none planned. */
  unplanned({ status }: Uses<'status'>): string[] {
    const emptied = new Set(nodeDrains(status).flatMap((node) => (needsMoves(node) ? [] : node.name)));
    return status.drain?.nodes?.filter((name) => !emptied.has(name) && !this.agenda.commandOf(name)) ?? [];
  }

  cancel(): void {
    this.running?.search.cancel();
    this.running = undefined;
  }

  async advance(
    context: Uses<OutcomeParts | LedgerParts | 'draft'>,
    ledger: Ledger,
    searcher: Searcher,
  ): Promise<void> {
    const { status, spec, now } = context;
    // A command that the search took as done will not be.
    if (this.running && this.running.revision !== this.agenda.revision) this.cancel();
    if (this.running?.search.done) {
      await this.accept(context, this.running);
      this.running = undefined;
      // Repairs that get the drain nowhere come ever more rarely.
      const idleMs = now - Date.parse(status.drain?.lastProgressTime ?? '');
      this.notBefore = now + Math.min(idleMs, durationMs(spec.drainTimeout) * SHARE_OF_TIMEOUT);
    }
    if (this.running || now < this.notBefore || this.unplanned(context).length === 0) return;
    // The nodes of one plan share their room, so those that have not begun are planned anew with the rest.
    const underWay = new Set(spec.cadence === 'Periodic' ? ledger.underWay : this.agenda.commands);
    this.agenda.forget((command) => !underWay.has(command));
    const scope = this.unplanned(context);
    const request = this.request(context, ledger, scope);
    this.running = { search: searcher(request), scope, expected: request.expected, revision: this.agenda.revision };
  }

  /** The moves that the commands under way have yet to make, or to see bound. */
  private movesPromised({ status }: Uses<'status'>): number {
    const unbound = status.evictions?.filter(({ replacementUid }) => !replacementUid).length ?? 0;
    return unbound + this.agenda.openMoves.length;
  }

  private request(context: Uses<'status' | 'spec' | 'policy'>, ledger: Ledger, scope: string[]): Partial<PlanRequest> {
    const { status, spec, policy } = context;
    const { movesPlanned = 0, movesDone = 0, planId } = status.drain ?? {};
    // The migration limit is for the whole plan, not for each repair of it.
    const movesLeft = Math.max(0, movesPlanned - movesDone - this.movesPromised(context));
    const maxMigrations = spec.limits.maxMigrations === undefined ? undefined : movesLeft;
    const reserved = ledger.reservations(this.agenda.commands, this.offerings);
    const taken = new Set(reserved.newNodes.map(({ node }) => node.name));
    const expected = purchasesOf(status)
      .filter(({ name, node }) => !node && !taken.has(name))
      .map(({ name, offer, zone = '', hourlyCost, nodePool }) => ({ name, offer, zone, hourlyCost, nodePool }));
    const activate = status.plan && status.plan.id === planId ? status.plan.activate : [];
    const moves = this.agenda.open(this.agenda.hints);
    const seconds = Math.min(durationMs(spec.timeLimit), durationMs(spec.drainTimeout) * SHARE_OF_TIMEOUT) / 1000;
    return {
      policy: { name: policy.name, spec: { ...spec, limits: { ...spec.limits, maxMigrations } } },
      releasable: new Set(scope),
      activatable: new Set(activate),
      patient: true,
      reserved,
      expected,
      previous: { release: scope, activate, buy: expected, moves },
      // A new leader has no moves to start from.
      timeLimitSeconds: moves.length > 0 ? Math.min(REPAIR_SECONDS, seconds) : seconds,
    };
  }

  /**
   * The nodes keep their phases and deadlines in their new commands. After a failed save this is repeated, and the drain
   * drops the purchases of the first try, which no move leads to.
   */
  private async accept(
    context: Uses<OutcomeParts | LedgerParts | 'draft'>,
    { scope, expected, search: { plan } }: Running,
  ): Promise<void> {
    const { status, draft, now } = context;
    const outcomes = new Outcomes(context, this.agenda);
    const released = new Set(plan?.release);
    const whyKept = new Map(plan?.kept.map(({ node, message }) => [node, message]));
    const stillUnplanned = new Set(this.unplanned(context));
    for (const name of scope.filter((each) => stillUnplanned.has(each) && !released.has(each)))
      outcomes.giveUp(name, whyKept.get(name) ?? 'Planning the rest of the drain failed.');
    if (!plan) return;

    const valid = without(plannedCommands(plan), ({ release }) => !release.every((name) => stillUnplanned.has(name)));
    const { commands, purchases } = withOwnPurchases(plan, valid, `r${Math.round(now).toString(36)}`, expected);
    const fresh = this.agenda.linked(commands);
    const moved = new Set(fresh.flatMap(({ release }) => release));
    const begun = new Map(nodeDrains(status).flatMap((node) => (moved.has(node.name) ? [[node.name, node]] : [])));
    const remains = (status.commands ?? []).flatMap((record) => {
      const nodes = record.nodes.filter(({ name }) => !moved.has(name));
      if (nodes.length === record.nodes.length) return record;
      return nodes.every(hasEnded) ? [] : { ...record, id: nodes[0].name, nodes };
    });
    const awaited = purchasesOf(status).filter(({ node }) => !node);
    const continued = fresh.filter(({ release }) => release.some((name) => begun.has(name)));
    status.commands = [
      ...remains,
      ...continued.map((command) =>
        succeeding(recordOf(command, timingOf(context), begun), status.commands ?? [], awaited),
      ),
    ];
    addPurchases(context, purchases, fresh);
    const movesLeft = this.movesPromised(context) + sumOf(fresh, ({ moves }) => moves.length);
    editDrain(status, ({ movesDone }) => ({ movesPlanned: movesDone + movesLeft }));
    await draft.save();
    this.agenda.add(fresh);
  }
}
