import type { Pod, Resources } from '../snapshot/types.js';

/** Objects made from this inherit no keys, yet stay fast, unlike those with no prototype at all. */
const NO_KEYS = Object.create(null);

export function totalRequests(pods: Iterable<{ requests: Resources }>): Record<string, number> {
  const total: Record<string, number> = Object.create(NO_KEYS);
  for (const { requests } of pods) for (const name in requests) total[name] = (total[name] ?? 0) + requests[name];
  return total;
}

/** The millicores that the Power model charges for. Spare room draws no power. */
export function chargedCpu({ requests, spareFor }: Pod): number {
  return spareFor ? 0 : (requests.cpu ?? 0);
}
