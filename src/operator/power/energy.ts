import { type PolicyStatus, timestamp } from '../../policy/status.js';
import { powerOf } from '../../scheduling/prices.js';
import { isLost, isOff } from '../../scheduling/servers.js';
import type { Node } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { rounded } from '../../util/text.js';
import type { Uses } from '../record/context.js';

const HOUR_MS = 3_600_000;
/** While the same servers stay off, the sum is brought up to date this often. */
const REFRESH_MS = 300_000;

/** The status of a policy's servers, with what the ones that were off have saved since it was last brought up to date. */
export function powerFigures(
  { spec, status: { power }, priceOf, now }: Uses<'spec' | 'status' | 'priceOf' | 'now'>,
  governed: readonly Node[],
): PolicyStatus['power'] {
  if (!spec.powerControl && !power) return undefined;
  const off = governed.filter(isOff);
  const lost = governed.filter(isLost).length;
  const savedWatts = rounded(
    sumOf(off, (node) => powerOf(node, spec).idleWatts),
    1,
  );
  const elapsedMs = Math.max(0, now - Date.parse(power?.time ?? '') || 0);
  const isCurrent = power?.time && savedWatts === power.savedWatts && (savedWatts === 0 || elapsedMs < REFRESH_MS);
  const saved = (power?.savedKilowattHours ?? 0) + ((power?.savedWatts ?? 0) * elapsedMs) / HOUR_MS / 1000;
  return {
    ...power,
    on: governed.length - off.length - lost,
    off: off.length,
    lost,
    savedWatts,
    savedHourlyCost: rounded(sumOf(off, priceOf)),
    ...(!isCurrent && { savedKilowattHours: rounded(saved), time: timestamp(now) }),
  };
}
