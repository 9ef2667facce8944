import { type PolicyStatus, timestamp } from '../../policy/status.js';
import { falseBecause, type StateOf } from './conditions.js';

type SteeringRecord = PolicyStatus['steering'];

const WINDOW = 20;
const MISSES_THAT_PAUSE = 5;
const PAUSE_MS = 3_600_000;
const UNUSED = { landed: 0, missed: 0, recent: [] };

/** Upstream does not promise to honour our nominations, so steering lasts only while it is seen to work. */
export function withLanding(before: SteeringRecord = UNUSED, landed: boolean, now: number): SteeringRecord {
  const recent = [...before.recent, landed].slice(-WINDOW);
  const counts = { landed: before.landed + Number(landed), missed: before.missed + Number(!landed) };
  return recent.filter((hit) => !hit).length >= MISSES_THAT_PAUSE
    ? { ...counts, recent: [], pausedUntil: timestamp(now + PAUSE_MS) }
    : { ...before, ...counts, recent };
}

export function withStuckGate(before: SteeringRecord = UNUSED, stuckGate: string, now: number): SteeringRecord {
  return { ...before, recent: [], pausedUntil: timestamp(now + PAUSE_MS), stuckGate };
}

/** Why steering is paused, if it is. */
export function steeringPause({ steering }: Readonly<PolicyStatus>, now: number): StateOf<'Steering'> | undefined {
  if (!steering?.pausedUntil || Date.parse(steering.pausedUntil) <= now) return undefined;
  const until = `Acting without steering until ${steering.pausedUntil}.`;
  if (steering.stuckGate) return falseBecause('GateStuck', `${steering.stuckGate} ${until}`);
  const fault = `${MISSES_THAT_PAUSE} of the last ${WINDOW} replacements missed their planned node.`;
  return falseBecause('LandingRateLow', `${fault} ${until}`);
}
