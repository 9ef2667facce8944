import { isDaemon } from '../../scheduling/protection.js';
import type { Node } from '../../snapshot/types.js';
import type { DrainState } from '../telemetry/conditions.js';
import type { Agenda, Step } from './agenda.js';
import { dropNode, failNode, retryTime } from './ending.js';
import { type Attempt, attemptMove } from './move.js';
import { quotaPause } from './pace.js';
import { isSteering, movesInFlight, type Pass } from './pass.js';
import { chargeFor } from './quota.js';
import type { Replanning } from './replanning.js';
import { dryRunNode } from './safety.js';
import { podsOf, situationOf } from './situation.js';

/** Bounds the work of a pass. */
const MAX_CHECKS = 6;
/** A check that said to wait is repeated no sooner, however much else changes. */
const RECHECK_MS = 250;
const MAX_REPLANS_WITHOUT_A_MOVE = 3;
/** Left to itself, the scheduler would strand the last pod again, and the same pods would go to and fro for ever. */
const KEEP_AFTER_VAIN_MOVES_MS = 24 * 3_600_000;

/** A move to try, or without a step the dry run of a whole node. */
interface Candidate {
  node: string;
  step?: Step;
}

/** Chooses and begins the next move of a drain. What holds up one pod holds up no other. */
export class Mover {
  /** By pod UID or node name: when it may be checked again. */
  private readonly dueAt = new Map<string, number>();

  constructor(
    private readonly agenda: Agenda,
    private readonly replanning: Replanning,
  ) {}

  /** Begins at most one move off these cordoned nodes. Returns the hourly limit that holds one back, if any does. */
  async moveNext(pass: Pass, nodes: readonly Node[]): Promise<DrainState | undefined> {
    const dueAt = ({ node, step }: Candidate): number => this.dueAt.get(step?.uid ?? node) ?? 0;
    let limit: DrainState | undefined;
    const affordable = this.candidates(pass, nodes).filter(({ node, step }) => {
      const [pod] = step ? podsOf(pass, [step]) : [];
      const pause = pod && quotaPause(pass, chargeFor(pod, pass.cache));
      // Waiting for a limit is no stall.
      if (pause) this.agenda.notesOn(node).progressAt = pass.now;
      limit ??= pause;
      return !pause;
    });
    const due = affordable.filter((each) => dueAt(each) <= pass.now).sort((a, b) => dueAt(a) - dueAt(b));
    for (const candidate of due.slice(0, MAX_CHECKS)) if (await this.attempt(pass, candidate)) return undefined;
    return limit;
  }

  /** The moves of the nodes that may be drained at the same time. */
  private candidates(pass: Pass, nodes: readonly Node[]): Candidate[] {
    const moves = movesInFlight(pass);
    // A pod that uses its grace period before its controller replaces it keeps no other node waiting.
    const isStopping = (move: (typeof moves)[number]): boolean =>
      move.keepsName && podsOf(pass, [move]).some((pod) => pod.terminating);
    const busy = new Set(moves.filter((move) => !isStopping(move)).map(({ from }) => from));
    const hasSlot = (node: string): boolean => busy.has(node) || busy.size < pass.spec.limits.concurrentDrains;
    const isWaiting = ({ uid }: Step): boolean => !moves.some((move) => move.uid === uid);

    return nodes.flatMap(({ name }): Candidate[] => {
      const notes = this.agenda.notesOn(name);
      if (pass.cache.podsOn(name).every((pod) => isDaemon(pod) || pod.terminating || pod.detached)) return [];
      const steps = this.agenda.stepsFor([name]).filter(isWaiting);
      // Moves off nodes that stay make room for the ones after them, so none is overtaken.
      const roomMaker = steps.findIndex((step) => !step.releasesNode);
      const next = roomMaker < 0 ? steps : steps.slice(0, Math.max(1, roomMaker));
      if (!hasSlot(next[0]?.from ?? name)) {
        Object.assign(notes, { progressAt: pass.now, blockedSince: undefined });
        return [];
      }
      return notes.passedDryRun && next.length > 0 ? next.map((step) => ({ node: name, step })) : [{ node: name }];
    });
  }

  /** Says whether that was enough for one pass. */
  private async attempt(pass: Pass, { node, step }: Candidate): Promise<boolean> {
    const notes = this.agenda.notesOn(node);
    const steps = this.agenda.stepsFor([node]);
    const attempt = step ? await attemptMove(pass, step, steps) : dryRunNode(situationOf(pass, node, steps), node);
    if (!attempt) {
      notes.passedDryRun = true;
      pass.nudge();
      this.dueAt.set(node, pass.now + RECHECK_MS);
      return false;
    }
    notes.waitingFor = attempt.message;
    if (attempt.kind === 'requested') {
      Object.assign(notes, { progressAt: pass.now, blockedSince: undefined, replans: 0, hasLostPods: true });
      return true;
    }
    notes.blockedSince ??= pass.now;
    // A later move may only fit once the earlier ones are made.
    const isPremature = attempt.kind === 'replan' && step !== undefined && step !== steps[0];
    if (attempt.kind === 'wait' || attempt.kind === 'retry' || isPremature) {
      this.dueAt.set(step?.uid ?? node, pass.clock.now() + (attempt.kind === 'retry' ? attempt.afterMs : RECHECK_MS));
      return attempt.kind === 'retry';
    }
    await this.giveWay(pass, node, attempt, step);
    return true;
  }

  private async giveWay(pass: Pass, node: string, { kind, message }: Attempt, step?: Step): Promise<void> {
    if (kind === 'replan' && this.agenda.notesOn(node).replans++ < MAX_REPLANS_WITHOUT_A_MOVE) {
      return this.replanning.ask(pass, message);
    }
    if (step && !step.releasesNode) this.agenda.dropRoomMakers(step.from);
    if (kind === 'refused') return failNode(pass, node, message);
    const wasInVain = this.agenda.notesOn(node).hasLostPods && !isSteering(pass);
    return dropNode(pass, node, message, wasInVain ? pass.now + KEEP_AFTER_VAIN_MOVES_MS : retryTime(pass));
  }
}
