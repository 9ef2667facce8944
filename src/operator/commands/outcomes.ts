/** Puts what happens to a node through its transition function, and keeps the drain's record in step. */

import type { Eviction, NodeDrain } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import type { Objection } from '../moves/checks.js';
import type { MoveOutcome } from '../moves/follow.js';
import { servedBy } from '../moves/move.js';
import { backOff, delayMs, type Failure, forgive } from '../record/backoffs.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';
import { editDrain, nodeDrains, noteProgress } from '../record/drain-record.js';
import type { Agenda } from './agenda.js';
import { type Effect, type Input, isOpen, type Timing, transition } from './phases.js';

export type OutcomeParts = SteeringParts | 'cache' | 'policy' | 'report';

/** Left to itself, the scheduler would strand the last pod again, and the same pods would go to and fro for ever. */
const KEEP_AFTER_VAIN_MOVES_MS = 24 * 3_600_000;

export function timingOf({ spec, now }: Uses<'spec' | 'now'>): Timing {
  return { now, timeoutMs: durationMs(spec.drainTimeout) };
}

export class Outcomes {
  constructor(
    private readonly context: Uses<OutcomeParts>,
    private readonly agenda: Agenda,
  ) {}

  nodeNamed(name: string): NodeDrain | undefined {
    return nodeDrains(this.context.status).find((node) => node.name === name);
  }

  tell(name: string, input: Exclude<Input, { kind: 'seen' }>, now = this.context.now): void {
    const node = this.nodeNamed(name);
    if (!node) return;
    const { next, effect } = transition(node, input, { ...timingOf(this.context), now });
    this.commit(next);
    if (effect?.kind === 'giveUp') this.abandon(name, effect);
  }

  /** The one place where the record of a node changes. */
  commit(next: NodeDrain): void {
    const { status } = this.context;
    const { name, phase } = next;
    const nodes = status.commands?.find((command) => command.nodes.some((node) => node.name === name))?.nodes ?? [];
    const position = nodes.findIndex((node) => node.name === name);
    const before = nodes[position];
    if (!before) return;
    nodes[position] = next;
    if (phase === before.phase) return;
    if (phase === 'cordoned' || phase === 'stopping') noteProgress(this.context);
    if (phase === 'reopening' || phase === 'kept') this.leaveOut([name]);
    if (phase !== 'parked') return;
    forgive(this.context, `Node ${name}`, name);
    editDrain(status, ({ nodes: left, nodesParked = 0 }) => ({
      nodes: left?.filter((other) => other !== name),
      nodesParked: nodesParked + 1,
    }));
    noteProgress(this.context);
  }

  /** Takes nodes off the drain's list. What their commands had left to do is planned again. */
  leaveOut(names: readonly string[]): void {
    const out = new Set(names);
    const { drain } = this.context.status;
    if (!drain?.nodes?.some((name) => out.has(name))) return;
    drain.nodes = drain.nodes.filter((name) => !out.has(name));
    this.agenda.forget(({ release }) => release.some((name) => out.has(name)));
    noteProgress(this.context);
  }

  /** The node stays, and the drain goes on with the others. */
  giveUp(name: string, message: string, keepUntil?: number): void {
    const { cache, status, report } = this.context;
    const [node, record] = [cache.node(name), this.nodeNamed(name)];
    // A node that is not cordoned has no other Event to say why it stays.
    if (node && status.drain?.nodes?.includes(name) && (!record || isOpen(record)))
      report.onNode(node, 'Skipped', message);
    this.tell(name, { kind: 'giveUp', message, keepUntil });
    this.leaveOut([name]);
  }

  /** Gives a node up for a fault, whose subject then backs off. */
  fail(name: string, failure: Failure): void {
    const { status, report } = this.context;
    const keepUntil = backOff(this.context, failure);
    if (!status.drain?.nodes?.includes(name)) return;
    editDrain(status, ({ nodesFailed = 0 }) => ({ nodesFailed: nodesFailed + 1 }));
    report.onPolicy('NodeDrainFailed', `Node ${name} stays. ${failure.message}`);
    this.tell(name, { kind: 'giveUp', message: failure.message, keepUntil });
  }

  abandon(name: string, { message, subject }: Extract<Effect, { kind: 'giveUp' }>): void {
    const { spec, now } = this.context;
    if (subject) this.fail(name, { subject, node: subject === `Node ${name}` ? undefined : name, message });
    else this.giveUp(name, message, now + delayMs(spec));
  }

  /** A check has found that a node cannot go on as planned. */
  object(name: string, { kind, message }: Objection): void {
    const { spec, report, now } = this.context;
    if (kind === 'keepNode') {
      const wasInVain = this.nodeNamed(name)?.phase === 'moving' && !isSteering(this.context);
      this.giveUp(name, message, now + (wasInVain ? KEEP_AFTER_VAIN_MOVES_MS : delayMs(spec)));
      return;
    }
    this.tell(name, { kind: 'blocked', message });
    if (kind === 'wait') return;
    report.onPolicy('Replanning', message);
    this.agenda.forget(({ release }) => release.includes(name));
  }

  hear(move: Eviction, outcome: MoveOutcome): void {
    const { status } = this.context;
    const name = servedBy(move);
    const subject = move.workload ?? `Node ${name}`;
    switch (outcome.kind) {
      case 'lost':
        this.tell(name, { kind: 'requestLost', subject, message: outcome.message });
        return;
      case 'refused':
        this.fail(name, { subject, node: name, message: outcome.message });
        return;
      case 'unreplaced':
        if (outcome.isShort) editDrain(status, ({ replicasLost = 0 }) => ({ replicasLost: replicasLost + 1 }));
        this.fail(name, { subject, message: outcome.message });
        return;
      case 'finished':
        forgive(this.context, subject, name);
        editDrain(status, () => ({ replicasLost: undefined }));
    }
    this.tell(name, { kind: 'progress' });
    noteProgress(this.context);
  }
}
