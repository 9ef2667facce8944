import { hasCode, isRefusal } from '../../kube/api-error.js';
import type { CommandRecord, NodeDrain } from '../../policy/status.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import type { Node } from '../../snapshot/types.js';
import { firstOf } from '../../util/collections.js';
import { forEachDespiteErrors, messageOf } from '../../util/errors.js';
import { activate, uncordon } from '../capacity/cordons.js';
import type { Provisioner, ProvisionerParts } from '../capacity/provisioner.js';
import type { MoveParts } from '../moves/begin.js';
import type { Objection } from '../moves/checks.js';
import type { DrainState } from '../record/conditions.js';
import type { Uses } from '../record/context.js';
import { nodeDrains } from '../record/drain-record.js';
import type { Agenda } from './agenda.js';
import { Ledger, type LedgerParts, type Mode } from './ledger.js';
import { Mover } from './mover.js';
import { type OutcomeParts, Outcomes, timingOf } from './outcomes.js';
import { type Effect, hasEnded, isOpen, isSettling, needsMoves, transition } from './phases.js';
import { rehearse } from './rehearsal.js';

export type RunnerParts = LedgerParts | OutcomeParts | MoveParts | ProvisionerParts | 'events' | 'nudge';

/** Bounds the work of a pass. */
const MAX_EFFECTS = 10;
/** What was blocked or failed is tried again after as long as it has waited, within these bounds. */
const RETRY_MS = { least: 500, most: 5000 };

/** Carries out what the transition function decides for each node of the commands on record. */
export class Runner {
  private readonly mover: Mover;
  /** By node: when an effect that came to nothing may be tried again. */
  private readonly dueAt = new Map<string, number>();

  constructor(
    private readonly agenda: Agenda,
    private readonly provisioner: Provisioner,
  ) {
    this.mover = new Mover(agenda);
  }

  /** Returns the hourly limit that holds a move back, if any does. */
  async run(context: Uses<RunnerParts>, mode: Mode): Promise<DrainState | undefined> {
    const { status, now } = context;
    const outcomes = new Outcomes(context, this.agenda);
    const movable: string[] = [];
    let ledger = new Ledger(context, this.agenda, mode);
    let effectsLeft = MAX_EFFECTS;
    let limit: DrainState | undefined;
    for (const [name, at] of this.dueAt) if (at <= now) this.dueAt.delete(name);

    const attempt = async (name: string, act: () => Promise<void>): Promise<void> => {
      if (this.dueAt.has(name)) return;
      if (effectsLeft-- <= 0) return context.nudge();
      await act().finally(() => {
        ledger = new Ledger(context, this.agenda, mode);
      });
    };
    const step = async (record: CommandRecord, name: string): Promise<void> => {
      const node = outcomes.nodeNamed(name) as NodeDrain;
      const { next, effect } = transition(node, { kind: 'seen', view: ledger.viewOf(node, record) }, timingOf(context));
      if (effect?.kind === 'cordon' || effect?.kind === 'park' || effect?.kind === 'uncordon') {
        return attempt(name, () => this.perform(context, { outcomes, ledger }, next, effect));
      }
      outcomes.commit(next);
      if (effect?.kind === 'move') movable.push(name);
      if (effect?.kind !== 'giveUp') return;
      outcomes.abandon(name, effect);
      await step(record, name);
    };
    const records = status.commands ?? [];
    const stepsOf = (record: CommandRecord, isWanted: (node: NodeDrain) => boolean): (() => Promise<void>)[] =>
      record.nodes.filter(isWanted).map((node) => () => step(record, node.name));
    const chores = [
      // A node that is given up has lost its turn, so it opens before the next one closes.
      ...records.flatMap((record) => stepsOf(record, ({ phase }) => phase === 'reopening')),
      ...records.flatMap((record) => [
        async () =>
          ledger.readiness(record) === 'unsupplied' &&
          attempt(record.id, () => this.supply(context, { outcomes, ledger }, record)),
        ...stepsOf(record, (node) => !hasEnded(node) && node.phase !== 'reopening'),
      ]),
      async () => {
        // An unsteered replacement would land on a node of the batch that is not yet closed.
        const isClosing = (node: NodeDrain): boolean => isOpen(node) || isSettling(node, now);
        if (mode === 'unsteered' && (ledger.queue.length > 0 || nodeDrains(status).some(isClosing))) {
          for (const name of movable) outcomes.tell(name, { kind: 'waiting' });
          return;
        }
        const nodes = movable
          .filter((name) => this.agenda.commandOf(name))
          .flatMap((name) => outcomes.nodeNamed(name) ?? []);
        const judges = { outcomes, rehearse: (name: string) => this.rehearse(context, ledger, name) };
        limit = await this.mover.moveNext(context, nodes, judges);
      },
    ];
    await forEachDespiteErrors(chores, (chore) => chore());
    return limit;
  }

  private rehearse(context: Uses<RunnerParts>, ledger: Ledger, name: string): Objection | undefined {
    return rehearse(context, { agenda: this.agenda, ledger, offerings: this.provisioner.offerings }, name);
  }

  /** Acquires a command's capacity, if all its nodes could then be emptied. */
  private async supply(
    context: Uses<RunnerParts>,
    { outcomes, ledger }: { outcomes: Outcomes; ledger: Ledger },
    record: CommandRecord,
  ): Promise<void> {
    const command = this.agenda.get(record.id);
    if (!command) return;
    const nodes = record.nodes.filter(needsMoves);
    const obstacle = firstOf(nodes, (node) => {
      const objection = this.rehearse(context, ledger, node.name);
      return objection && { node, objection };
    });
    for (const { name } of nodes) if (name !== obstacle?.node.name) outcomes.tell(name, { kind: 'waiting' });
    if (obstacle) {
      this.postpone(record.id, obstacle.node, context.now);
      return outcomes.object(obstacle.node.name, obstacle.objection);
    }
    const { unordered, parked } = ledger.shortfallOf(command);
    try {
      await activate(context, parked);
      for (const purchase of unordered) {
        if (await this.provisioner.order(context, purchase)) continue;
        return this.agenda.forgetMovesTo(purchase.name);
      }
    } catch (error) {
      this.noteError(
        outcomes,
        record.id,
        nodes[0],
        `Could not get the nodes for its pods. ${messageOf(error)}`,
        error,
        context.now,
      );
    }
  }

  private async perform(
    context: Uses<RunnerParts>,
    { outcomes, ledger }: { outcomes: Outcomes; ledger: Ledger },
    next: NodeDrain,
    effect: Effect,
  ): Promise<void> {
    const { cache, live, writer, policy, report, clock, now } = context;
    const { name } = next;
    const node = cache.node(name) as Node;
    try {
      if (effect.kind === 'uncordon') {
        await uncordon(context, node, effect.message, effect.keepUntil);
      } else if (effect.kind === 'park') {
        // The watch may not show a pod that was bound just before the cordon.
        if (!(await live.podsOn(name)).every(isDaemon)) return this.postpone(name, next, now);
        await writer.park(node, policy.name, now);
        report.onNode(node, 'Parked', 'It is empty, and can be removed.');
      } else {
        const objection = this.rehearse(context, ledger, name);
        if (objection && !('onlyJobs' in objection)) {
          this.postpone(name, next, now);
          // Without steering, the whole batch would wait for it.
          const isLeftOut = ledger.mode === 'unsteered' && objection.kind === 'wait';
          return isLeftOut ? outcomes.giveUp(name, objection.message) : outcomes.object(name, objection);
        }
        await writer.cordon(node, policy.name, now);
        report.onNode(node, 'Cordoned', `Policy ${policy.name} is emptying it.`);
        return outcomes.tell(name, { kind: 'cordoned' }, clock.now());
      }
      this.mover.forget(name);
      outcomes.commit(next);
    } catch (error) {
      const message = `Could not ${effect.kind} it. ${messageOf(error)}`;
      if (isRefusal(error) && effect.kind !== 'uncordon') outcomes.fail(name, { subject: `Node ${name}`, message });
      this.noteError(outcomes, name, outcomes.nodeNamed(name) ?? next, message, error, now);
    }
  }

  /** A write that keeps failing blocks its node, so that the others go on and its deadline runs. Throws the error again. */
  private noteError(
    outcomes: Outcomes,
    key: string,
    node: NodeDrain,
    message: string,
    error: unknown,
    now: number,
  ): never {
    // After a conflict, the watch brings the news at once.
    if (!hasCode(error, 404, 409)) {
      this.postpone(key, node, now);
      outcomes.tell(node.name, { kind: 'blocked', message, subject: `Node ${node.name}` });
    }
    throw error;
  }

  private postpone(key: string, { blocked, phase, since }: NodeDrain, now: number): void {
    const waitedMs = now - Date.parse(blocked?.since ?? (phase === 'reopening' ? since : '')) || 0;
    this.dueAt.set(key, now + Math.min(RETRY_MS.most, Math.max(RETRY_MS.least, waitedMs)));
  }
}
