import type { NodeDrain } from '../../policy/status.js';
import { attemptMove, type MoveParts } from '../moves/begin.js';
import type { Objection } from '../moves/checks.js';
import { chargeFor } from '../moves/hourly-limits.js';
import { awaitsOldPod, type PlannedMove, podsOf, servedBy, workloadOf } from '../moves/move.js';
import type { DrainState } from '../record/conditions.js';
import { allMovesInFlight, type Uses } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import type { Agenda, PlannedCommand } from './agenda.js';
import type { Outcomes } from './outcomes.js';
import { hourlyPause } from './pace.js';

/** Bounds the work of a pass. */
const MAX_CHECKS = 6;
/** A check that said to wait is repeated no sooner, however much else changes. */
const RECHECK_MS = 250;
/** A replacement is usually bound within a moment. One that takes longer has its room held, and holds up nothing. */
const PLACING_MS = 3000;

/** A move to try, or without one the dry run of a whole node. */
interface Candidate {
  node: string;
  move?: PlannedMove;
}

export interface Judges {
  outcomes: Outcomes;
  rehearse: (nodeName: string) => Objection | undefined;
}

/** Chooses and begins the next move of a drain. What holds up one pod holds up no other. */
export class Mover {
  /** By pod UID or node name: when it may be checked again. */
  private readonly dueAt = new Map<string, number>();
  /** By node: the command under which it has passed a dry run since its cordon settled. */
  private readonly rehearsed = new Map<string, PlannedCommand | undefined>();

  constructor(private readonly agenda: Agenda) {}

  /** Begins at most one move off these nodes. Returns the hourly limit that holds one back, if any does. */
  async moveNext(
    context: Uses<MoveParts | 'nudge'>,
    nodes: readonly NodeDrain[],
    judges: Judges,
  ): Promise<DrainState | undefined> {
    const { cache, now } = context;
    for (const [key, at] of this.dueAt) if (at < now - PLACING_MS) this.dueAt.delete(key);
    const isPlacing = allMovesInFlight(context).some(
      ({ replacementUid, time }) => !replacementUid && now - Date.parse(time) < PLACING_MS,
    );
    if (isPlacing) return undefined;

    let limit: DrainState | undefined;
    const allowed = nodes
      .flatMap((node) => this.candidates(context, node, judges.outcomes))
      .filter(({ node, move }) => {
        const [pod] = move ? podsOf(cache, [move]) : [];
        const pause = pod && hourlyPause(context, chargeFor(pod, cache));
        if (pause) judges.outcomes.tell(node, { kind: 'waiting' });
        limit ??= pause;
        return !pause;
      });
    const dueAt = ({ node, move }: Candidate): number => this.dueAt.get(move?.uid ?? node) ?? 0;
    const due = allowed.filter((each) => dueAt(each) <= now).sort((a, b) => dueAt(a) - dueAt(b));
    for (const candidate of due.slice(0, MAX_CHECKS))
      if (await this.attempt(context, candidate, judges)) return undefined;
    return limit;
  }

  /** For a node that is cordoned anew, or has left the drain. */
  forget(nodeName: string): void {
    this.rehearsed.delete(nodeName);
  }

  private candidates(
    { cache, status, spec }: Uses<'cache' | 'status' | 'spec'>,
    node: NodeDrain,
    outcomes: Outcomes,
  ): Candidate[] {
    const { name } = node;
    const inFlight = status.evictions ?? [];
    const moves = this.agenda.movesFor(name);
    const own = inFlight.filter((move) => servedBy(move) === name);
    // With moves in flight, the pods that are left are those that they detached, or newcomers that can wait.
    if (moves.length === 0) return own.length > 0 ? [] : [{ node: name }];

    // A workload that has failed before goes first and alone, so that no other pod moves in vain.
    const suspects = new Set([...(node.lostRequests ?? []), ...(status.backoffs ?? []).map(({ subject }) => subject)]);
    if (own.some(({ workload = '' }) => suspects.has(workload))) return [];
    // Moves off nodes that stay make room for the ones after them, so none is overtaken.
    const roomMaker = moves.findIndex(({ from }) => from !== name);
    const inOrder = roomMaker < 0 ? moves : moves.slice(0, Math.max(1, roomMaker));
    const possible = inOrder.filter(({ to }) => !purchasesOf(status).some((purchase) => purchase.name === to));
    const suspected = possible.filter((move) =>
      podsOf(cache, [move]).some((pod) => suspects.has(workloadOf(cache, pod))),
    );
    const next = suspected.length > 0 ? suspected : possible;

    const busy = new Set(inFlight.filter((move) => !awaitsOldPod(cache, move)).map(({ from }) => from));
    if (next.length === 0 || (!busy.has(next[0].from) && busy.size >= spec.limits.concurrentDrains)) {
      outcomes.tell(name, { kind: 'waiting' });
      return [];
    }
    const isRehearsed = this.rehearsed.get(name) === this.agenda.commandOf(name);
    return isRehearsed ? next.map((move) => ({ node: name, move })) : [{ node: name }];
  }

  /** Says whether that was enough for one pass. */
  private async attempt(
    context: Uses<MoveParts | 'nudge'>,
    { node, move }: Candidate,
    { outcomes, rehearse }: Judges,
  ): Promise<boolean> {
    const attempt = move ? await attemptMove(context, move, this.agenda.movesFor(node)) : rehearse(node);
    const afterMs = attempt?.kind === 'retry' ? attempt.afterMs : RECHECK_MS;
    this.dueAt.set(move?.uid ?? node, context.clock.now() + afterMs);
    if (!attempt) {
      this.rehearsed.set(node, this.agenda.commandOf(node));
      context.nudge();
      return false;
    }
    switch (attempt.kind) {
      case 'requested':
        outcomes.tell(node, { kind: 'moveBegun' });
        return true;
      case 'retry':
        outcomes.tell(node, { ...attempt, kind: 'blocked' });
        return true;
      case 'refused':
        outcomes.fail(node, { ...attempt, node });
        return true;
      default: {
        // One move may not fit until others are made, so only the dry run of the whole node calls for a new plan.
        const objection =
          move && attempt.kind === 'replan' ? (rehearse(node) ?? { ...attempt, kind: 'wait' as const }) : attempt;
        outcomes.object(node, objection);
        return objection.kind !== 'wait';
      }
    }
  }
}
