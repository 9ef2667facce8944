import { type CommandRecord, type Goal, type PlannedPurchase, timestamp } from '../../policy/status.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { counted, rounded } from '../../util/text.js';
import { addPurchases, whyShortOfMoney } from '../capacity/outlay.js';
import { isLaunching, type Provisioner } from '../capacity/provisioner.js';
import { awaitsOldPod } from '../moves/move.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import { heldNodes, isSteering, type Uses } from '../record/context.js';
import { coolDown, nodeDrains, noteProgress, purchasesOf } from '../record/drain-record.js';
import { Agenda, type PlannedCommand } from './agenda.js';
import { holdOf, Ledger, type Mode } from './ledger.js';
import { Outcomes, timingOf } from './outcomes.js';
import { pauseOf, steeringWait } from './pace.js';
import { entering, hasEnded, isOpen, needsMoves } from './phases.js';
import { noteEnd } from './receipts.js';
import { Repair, recordOf, type Searcher } from './repair.js';
import { Runner, type RunnerParts } from './runner.js';
import { batchSize } from './selection.js';

type Context = Uses<RunnerParts>;

/** The part of a plan that one drain carries out. */
export interface Work {
  planId: string;
  commands: readonly PlannedCommand[];
  purchases: readonly PlannedPurchase[];
  goal?: Goal;
}

/** So many evicted pods in a row whose replacements did not come up point to a fault that is no one workload's. */
const REPLICAS_LOST_THAT_END_A_DRAIN = 3;
/** Most obstacles are a pod that is starting, and pass within this time. */
const PASSING_MS = 20_000;
const EVENTS = { finished: 'DrainFinished', interrupted: 'DrainInterrupted', failed: 'DrainFailed' } as const;

/**
 * Carries out the commands of one plan. Their record is the policy's status and the cordons. What it keeps in memory
 * is their moves, which a new leader gets by planning again.
 */
export class Drain {
  readonly agenda: Agenda;
  private readonly repair: Repair;
  private readonly runner: Runner;
  private generation: number | undefined;

  constructor(
    { cache }: Uses<'cache'>,
    private readonly provisioner: Provisioner,
  ) {
    this.agenda = new Agenda(cache);
    this.repair = new Repair(this.agenda, provisioner.offerings);
    this.runner = new Runner(this.agenda, provisioner);
  }

  /** Puts a drain on record. It takes over the nodes that the last one was only waiting for. */
  begin(context: Context, work: Work): void {
    const { status, draft, report, now } = context;
    const { planId, commands, goal } = work;
    const { commands: inherited, drain: last } = status;
    status.commands = undefined;
    this.end(context, 'finished', 'Its last nodes are empty but for pods that are stopping.');
    const time = timestamp(now);
    status.drain = {
      planId,
      startTime: time,
      lastProgressTime: time,
      movesDone: 0,
      movesPlanned: 0,
      nodes: last?.nodes,
    };
    Object.assign(status, { commands: inherited, goal, drains: (status.drains ?? 0) + 1 });
    this.add(context, work);
    const size = `${counted(
      sumOf(commands, ({ release }) => release.length),
      'node',
    )} in ${counted(status.drain.movesPlanned, 'move')}`;
    draft.onSaved(() => report.onPolicy('DrainStarted', `Plan ${planId}: emptying ${size}.`));
  }

  /** Adds commands to the drain, or begins one for them. */
  add(context: Context, work: Work): void {
    const { status, policy } = context;
    const { drain } = status;
    if (!drain) {
      this.begin(context, work);
      return;
    }
    const { commands, purchases } = work;
    drain.nodes = [...(drain.nodes ?? []), ...commands.flatMap(({ release }) => release)];
    drain.movesPlanned += sumOf(commands, ({ moves }) => moves.length);
    this.agenda.add(this.agenda.linked(commands));
    this.generation = policy.generation;
    addPurchases(context, purchases, commands);
  }

  /**
   * Under the Continuous cadence, a command that meets an obstacle before it has spent or cordoned anything is dropped,
   * since the next search will do better than a repair. Returns the nodes of those.
   */
  dropStale(context: Context): string[] {
    const { status, now } = context;
    const ordered = new Set(purchasesOf(status).flatMap(({ name, claim }) => (claim ? name : [])));
    const hasActed = ({ nodes, buy, outlay }: CommandRecord): boolean =>
      nodes.some(({ phase }) => phase !== 'queued') ||
      (outlay > 0 && (buy.length === 0 || buy.some((name) => ordered.has(name))));
    const committed = new Set(status.commands?.filter(hasActed).flatMap(({ nodes }) => nodes.map(({ name }) => name)));
    const blocked = nodeDrains(status).flatMap(({ name, blocked: obstacle }) =>
      obstacle && !obstacle.subject && now - Date.parse(obstacle.since) > PASSING_MS ? name : [],
    );
    const stale = [...new Set([...this.repair.unplanned(context), ...blocked])].filter((name) => !committed.has(name));
    const outcomes = new Outcomes(context, this.agenda);
    for (const name of stale)
      outcomes.giveUp(name, outcomes.nodeNamed(name)?.blocked?.message ?? 'Its command no longer holds.');
    return stale;
  }

  /** Drops what it keeps in memory, once the status has no drain. */
  forget(): void {
    this.repair.cancel();
    this.agenda.clear();
  }

  /** Only pods that stop slowly, or a cordon that cannot be lifted, keep it open. The next plan need not wait for those. */
  isTrailing({ status, spec, cache, now }: Uses<'status' | 'spec' | 'cache' | 'now'>): boolean {
    const nodes = nodeDrains(status).filter((node) => !hasEnded(node));
    const waiting = new Set(
      nodes
        .filter((node) => !needsMoves(node) && now - Date.parse(node.since) >= durationMs(spec.interval))
        .map(({ name }) => name),
    );
    const isSettled = status.evictions?.every((move) => awaitsOldPod(cache, move)) !== false;
    return (
      nodes.length > 0 &&
      waiting.size === nodes.length &&
      isSettled &&
      status.drain?.nodes?.every((name) => waiting.has(name)) === true
    );
  }

  /** Brings the record in line with what earlier releases, and others, have done to the drain's nodes. */
  review(context: Context): void {
    const { status, policy, report, priceOf } = context;
    const { drain } = status;
    if (!drain) return;
    const cordoned = heldNodes(context, 'draining');
    // The first release kept no list, and cordoned all its nodes at the start. Neither it nor the second had commands.
    drain.nodes ??= cordoned.map(({ name }) => name);
    const recorded = new Set(nodeDrains(status).map(({ name }) => name));
    for (const node of cordoned.filter(({ name }) => !recorded.has(name) && drain.nodes?.includes(name))) {
      const { name } = node;
      const nodes = [entering(name, 'cordoned', timingOf(context))];
      const blank = { after: [], activate: [], buy: [], moves: 0, outlay: 0 };
      const record = { ...blank, id: name, saving: rounded(priceOf(node)), nodes, startTime: drain.startTime };
      status.commands = [...(status.commands ?? []), record];
    }
    const isGone = (name: string): boolean => !recorded.has(name) && ['lost', 'parked'].includes(holdOf(context, name));
    new Outcomes(context, this.agenda).leaveOut(drain.nodes.filter(isGone));
    this.agenda.prune((name) => drain.nodes?.includes(name) === true);
    if (policy.generation !== (this.generation ?? policy.generation)) {
      report.onPolicy('Replanning', 'The policy has changed.');
      this.repair.cancel();
      this.agenda.forget(() => true);
    }
    this.generation = policy.generation;
  }

  /** Begins at most one move. The drain is over once `status.drain` is gone. Each part runs whatever became of the others. */
  async advance(context: Context, searcher: Searcher): Promise<DrainState> {
    const { status } = context;
    if ((status.drain?.replicasLost ?? 0) >= REPLICAS_LOST_THAT_END_A_DRAIN) {
      return this.fail(context, `The replacements of ${status.drain?.replicasLost} pods in a row did not come up.`);
    }
    const pause = pauseOf(context) ?? steeringWait(context);
    const wait = pause ?? this.shortage(context);
    // A condition that does not hold will not pass by waiting.
    const stop = wait?.holds === false ? wait : undefined;
    const mode: Mode = pause || stop ? 'paused' : isSteering(context) ? 'steered' : 'unsteered';
    const ledger = (): Ledger => new Ledger(context, this.agenda, mode);
    if (stop) this.windDown(context, stop.message);

    let limit: DrainState | undefined;
    let ending: DrainState | undefined;
    const preparations = [
      () => this.followPurchases(context),
      () => this.repair.advance(context, ledger(), searcher),
      () => this.beginCommands(context, ledger),
    ];
    const chores = [
      ...(mode === 'paused' ? [] : preparations),
      async () => {
        limit = await this.runner.run(context, mode);
      },
      async () => {
        ending = this.conclude(context, stop, wait?.reason === 'WaitingForRemoval');
      },
    ];
    await forEachDespiteErrors(chores, (chore) => chore());
    return ending ?? wait ?? this.describe(context, limit);
  }

  /** Set while the limit on spending is all that holds the drain up. */
  private shortage(context: Context): DrainState | undefined {
    const isShort =
      this.repair.unplanned(context).length === 0 &&
      isSteering(context) &&
      new Ledger(context, this.agenda, 'steered').isShortOfMoney;
    return isShort ? whyShortOfMoney(context) : undefined;
  }

  private async followPurchases(context: Context): Promise<void> {
    const { agenda, provisioner } = this;
    const { status } = context;
    await provisioner.follow(context, {
      delivered: (name, nodeName) => agenda.retarget(name, nodeName),
      lost: (name) => agenda.forgetMovesTo(name),
    });
    if (purchasesOf(status).length === 0 || this.repair.unplanned(context).length > 0) return;
    const moves = [...agenda.openMoves, ...(status.evictions ?? [])];
    // A node that takes another's place in a quota is needed before its own pods come.
    const standIns = agenda.commands.flatMap(({ buy, moves: own }) => (agenda.open(own).length > 0 ? buy : []));
    const targets = new Set([...moves.map(({ to }) => to), ...standIns.map((name) => agenda.nodeNamed(name))]);
    for (const purchase of purchasesOf(status))
      if (!targets.has(purchase.node ?? purchase.name)) provisioner.drop(context, purchase);
  }

  private async beginCommands(context: Context, ledger: () => Ledger): Promise<void> {
    const { status, draft } = context;
    const before = status.commands;
    const outcomes = new Outcomes(context, this.agenda);
    for (let now = ledger(), command = now.next(); command; now = ledger(), command = now.next()) {
      const occupied = nodeDrains(status).filter(
        (node) => needsMoves(node) && this.agenda.movesFor(node.name).length > 0,
      );
      if (now.mode === 'unsteered' && command.moves.length > 0 && occupied.length >= batchSize(context)) {
        for (const name of command.release) outcomes.giveUp(name, 'It waits for a later batch.');
        continue;
      }
      status.commands = [...(status.commands ?? []), recordOf(command, timingOf(context))];
      // The next command may depend on what this one acquires.
      if (command.buy.length + command.activate.length > 0 && now.mode === 'steered') break;
    }
    if (status.commands === before) return;
    await draft.save().catch((error: unknown) => {
      status.commands = before;
      throw error;
    });
  }

  /** Gives up the nodes that still need moves, and lets the others become parked. */
  private windDown(context: Context, message: string): void {
    const { status } = context;
    const outcomes = new Outcomes(context, this.agenda);
    const ledger = new Ledger(context, this.agenda, 'paused');
    this.repair.cancel();
    const staying = (status.commands ?? []).flatMap((record) =>
      record.nodes.filter((node) => needsMoves(node) && (isOpen(node) || ledger.viewOf(node, record).isOccupied)),
    );
    // The Event of the drain's end speaks for the nodes that were never cordoned.
    for (const { name } of staying) outcomes.tell(name, { kind: 'giveUp', message });
    const recorded = new Set(nodeDrains(status).map(({ name }) => name));
    outcomes.leaveOut(status.drain?.nodes?.filter((name) => !recorded.has(name)) ?? []);
    for (const purchase of purchasesOf(status)) this.provisioner.drop(context, purchase);
  }

  /** Takes the commands that have ended off the record, and then the drain. */
  private conclude(context: Context, stop: DrainState | undefined, awaitsRemoval: boolean): DrainState | undefined {
    const { status, spec, draft, now } = context;
    const ended = status.commands?.filter(({ nodes }) => nodes.every(hasEnded)) ?? [];
    const left = status.commands?.filter((record) => !ended.includes(record));
    status.commands = left?.length ? left : undefined;
    for (const record of ended) {
      draft.onSaved(() => this.agenda.remove(record.id));
      noteEnd(context, record);
    }
    const { nodes = [], nodesFailed, nodesParked, lastProgressTime = '' } = status.drain ?? {};
    if (nodes.length === 0 && !status.commands) {
      if (stop) return this.end(context, 'interrupted', stop.message);
      if (status.evictions?.length) return undefined;
      if (nodesFailed && !nodesParked && spec.cadence === 'Periodic')
        return this.fail(context, 'No node could be emptied; the Events of the policy say why.');
      return this.end(context, 'finished', 'Every node of the drain is parked or stays.');
    }
    const [idleMs, timeoutMs] = [now - Date.parse(lastProgressTime), durationMs(spec.drainTimeout)];
    // Waiting within a deadline counts as getting on. A node that is past its own stops that, so the alert can fire.
    const isInTime = status.commands
      ? nodeDrains(status).every((node) => hasEnded(node) || now <= Date.parse(node.deadline))
      : awaitsRemoval;
    if (isInTime && idleMs > timeoutMs / 2) noteProgress(context);
    const isStalled = !isInTime && !status.commands && !this.repair.isSearching && idleMs > timeoutMs;
    return isStalled ? this.fail(context, `The drain made no progress for ${spec.drainTimeout}.`) : undefined;
  }

  /** Undoes the whole drain. Once the status says that it has ended, any leader uncordons the nodes. */
  private fail(context: Context, message: string): DrainState {
    coolDown(context, 'DrainFailed', message);
    this.end(context, 'failed', message);
    return falseBecause('DrainFailed', message);
  }

  private end(context: Context, result: keyof typeof EVENTS, message: string): undefined {
    const { status, draft, report, now } = context;
    const { drain, commands = [] } = status;
    if (!drain) return;
    for (const purchase of purchasesOf(status)) this.provisioner.drop(context, purchase);
    Object.assign(status, { drain: undefined, commands: undefined, lastDrainTime: timestamp(now) });
    this.forget();
    draft.onSaved(() => {
      for (const _ of commands) report.count('commands', 'abandoned');
      report.count('drains', result);
      report.onPolicy(EVENTS[result], `${message} It made ${drain.movesDone} of ${drain.movesPlanned} moves.`);
    });
  }

  private describe({ status }: Uses<'status'>, limit: DrainState | undefined): DrainState {
    const { drain } = status;
    if (!drain) return falseBecause('Planning', 'The drain has ended.');
    if (limit) return { ...limit, holds: true };
    if (this.repair.isSearching) return trueBecause('Replanning', 'Planning the rest of the drain again.');
    const nodes = nodeDrains(status);
    const launching = purchasesOf(status).find(isLaunching);
    const reasons = [
      ...nodes.map(({ name, blocked }) => blocked && `Node ${name} waits. ${blocked.message}`),
      ...nodes.map(({ name, phase }) => phase === 'reopening' && `Node ${name} has yet to be uncordoned.`),
      launching && `Waiting for the node of ${this.provisioner.describe(launching)}.`,
      status.evictions?.length && 'Waiting for replacements to be Ready.',
      nodes.some(({ phase }) => phase === 'stopping') && 'Waiting for evicted pods to stop.',
    ];
    const waitingFor = reasons.find(Boolean) ?? 'Waiting for the cordons to take effect.';
    return trueBecause('Draining', `${drain.movesDone} of ${drain.movesPlanned} moves made. ${waitingFor}`);
  }
}
