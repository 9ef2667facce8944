import { isDaemon } from '../../scheduling/protection.js';
import type { Node } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { purchasesOf } from '../provisioning/customer.js';
import { isLaunching } from '../provisioning/purchases.js';
import { type DrainState, falseBecause, trueBecause } from '../telemetry/conditions.js';
import { Agenda, type Step } from './agenda.js';
import { dropNode, failDrain, failNode, finishDrain, retryTime } from './ending.js';
import { gracePeriodMs } from './follow.js';
import { Mover } from './mover.js';
import { pauseOf } from './pace.js';
import { allMovesInFlight, isSteering, movesInFlight, type Pass } from './pass.js';
import { Replanning, type Searcher } from './replanning.js';
import { Supply } from './supply.js';
import { isEmpty, nodesOf, reviewNodes, takeTurns } from './turns.js';

/** Time for the scheduler to see a cordon, and for bindings that were already under way to show. */
const SETTLE_MS = 1000;
/** A replacement is usually bound within a moment. One that takes longer has its room held, and holds up nothing. */
const PLACING_MS = 3000;
/** While a drain waits for a good reason, its status says so this many times in each `drainTimeout`. */
const HEARTBEATS = 4;

/**
 * Carries out the drain in a policy's status. The status and the cordons are its record; what it keeps in memory
 * is the list of moves, which a new leader gets by planning again.
 */
export class Drain {
  private readonly agenda: Agenda;
  private readonly replanning: Replanning;
  private readonly mover: Mover;
  private readonly supply: Supply;
  private generation: number;

  /** Without steps, it takes over a drain that another process began. */
  constructor({ cache, policy }: Pass, searcher: Searcher, steps?: readonly Step[]) {
    this.agenda = new Agenda(cache, steps ?? []);
    this.replanning = new Replanning(searcher, !steps);
    this.mover = new Mover(this.agenda, this.replanning);
    this.supply = new Supply(this.agenda, this.replanning);
    this.generation = policy.generation;
  }

  /** Begins at most one move. The drain is over once `status.drain` is gone. */
  async advance(pass: Pass): Promise<DrainState> {
    reviewNodes(pass);
    let state: DrainState | undefined;
    const chores = [
      () => this.parkEmptyNodes(pass),
      () => this.enforceTimeouts(pass),
      async () => {
        state = await this.proceed(pass);
      },
    ];
    await forEachDespiteErrors(chores, async (chore) => pass.record.status.drain && chore());
    return state ?? this.describe(pass);
  }

  private async proceed(pass: Pass): Promise<DrainState | undefined> {
    const pause = pauseOf(pass);
    if (pause) return this.windDown(pass, pause);
    if (pass.record.status.drain?.nodes?.length === 0) {
      if (movesInFlight(pass).length === 0) await finishDrain(pass);
      return undefined;
    }
    if (pass.steering?.state.reason === 'Starting')
      return trueBecause('WaitingForSteering', pass.steering.state.message);
    if (pass.policy.generation !== this.generation) this.replanning.ask(pass, 'The policy has changed.');
    this.generation = pass.policy.generation;
    await this.supply.follow(pass);
    const isPlacing = allMovesInFlight(pass).some(
      ({ replacementUid, time }) => !replacementUid && pass.now - Date.parse(time) < PLACING_MS,
    );
    if (this.replanning.isNeeded && !isPlacing) await this.replanning.advance(pass, this.agenda);
    if (!this.replanning.isNeeded) await this.supply.advance(pass);
    if (this.replanning.isNeeded || !pass.record.status.drain) return undefined;
    const { shortage } = this.supply;
    if (shortage) return shortage.holds ? shortage : this.windDown(pass, shortage);

    let limit: DrainState | undefined;
    const move = async (): Promise<void> => {
      const { draining, queued } = nodesOf(pass);
      const isSettled = (node: Node): boolean => this.isSettled(pass, node);
      // An unsteered replacement would land on a node of the batch that is not yet closed.
      if (isPlacing || (!isSteering(pass) && (queued.length > 0 || !draining.every(isSettled)))) return;
      const supplied = draining.filter(({ name }) => this.agenda.isSupplied(name));
      limit = await this.mover.moveNext(pass, supplied.filter(isSettled));
    };
    await forEachDespiteErrors([() => takeTurns(pass, this.agenda), move], (chore) => chore());
    return limit && trueBecause(limit.reason, limit.message);
  }

  private isSettled({ now }: Pass, { name }: Node): boolean {
    return now - (this.agenda.notesOn(name).cordonedAt ?? 0) >= SETTLE_MS;
  }

  private async parkEmptyNodes(pass: Pass): Promise<void> {
    const leaving = new Set(movesInFlight(pass).map(({ from }) => from));
    const empty = nodesOf(pass).draining.filter(
      (node) => !leaving.has(node.name) && this.isSettled(pass, node) && isEmpty(pass, node.name),
    );
    await forEachDespiteErrors(empty, async (node) => {
      if (!(await pass.live.podsOn(node.name)).every(isDaemon)) return;
      await pass.writer.park(node, pass.policy.name, pass.now);
      pass.record.parked(node);
    });
  }

  /** Each node has `drainTimeout` to get anywhere, on top of the grace periods of its pods. */
  private async enforceTimeouts(pass: Pass): Promise<void> {
    const { cache, record, spec, now } = pass;
    const timeoutMs = durationMs(spec.drainTimeout);
    const lastProgress = (): number => Date.parse(record.status.drain?.lastProgressTime ?? '');
    const moving = new Set(movesInFlight(pass).map(({ from }) => from));
    const deadlines = nodesOf(pass).draining.map(({ name }) => {
      const notes = this.agenda.notesOn(name);
      // A move in flight has a timeout of its own.
      notes.progressAt = moving.has(name) ? now : (notes.progressAt ?? now);
      const stopping = cache.podsOn(name).filter((pod) => pod.terminating && !isDaemon(pod));
      return { name, notes, deadline: notes.progressAt + timeoutMs + Math.max(0, ...stopping.map(gracePeriodMs)) };
    });
    const isWaitingRightly = moving.size > 0 || deadlines.some(({ deadline }) => deadline > lastProgress() + timeoutMs);
    if (isWaitingRightly && now - lastProgress() > timeoutMs / HEARTBEATS) record.progressed();

    const overdue = deadlines.filter(({ deadline }) => now > deadline);
    await forEachDespiteErrors(overdue, ({ name, notes }) => {
      const message = `Its drain made no progress for ${spec.drainTimeout}. ${notes.waitingFor ?? 'Its pods did not stop.'}`;
      const runsJob = cache.podsOn(name).some(({ controller }) => controller?.kind === 'Job');
      return runsJob ? dropNode(pass, name, message, retryTime(pass)) : failNode(pass, name, message);
    });
    if (now - lastProgress() > timeoutMs) await failDrain(pass, `The drain made no progress for ${spec.drainTimeout}.`);
  }

  /** Uncordons the nodes that still need moves, and lets the others become parked. */
  private async windDown(pass: Pass, pause: DrainState): Promise<DrainState> {
    const { draining, queued } = nodesOf(pass);
    const needsMoves = ({ name }: Node): boolean =>
      pass.cache.podsOn(name).some((pod) => !isDaemon(pod) && !pod.terminating);
    // The Event of the drain's end speaks for all of these.
    for (const { name } of queued) pass.record.nodeDropped(name);
    await forEachDespiteErrors(draining.filter(needsMoves), ({ name }) => dropNode(pass, name, pause.message));
    if (nodesOf(pass).draining.length === 0) pass.record.drainEnded('interrupted', pause.message);
    return pause;
  }

  private describe(pass: Pass): DrainState {
    const { drain } = pass.record.status;
    if (!drain) return falseBecause('Planning', 'The drain has ended.');
    if (this.replanning.isNeeded) return trueBecause('Replanning', 'Planning the rest of the drain again.');
    const waits = nodesOf(pass).draining.flatMap(({ name }) => this.agenda.notesOn(name).waitingFor ?? []);
    const launching = purchasesOf(pass).find(isLaunching);
    const waitingFor =
      waits[0] ??
      (launching && `Waiting for the node of NodeClaim ${launching.claim}.`) ??
      'Waiting for the cordons to take effect.';
    return trueBecause('Draining', `${drain.movesDone} of ${drain.movesPlanned} moves made. ${waitingFor}`);
  }
}
