import type { Store } from '../../kube/store.js';
import type { PolicySpec } from '../../policy/spec.js';
import { type PolicyStatus, timestamp } from '../../policy/status.js';
import type { Pod } from '../../snapshot/types.js';

type Limits = PolicySpec['limits'];
export type RecentEvictions = NonNullable<PolicyStatus['recentEvictions']>;
export type Charge = Omit<RecentEvictions[number], 'time'>;

const HOUR_MS = 3_600_000;
/** The record lives in the policy's status, which has to stay well inside etcd's limit for an object. */
const MAX_ENTRIES = 3000;

export function hasHourlyLimit(limits: Limits): boolean {
  return Boolean(limits.evictionsPerHour ?? limits.evictionsPerNamespacePerHour ?? limits.evictionsPerWorkloadPerHour);
}

/** A Deployment stays one workload across its ReplicaSets. */
export function chargeFor(pod: Pod, cache: Store): Charge {
  const owner = cache.workload(pod.controller?.uid)?.controller ?? pod.controller;
  return { namespace: pod.namespace, workload: `${owner?.kind}/${owner?.name}` };
}

export function lastHour(recent: RecentEvictions | undefined, now: number): RecentEvictions {
  return recent?.filter(({ time }) => Date.parse(time) > now - HOUR_MS) ?? [];
}

/** The limit that holds an eviction back the longest, and until when. `recent` has the last hour, oldest first. */
export function hourlyWait(
  recent: RecentEvictions,
  limits: Limits,
  charge: Charge,
): { limit: string; until: number } | undefined {
  const inNamespace = recent.filter(({ namespace }) => namespace === charge.namespace);
  const counted: [string, number | undefined, RecentEvictions][] = [
    ['evictionsPerHour', Math.min(limits.evictionsPerHour ?? MAX_ENTRIES, MAX_ENTRIES), recent],
    ['evictionsPerNamespacePerHour', limits.evictionsPerNamespacePerHour, inNamespace],
    [
      'evictionsPerWorkloadPerHour',
      limits.evictionsPerWorkloadPerHour,
      inNamespace.filter(({ workload }) => workload === charge.workload),
    ],
  ];
  return counted
    .flatMap(([limit, most, entries]) =>
      most && entries.length >= most
        ? [{ limit, until: Date.parse(entries[entries.length - most].time) + HOUR_MS }]
        : [],
    )
    .sort((a, b) => b.until - a.until)[0];
}

/** How many of the evictions, taken in order, the limits allow now. */
export function affordableCount(
  recent: RecentEvictions,
  limits: Limits,
  charges: Iterable<Charge>,
  now: number,
): number {
  const projected = [...recent];
  for (const charge of charges) {
    if (hourlyWait(projected, limits, charge)) break;
    projected.push({ ...charge, time: timestamp(now) });
  }
  return projected.length - recent.length;
}
