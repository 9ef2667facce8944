import { randomBytes } from 'node:crypto';
import { API_VERSION, POLICY_KIND } from '../../api/names.js';
import { EVENTS } from '../../kube/paths.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { timestamp } from '../../policy/status.js';
import type { Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';

const EVENT_TYPES = {
  Planned: 'Normal',
  Blocked: 'Normal',
  DrainStarted: 'Normal',
  DrainFinished: 'Normal',
  DrainInterrupted: 'Normal',
  CommandFinished: 'Normal',
  Replanning: 'Normal',
  Cordoned: 'Normal',
  Detached: 'Normal',
  Reattached: 'Normal',
  Evicted: 'Normal',
  Parked: 'Normal',
  Skipped: 'Normal',
  Uncordoned: 'Normal',
  CordonLifted: 'Normal',
  NodeOrdered: 'Normal',
  NodeBought: 'Normal',
  PoweringOff: 'Normal',
  PoweredOff: 'Normal',
  ServerWanted: 'Normal',
  PoweringOn: 'Normal',
  PoweredOn: 'Normal',
  ShutdownFailed: 'Warning',
  ServerLost: 'Warning',
  PurchaseFailed: 'Warning',
  OfferCorrected: 'Warning',
  DrainFailed: 'Warning',
  NodeDrainFailed: 'Warning',
  GateStuck: 'Warning',
  PlanningFailed: 'Warning',
  NominationFailed: 'Warning',
  InvalidSpec: 'Warning',
} as const;

export type EventReason = keyof typeof EVENT_TYPES;

export interface Subject {
  kind: typeof POLICY_KIND | 'Node' | 'Pod';
  namespace?: string;
  name: string;
  uid: string;
}

const REPEAT_AFTER_MS = 15 * 60_000;
const MAX_REMEMBERED = 2000;
const MAX_QUEUED = 1000;

/** Logs each decision and records it as an Event, in the background and without repeating itself. */
export class Events {
  private readonly sentAt = new Map<string, number>();
  private queue: Promise<void> = Promise.resolve();
  private queued = 0;

  constructor(
    private readonly writer: ClusterWriter,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  record({ kind, namespace, name, uid }: Subject, reason: EventReason, message: string): void {
    if (this.isRepeat(`${uid} ${reason} ${message}`)) return;
    const type = EVENT_TYPES[reason];
    this.log[type === 'Warning' ? 'warn' : 'info']({ kind, namespace, name, detail: message }, reason);
    if (this.queued >= MAX_QUEUED) return;
    const time = timestamp(this.clock.now());
    const event = {
      // Events about cluster-scoped objects belong in the default namespace.
      metadata: { name: `stowage.${randomBytes(8).toString('hex')}`, namespace: namespace ?? 'default' },
      involvedObject: { apiVersion: kind === POLICY_KIND ? API_VERSION : 'v1', kind, namespace, name, uid },
      type,
      reason,
      message,
      source: { component: 'stowage' },
      firstTimestamp: time,
      lastTimestamp: time,
      count: 1,
    };
    this.queued++;
    this.queue = this.queue.then(async () => {
      await this.writer.create(EVENTS, event).catch((error: unknown) => {
        this.log.debug({ error: messageOf(error) }, 'could not record an event');
      });
      this.queued--;
    });
  }

  private isRepeat(key: string): boolean {
    const now = this.clock.monotonic();
    for (const [oldest, at] of this.sentAt) {
      if (at > now - REPEAT_AFTER_MS && this.sentAt.size < MAX_REMEMBERED) break;
      this.sentAt.delete(oldest);
    }
    if (this.sentAt.has(key)) return true;
    this.sentAt.set(key, now);
    return false;
  }
}
