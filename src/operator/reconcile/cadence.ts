import type { DrainState } from '../record/conditions.js';
import type { ReconcileContext } from '../record/context.js';

/** Decides when commands are planned and handed to the drain. */
export interface Cadence {
  /** Plans if it is time to, and advances the drain. Returns the Draining condition. */
  advance(context: ReconcileContext): Promise<DrainState>;
  /** How long a few Pending pods may wait for a new node before a large one is woken for them. */
  patienceMs(context: ReconcileContext): number;
  /** Pending pods need a node back. Returns until when no plan may release it again, if that is to be noted on it. */
  onWake(context: ReconcileContext, nodeName: string): number | undefined;
  stop(): void;
}
