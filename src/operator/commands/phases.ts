/**
 * The life of one node in a command. Nothing here reads or writes the cluster.
 *
 *   queued (<-> awaitingCapacity) -> cordoned -> moving -> stopping -> parked
 *
 * A cordoned node that has no move in flight is opened again if it loses its turn (queued), or is blocked and in the
 * way (yielded). A stopping node that gets a new pod is moving again. A node that is given up goes reopening -> kept.
 */

import { type NodeDrain, timestamp } from '../../policy/status.js';
import { MAX_LOST_REQUESTS } from '../moves/follow.js';

export type Phase = NodeDrain['phase'];

/** What a node's command is ready for. */
export type Readiness =
  /** Its moves are not known, or must not begin just now. */
  | 'unplanned'
  /** Its capacity cannot be acquired yet, for the sake of the bill or of a command that it depends on. */
  | 'deferred'
  | 'unsupplied'
  | 'launching'
  /** It has its capacity, and waits for the commands that it depends on. */
  | 'following'
  | 'ready';

export interface NodeView {
  /** `lost` means deleted, or cordoned, uncordoned or taken over by somebody else. */
  hold: 'open' | 'cordoned' | 'parked' | 'lost';
  cordonedAt?: number;
  /** It has pods that are neither daemons nor terminating. */
  isOccupied: boolean;
  /** The longest grace period among its terminating pods. Absent if there are none. */
  stoppingMs?: number;
  /** A move is `requested` until its pod shows that it has begun. */
  moves: 'none' | 'requested' | 'underWay';
  command: Readiness;
  /** It may be cordoned now, or stay so. */
  hasTurn: boolean;
  /** Another node could use its turn. */
  isInTheWay: boolean;
}

export type Input =
  | { kind: 'seen'; view: NodeView }
  | { kind: 'cordoned' | 'moveBegun' }
  /** A replacement is bound or available. */
  | { kind: 'progress' }
  /** It waits for other nodes or for a limit, which is no stall. */
  | { kind: 'waiting' }
  | { kind: 'blocked'; message: string; subject?: string }
  | { kind: 'requestLost'; message: string; subject: string }
  | { kind: 'giveUp'; message: string; keepUntil?: number };

export type Effect =
  | { kind: 'cordon' | 'move' | 'park' }
  | { kind: 'uncordon'; message: string; keepUntil?: number }
  /** With a `subject` to blame, this is a failure. */
  | { kind: 'giveUp'; message: string; subject?: string };

/** `next` holds once the effect has been carried out. */
export interface Transition {
  next: NodeDrain;
  effect?: Effect;
}

export interface Timing {
  now: number;
  timeoutMs: number;
}

/** Time for the scheduler to see a cordon, and for bindings that were already under way to show. */
const SETTLE_MS = 1000;
/** A node that has been blocked for this long lets others go first. */
const YIELD_AFTER_MS = 15_000;

export function isOpen({ phase }: NodeDrain): boolean {
  return phase === 'queued' || phase === 'awaitingCapacity' || phase === 'yielded';
}

/** It is cordoned, and may have pods to move. */
export function isDraining({ phase }: NodeDrain): boolean {
  return phase === 'cordoned' || phase === 'moving';
}

export function needsMoves(node: NodeDrain): boolean {
  return isOpen(node) || isDraining(node);
}

export function hasEnded({ phase }: NodeDrain): boolean {
  return phase === 'parked' || phase === 'kept';
}

export function isSettling({ phase, since }: NodeDrain, now: number): boolean {
  return phase === 'cordoned' && now - Date.parse(since) < SETTLE_MS;
}

export function entering(name: string, phase: Phase, { now, timeoutMs }: Timing): NodeDrain {
  return { name, phase, since: timestamp(now), deadline: timestamp(now + timeoutMs) };
}

export function transition(node: NodeDrain, input: Input, timing: Timing): Transition {
  const { name, blocked, lostRequests = [] } = node;
  if (hasEnded(node)) return { next: node };
  if (node.phase === 'reopening')
    return input.kind === 'seen' ? whileReopening(node, input.view, timing) : { next: node };
  switch (input.kind) {
    case 'seen':
      return onSight(node, input.view, timing);
    case 'cordoned':
      return { next: entering(name, 'cordoned', timing) };
    case 'moveBegun':
      return {
        next: {
          ...node,
          phase: 'moving',
          since: node.phase === 'moving' ? node.since : timestamp(timing.now),
          blocked: undefined,
        },
      };
    case 'progress':
      return { next: { ...extended(node, timing, 1), blocked: undefined, lostRequests: undefined } };
    case 'waiting':
      return { next: { ...extended(node, timing), blocked: undefined } };
    case 'blocked': {
      const since = blocked?.since ?? timestamp(timing.now);
      return { next: { ...node, blocked: { since, message: input.message, subject: input.subject } } };
    }
    case 'requestLost': {
      const next = { ...node, lostRequests: [...lostRequests, input.subject] };
      const isFutile = next.lostRequests.length >= MAX_LOST_REQUESTS;
      return isFutile ? { next, effect: { ...input, kind: 'giveUp' } } : { next };
    }
    case 'giveUp': {
      const keepUntil = input.keepUntil === undefined ? undefined : timestamp(input.keepUntil);
      return { next: { ...entering(name, 'reopening', timing), ending: { message: input.message, keepUntil } } };
    }
  }
}

function onSight(node: NodeDrain, view: NodeView, timing: Timing): Transition {
  const { name } = node;
  if (view.hold === 'parked') return { next: entering(name, 'parked', timing) };
  if (view.hold === 'lost' || (view.hold === 'open' && !isOpen(node))) return { next: entering(name, 'kept', timing) };
  if (view.hold === 'open') return whileOpen(node, view, timing);
  // The answer to our cordon was lost, or the status that followed it.
  if (isOpen(node))
    return onSight(entering(name, 'cordoned', { ...timing, now: view.cordonedAt ?? timing.now }), view, timing);
  if (isSettling(node, timing.now)) return { next: node };
  const next = view.moves === 'underWay' ? extended(node, timing) : node;
  return view.isOccupied ? whileOccupied(next, view, timing) : whileStopping(next, view, timing);
}

function whileOpen(node: NodeDrain, { command, hasTurn }: NodeView, timing: Timing): Transition {
  const phase = node.phase === 'yielded' ? 'yielded' : command === 'launching' ? 'awaitingCapacity' : 'queued';
  if (phase !== node.phase) return { next: entering(node.name, phase, timing) };
  // A turn, a launch and another command all have deadlines of their own.
  const next = node.blocked || hasTurn || command === 'unplanned' ? node : extended(node, timing);
  return overdue(next, timing) ?? { next, effect: hasTurn ? { kind: 'cordon' } : undefined };
}

function whileOccupied(node: NodeDrain, view: NodeView, timing: Timing): Transition {
  const { name, blocked } = node;
  if (node.phase === 'stopping') return { next: entering(name, 'moving', timing) };
  const reopen = (phase: Phase, message: string): Transition => ({
    next: entering(name, phase, timing),
    effect: { kind: 'uncordon', message },
  });
  if (view.moves === 'none' && !view.hasTurn) return reopen('queued', 'It stays open until its turn comes.');
  const next = blocked || view.command === 'ready' || view.command === 'unplanned' ? node : extended(node, timing);
  const late = overdue(next, timing);
  if (late) return late;
  if (view.moves === 'none' && view.isInTheWay && blocked && timing.now - Date.parse(blocked.since) > YIELD_AFTER_MS)
    return reopen('yielded', `It lets other nodes go first. ${blocked.message}`);
  // Until a request shows that it took effect, moving the node's other pods could be in vain.
  return { next, effect: view.command === 'ready' && view.moves !== 'requested' ? { kind: 'move' } : undefined };
}

/** It needs no further move, so it holds up no other node however long its pods take. */
function whileStopping(node: NodeDrain, { stoppingMs, moves }: NodeView, timing: Timing): Transition {
  const timeoutMs = timing.timeoutMs + (stoppingMs ?? 0);
  const next = node.phase === 'stopping' ? node : entering(node.name, 'stopping', { ...timing, timeoutMs });
  const isEmpty = stoppingMs === undefined && moves === 'none';
  // A write that fails leaves the phase as it was, and the deadline has to start all the same.
  if (node.blocked && next !== node) return { next };
  // An empty node is parked however late, unless that itself keeps failing.
  const late = isEmpty && !node.blocked ? undefined : overdue(next, timing);
  return late ?? (isEmpty ? { next: entering(node.name, 'parked', timing), effect: { kind: 'park' } } : { next });
}

/** It ends only with its cordon. Past its deadline it raises the alert for a stuck drain. */
function whileReopening({ name, ending }: NodeDrain, { hold }: NodeView, timing: Timing): Transition {
  const next = { ...entering(name, 'kept', timing), ending };
  if (hold !== 'cordoned') return { next };
  const keepUntil = ending?.keepUntil === undefined ? undefined : Date.parse(ending.keepUntil);
  return { next, effect: { kind: 'uncordon', message: ending?.message ?? '', keepUntil } };
}

function overdue(node: NodeDrain, { now }: Timing): Transition | undefined {
  if (now <= Date.parse(node.deadline)) return undefined;
  const fault =
    node.phase === 'stopping' ? { message: 'Its pods did not stop.', subject: `Node ${node.name}` } : undefined;
  const { message = '', subject } = node.blocked ?? fault ?? {};
  return {
    next: node,
    effect: { kind: 'giveUp', message: `It got nowhere within drainTimeout. ${message}`.trim(), subject },
  };
}

/** A deadline moves only once less than `share` of the timeout is left, so that a long wait takes few writes. */
function extended(node: NodeDrain, { now, timeoutMs }: Timing, share = 0.5): NodeDrain {
  return Date.parse(node.deadline) - now >= share * timeoutMs
    ? node
    : { ...node, deadline: timestamp(now + timeoutMs) };
}
