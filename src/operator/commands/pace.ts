import { BOUGHT_FOR } from '../../api/names.js';
import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import { type Charge, hourlyWait } from '../moves/hourly-limits.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import type { Uses } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import { nextOpening } from './windows.js';

/** A drain that buys cannot go on without steering, so it waits out an outage of the webhook that is shorter than this. */
const STEERING_OUTAGE_MS = 60_000;

function coolingDown({ spec, now }: Uses<'spec' | 'now'>, since: number, message: string): DrainState | undefined {
  const cooldownMs = durationMs(spec.cooldown);
  if (cooldownMs === 0 || now >= since + cooldownMs) return undefined;
  return falseBecause('CoolingDown', `${message} Next attempt at ${timestamp(since + cooldownMs)}.`);
}

/** What forbids every move for now: a cool-down or a closed maintenance window. */
export function pauseOf({ status: { cooldown }, spec, now }: Uses<'status' | 'spec' | 'now'>): DrainState | undefined {
  const cooling = cooldown && coolingDown({ spec, now }, Date.parse(cooldown.since), cooldown.message);
  if (cooling) return cooling;
  const opening = nextOpening(spec.maintenanceWindows, now);
  if (opening <= now) return undefined;
  const next = Number.isFinite(opening) ? `The next opens at ${timestamp(opening)}.` : 'None will open again.';
  return falseBecause('OutsideWindow', `No maintenance window is open. ${next}`);
}

/** A node that has just joined holds back a new drain. It only adds room, so one that is under way goes on. */
export function scaleUpPause(context: Uses<'cache' | 'policy' | 'ownerOf' | 'spec' | 'now'>): DrainState | undefined {
  const { cache, policy, ownerOf } = context;
  const [newest] = cache.nodes
    .filter((node) => node.createdAt > policy.createdAt && ownerOf.get(node.name) === policy.name)
    // Our own purchases are no sign that the cluster is growing.
    .filter(({ labels }) => !(BOUGHT_FOR in labels))
    .sort((a, b) => b.createdAt - a.createdAt);
  return newest && coolingDown(context, newest.createdAt, `Node ${newest.name} joined.`);
}

export function hourlyPause({ status, spec }: Uses<'status' | 'spec'>, charge: Charge): DrainState | undefined {
  const wait = hourlyWait(status.recentEvictions ?? [], spec.limits, charge);
  return (
    wait && falseBecause('RateLimited', `limits.${wait.limit} is used up. Next attempt at ${timestamp(wait.until)}.`)
  );
}

/** Steering may work again in a moment. */
export function steeringWait({ steering, status, now }: Uses<'steering' | 'status' | 'now'>): DrainState | undefined {
  const { reason = '', message = '' } = steering?.state ?? {};
  const stored = status.conditions?.find(({ type }) => type === 'Steering');
  const outageMs = stored?.status === 'False' ? now - Date.parse(stored.lastTransitionTime) : 0;
  const isBrief = reason.startsWith('Webhook') && purchasesOf(status).length > 0 && outageMs < STEERING_OUTAGE_MS;
  return reason === 'Starting' || isBrief ? trueBecause('WaitingForSteering', message) : undefined;
}
