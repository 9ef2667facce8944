import { timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import type { State } from '../telemetry/status-draft.js';
import type { Pass } from './pass.js';
import { type Charge, quotaWait } from './quota.js';
import { nextOpening } from './windows.js';

export function idle(reason: string, message: string): State {
  return { holds: false, reason, message };
}

export function busy(reason: string, message: string): State {
  return { holds: true, reason, message };
}

export function startCooldown({ status, now }: Pass, reason: 'ScaleUp' | 'DrainFailed', message: string): void {
  status.value.cooldown = { since: timestamp(now), reason, message };
}

function latestCooldown({ status, cache, policy, governorOf }: Pass): { since: number; message: string } {
  const { since = timestamp(0), message = '' } = status.value.cooldown ?? {};
  let latest = { since: Date.parse(since), message };
  for (const node of cache.nodes) {
    const joined = node.createdAt > policy.createdAt && governorOf.get(node.name) === policy.name;
    if (joined && node.createdAt > latest.since)
      latest = { since: node.createdAt, message: `Node ${node.name} joined.` };
  }
  return latest;
}

/** What forbids every eviction for now: a cool-down or a closed maintenance window. */
export function pauseOf(pass: Pass): State | undefined {
  const { spec, now } = pass;
  const cooldown = latestCooldown(pass);
  const cooldownMs = durationMs(spec.cooldown);
  if (cooldownMs > 0 && now < cooldown.since + cooldownMs) {
    return idle('CoolingDown', `${cooldown.message} Next attempt at ${timestamp(cooldown.since + cooldownMs)}.`);
  }
  const opening = nextOpening(spec.maintenanceWindows, now);
  if (opening <= now) return undefined;
  const next = Number.isFinite(opening) ? `The next opens at ${timestamp(opening)}.` : 'None will open again.';
  return idle('OutsideWindow', `No maintenance window is open. ${next}`);
}

export function quotaPause({ status, spec }: Pass, charge: Charge): State | undefined {
  const wait = quotaWait(status.value.recentEvictions ?? [], spec.limits, charge);
  return wait && idle('RateLimited', `limits.${wait.limit} is used up. Next attempt at ${timestamp(wait.until)}.`);
}
