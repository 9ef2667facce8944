import { isDeepStrictEqual } from 'node:util';
import { HELD_SINCE } from '../../api/names.js';
import type { Change } from '../../kube/store.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Learned } from '../../policy/status.js';
import { runsOnce } from '../../scheduling/lifetimes.js';
import { estimateOf } from '../../scheduling/prices.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod, Resources, Workload } from '../../snapshot/types.js';
import type { Uses } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import { JobTimes } from './job-times.js';
import { Parts } from './parts.js';
import { lifetimeByAge, Turnover } from './turnover.js';

type Duration = Exclude<keyof Learned, 'lifetimeSeconds'>;

/** Until the cluster has shown its own. */
const ASSUMED: Record<Duration, number> = { launchSeconds: 60, drainSeconds: 30, removalSeconds: 30 };
/** How far one measurement moves an estimate. */
const WEIGHT = 0.3;
/** The trend is taken over this share of a layout's lifetime. */
const TREND_SHARE = 0.3;
/** The status follows an estimate only once it has moved by this share, so that an idle cluster causes few writes. */
const NOTICEABLE = 0.2;

/** Is told of every change to the cluster, and keeps what planning needs to know of them. */
export class Activity {
  readonly parts = new Parts();
  readonly jobs = new JobTimes();
  readonly stop: () => void;
  /** When something last changed that a plan could depend on. */
  changedAt: number;
  private readonly turnover: Turnover;
  private readonly durations: Record<Duration, number>;
  private readonly rates: PolicySpec['cost']['rates'];
  private delivered = new Set<string>();

  constructor({ cache, clock, spec, status: { learned }, now }: Uses<'cache' | 'clock' | 'spec' | 'status' | 'now'>) {
    this.rates = spec.cost.rates;
    this.changedAt = now;
    this.durations = { ...ASSUMED, ...learned };
    this.turnover = new Turnover(now, learned ? learned.lifetimeSeconds * 1000 : lifetimeByAge(cache.pods, now));
    this.stop = cache.subscribe((change) => this.hear(change, clock.now()));
  }

  /** `demand` is that of the whole cluster. */
  learned(demand: number, now: number): Learned {
    return { ...this.durations, lifetimeSeconds: this.turnover.lifetimeMs(demand, now) / 1000 };
  }

  /** The share of the demand by which it grows each second. */
  growth(demand: number, { lifetimeSeconds }: Learned, now: number): number {
    return demand > 0 ? this.turnover.growthRate(TREND_SHARE * lifetimeSeconds * 1000, now) / demand : 0;
  }

  /** Keeps the estimates in the status, for users and for the next leader. */
  publish({ status }: Uses<'status'>, learned: Learned): void {
    const keys = Object.keys(learned) as (keyof Learned)[];
    const hasMoved = (key: keyof Learned): boolean =>
      Math.abs(learned[key] - (status.learned?.[key] ?? Number.NEGATIVE_INFINITY)) > 1 + NOTICEABLE * learned[key];
    if (keys.some(hasMoved))
      status.learned = Object.fromEntries(keys.map((key) => [key, Math.round(learned[key])])) as Learned;
  }

  noteDeliveries({ status, now }: Uses<'status' | 'now'>): void {
    const arrived = purchasesOf(status).filter(({ node }) => node);
    for (const { name, orderTime } of arrived)
      if (!this.delivered.has(name)) this.measure('launchSeconds', orderTime, now);
    this.delivered = new Set(arrived.map(({ name }) => name));
  }

  private hear({ field, before, item }: Change, now: number): void {
    // Most updates are to fields that we do not keep, such as a node's heartbeat.
    if (isDeepStrictEqual({ ...before, resourceVersion: '' }, { ...item, resourceVersion: '' })) return;
    this.changedAt = now;
    if (field === 'pods') this.hearOfPod(before as Pod | undefined, item as Pod | undefined, now);
    if (field === 'nodes') this.hearOfNode(before as Node | undefined, item as Node | undefined, now);
    if (field !== 'workloads') return;
    // Scaling and rollouts change the replicas of a ReplicaSet, and our own moves never do.
    const [old, fresh] = [before, item] as (Workload | undefined)[];
    this.turnOver((fresh?.template ?? old?.template)?.requests, (fresh?.replicas ?? 0) - (old?.replicas ?? 0), now);
  }

  private hearOfPod(before: Pod | undefined, pod: Pod | undefined, now: number): void {
    const subject = (pod ?? before) as Pod;
    const { nodeName, requests } = subject;
    if (nodeName) this.parts.changed(nodeName);
    if ((before && pod) || !runsOnce(subject)) return;
    this.turnOver(requests, pod ? 1 : -1, now);
    if (before?.nodeName) this.jobs.ended(before, now);
  }

  private hearOfNode(before: Node | undefined, node: Node | undefined, now: number): void {
    if (node) this.parts.changed(node.name);
    const [was, is] = [before, node].map((each) => each && holdOn(each)?.state);
    const since = before?.annotations[HELD_SINCE];
    if (was === 'draining' && is === 'parked') this.measure('drainSeconds', since, now);
    if (was === 'parked' && !node) this.measure('removalSeconds', since, now);
  }

  private turnOver(requests: Resources | undefined, count: number, now: number): void {
    if (requests) this.turnover.add(count * estimateOf(requests, this.rates), now);
  }

  /** One node that took hours must not stop all buying, so a measurement counts as a few times the estimate at most. */
  private measure(what: Duration, since: string | undefined, now: number): void {
    const [seconds, estimate] = [(now - Date.parse(since ?? '')) / 1000, this.durations[what]];
    if (seconds >= 0) this.durations[what] += WEIGHT * (Math.min(seconds, 5 * Math.max(estimate, 10)) - estimate);
  }
}
