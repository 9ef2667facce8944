import { type PolicyStatus, timestamp } from '../../policy/status.js';

const WINDOW = 20;
const MISSES_THAT_PAUSE = 5;
const PAUSE_MS = 3_600_000;

/** Upstream does not promise to honour our nominations, so steering lasts only while it is seen to work. */
export function recordLanding(status: PolicyStatus, landed: boolean, now: number): void {
  const before = status.steering ?? { landed: 0, missed: 0, recent: [] };
  const recent = [...before.recent, landed].slice(-WINDOW);
  const counts = { landed: before.landed + Number(landed), missed: before.missed + Number(!landed) };
  status.steering =
    recent.filter((hit) => !hit).length >= MISSES_THAT_PAUSE
      ? { ...counts, recent: [], pausedUntil: timestamp(now + PAUSE_MS) }
      : { ...before, ...counts, recent };
}

/** Why steering is paused, if it is. */
export function landingTrouble({ steering }: PolicyStatus, now: number): string | undefined {
  if (!steering?.pausedUntil || Date.parse(steering.pausedUntil) <= now) return undefined;
  return (
    `${MISSES_THAT_PAUSE} of the last ${WINDOW} replacements missed their planned node. ` +
    `Acting without steering until ${steering.pausedUntil}; check that the API server reaches the webhook.`
  );
}
