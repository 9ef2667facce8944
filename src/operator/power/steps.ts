/** The next step for a server that Stowage is switching. It is pure, and it alone decides that. */

import type { PowerControl } from '../../policy/spec.js';
import { timestamp } from '../../policy/status.js';
import type { ResetType, ServerState } from '../../providers/power/bmc.js';
import type { PowerRecord } from '../../snapshot/power.js';
import { durationMs } from '../../util/duration.js';

export interface ServerView {
  /** Absent while the BMC gives no answer. Where a script does the switching, the node's readiness stands in. */
  power?: ServerState['power'];
  /** The node is Ready, and not merely still thought to be. */
  isUp: boolean;
  isReady: boolean;
  hasDaemons: boolean;
  /** Why it must not be shut down after all. */
  objection?: string;
  /** A daemon's rollout is waiting for it. */
  holdsUpRollout: boolean;
  /** The last request that this leader has sent and that the BMC took, while in this state. */
  sent?: ResetType;
}

export type Step =
  | { kind: 'wait' }
  | { kind: 'send'; type: ResetType }
  /** Without a record, the server is on and needs no more attention. */
  | { kind: 'record'; record?: PowerRecord; news?: string };

export type Rules = Pick<PowerControl, 'shutdownTimeout' | 'bootTimeout' | 'forceOff' | 'maxOffTime'> & {
  /** Fewer servers are starting than the policy allows. */
  mayStart: boolean;
  /** Its policy still switches servers off. */
  isControlled: boolean;
};

const WAIT: Step = { kind: 'wait' };
/** Pods do not wait longer than this for a server that takes no request to start. */
const UNRESPONSIVE_MS = 60_000;

function entering(record: PowerRecord, state: PowerRecord['state'], now: number, news?: string): Step {
  const wanted = state === 'lost' ? undefined : record.wanted;
  return { kind: 'record', record: { ...record, state, wanted, since: timestamp(now) }, news };
}

/** A shutdown is never reversed, since a server that is told to start meanwhile ends up off. */
function whileStopping(record: PowerRecord, view: ServerView, rules: Rules, now: number): Step {
  const { power, sent, objection } = view;
  if (power === 'Off') return entering(record, 'off', now);
  const overdueMs = now - Date.parse(record.since) - durationMs(rules.shutdownTimeout);
  if (overdueMs < 0)
    return record.secret && power === 'On' && !sent && !objection ? { kind: 'send', type: 'GracefulShutdown' } : WAIT;
  // Force needs a shutdown that was asked for and is stuck, and gets as long again.
  if (rules.forceOff && record.secret && !objection && sent && overdueMs < durationMs(rules.shutdownTimeout))
    return sent === 'ForceOff' ? WAIT : { kind: 'send', type: 'ForceOff' };
  const fault = `It did not shut down within ${rules.shutdownTimeout}.`;
  return view.isReady
    ? { kind: 'record', news: `${objection ?? fault} It stays on.` }
    : entering(record, 'lost', now, fault);
}

function whileOff(record: PowerRecord, view: ServerView, rules: Rules, now: number): Step {
  const isDue =
    view.holdsUpRollout || !rules.isControlled || now - Date.parse(record.since) >= durationMs(rules.maxOffTime);
  // Somebody else may have switched it on.
  if (view.isUp || (rules.mayStart && record.wanted)) return entering(record, 'starting', now);
  return isDue && !record.wanted ? { kind: 'record', record: { ...record, wanted: 'upkeep' } } : WAIT;
}

function whileStarting(record: PowerRecord, view: ServerView, rules: Rules, now: number): Step {
  const { power, sent } = view;
  if (power !== 'Off' && view.isUp && view.hasDaemons) return { kind: 'record' };
  const waitedMs = now - Date.parse(record.since);
  if (waitedMs > durationMs(rules.bootTimeout))
    return entering(record, 'lost', now, `It and its daemons were not Ready within ${rules.bootTimeout}.`);
  if (!record.secret || sent || power === 'On' || power === 'Changing') return WAIT;
  if (waitedMs > UNRESPONSIVE_MS && view.objection) return entering(record, 'lost', now, view.objection);
  return power === 'Off' ? { kind: 'send', type: 'On' } : WAIT;
}

/** Only a policy that gives its nodes back asks for a lost one. That is done once nothing is left to switch. */
function whileLost(record: PowerRecord, { power, isUp, hasDaemons, sent }: ServerView): Step {
  if (record.secret && power === 'Off') return sent ? WAIT : { kind: 'send', type: 'On' };
  const isGivenBack = record.wanted === 'use' && (!record.secret || power === 'On');
  return isGivenBack || (isUp && hasDaemons) ? { kind: 'record' } : WAIT;
}

export function nextStep(record: PowerRecord, view: ServerView, rules: Rules, now: number): Step {
  if (!view.isReady && !record.wasDown) return { kind: 'record', record: { ...record, wasDown: true } };
  return { stopping: whileStopping, off: whileOff, starting: whileStarting, lost: whileLost }[record.state](
    record,
    view,
    rules,
    now,
  );
}
