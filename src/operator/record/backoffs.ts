import type { PolicySpec } from '../../policy/spec.js';
import { type Backoff, timestamp } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import type { Uses } from './context.js';

/** What is to blame for a failure. */
export type Failure = Pick<Backoff, 'subject' | 'node' | 'message'>;

const DAY_MS = 24 * 3_600_000;
/** A subject that has not failed again by then starts afresh. */
const REMEMBERED_MS = 7 * DAY_MS;
/** They live in the policy's status, which has to stay well inside etcd's limit for an object. */
const MAX_ENTRIES = 500;
const MAX_MESSAGE = 300;

/** The first delay is long enough that the next drain is about other nodes. */
export function delayMs({ cooldown, interval }: Pick<PolicySpec, 'cooldown' | 'interval'>, failures = 1): number {
  const first = durationMs(cooldown) + 2 * durationMs(interval);
  return Math.max(first, Math.min(DAY_MS, first * 2 ** (failures - 1)));
}

/** Puts a failure on record, and returns when its subject may be tried again. */
export function backOff(
  { status, spec, policy: { generation }, now }: Uses<'status' | 'spec' | 'policy' | 'now'>,
  { subject, node, message }: Failure,
): number {
  const before = status.backoffs?.find((each) => each.subject === subject);
  // The pods of a workload may fail on several nodes in one drain, which is one failure.
  const running = before?.generation === generation && Date.parse(before.until) > now ? before : undefined;
  const failures = running?.failures ?? (before?.failures ?? 0) + 1;
  const until = now + delayMs(spec, failures);
  const others = (status.backoffs ?? []).filter(
    (each) => each !== before && now - Date.parse(each.until) < REMEMBERED_MS,
  );
  const onlyNode = running && !running.node ? undefined : node;
  const entry = {
    subject,
    node: onlyNode,
    failures,
    // Nodes that failed in turn would keep one failure running for ever, and its delay would never grow.
    until: running && onlyNode ? running.until : timestamp(until),
    generation,
    message: message.slice(0, MAX_MESSAGE),
  };
  status.backoffs = [...others, entry].slice(-MAX_ENTRIES);
  return until;
}

/** A success forgives a subject, unless its trouble was on another node. */
export function forgive({ status }: Uses<'status'>, subject: string | undefined, nodeName: string): void {
  const left = status.backoffs?.filter((each) => each.subject !== subject || (each.node ?? nodeName) !== nodeName);
  status.backoffs = left?.length ? left : undefined;
}

/** The subjects that no plan may touch now, each with the reason. A node that waits alone has its annotation for that. */
export function activeBackoffs({ status, policy, now }: Uses<'status' | 'policy' | 'now'>): Map<string, string> {
  const active = (status.backoffs ?? []).filter(
    ({ node, until, generation }) => !node && generation === policy.generation && Date.parse(until) > now,
  );
  return new Map(
    active.map(({ subject, until, message }) => [
      subject,
      `${message} It waits until ${until}, or until the policy is edited.`,
    ]),
  );
}
