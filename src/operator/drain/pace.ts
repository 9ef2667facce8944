import { BOUGHT_FOR } from '../../api/names.js';
import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import { type DrainState, falseBecause } from '../telemetry/conditions.js';
import type { Pass } from './pass.js';
import { type Charge, quotaWait } from './quota.js';
import { nextOpening } from './windows.js';

function coolingDown({ spec, now }: Pass, since: number, message: string): DrainState | undefined {
  const cooldownMs = durationMs(spec.cooldown);
  if (cooldownMs === 0 || now >= since + cooldownMs) return undefined;
  return falseBecause('CoolingDown', `${message} Next attempt at ${timestamp(since + cooldownMs)}.`);
}

/** What forbids every move for now: a cool-down or a closed maintenance window. */
export function pauseOf(pass: Pass): DrainState | undefined {
  const { cooldown } = pass.record.status;
  const cooling = cooldown && coolingDown(pass, Date.parse(cooldown.since), cooldown.message);
  if (cooling) return cooling;
  const opening = nextOpening(pass.spec.maintenanceWindows, pass.now);
  if (opening <= pass.now) return undefined;
  const next = Number.isFinite(opening) ? `The next opens at ${timestamp(opening)}.` : 'None will open again.';
  return falseBecause('OutsideWindow', `No maintenance window is open. ${next}`);
}

/** A node that has just joined holds back a new drain. It only adds room, so one that is under way goes on. */
export function scaleUpPause(pass: Pass): DrainState | undefined {
  const { cache, policy, governorOf } = pass;
  const [newest] = cache.nodes
    .filter((node) => node.createdAt > policy.createdAt && governorOf.get(node.name) === policy.name)
    // Our own purchases are no sign that the cluster is growing.
    .filter(({ labels }) => !(BOUGHT_FOR in labels))
    .sort((a, b) => b.createdAt - a.createdAt);
  return newest && coolingDown(pass, newest.createdAt, `Node ${newest.name} joined.`);
}

export function quotaPause({ record, spec }: Pass, charge: Charge): DrainState | undefined {
  const wait = quotaWait(record.status.recentEvictions ?? [], spec.limits, charge);
  return (
    wait && falseBecause('RateLimited', `limits.${wait.limit} is used up. Next attempt at ${timestamp(wait.until)}.`)
  );
}
