import type { PolicySpec, Watts } from '../../policy/spec.js';
import type { PolicyStatus, Reading, ServerRecord } from '../../policy/status.js';
import { cached } from '../../util/collections.js';

/** Two readings tell how the power rises with the load once their loads are this far apart. */
const LEAST_SPAN = 0.25;
/** Until then, the peak is taken to be this many times the idle power. */
const ASSUMED_PEAK_OVER_IDLE = 2;
/** A reading replaces one at about the same load if it differs by this share, so that a steady server causes no writes. */
const NOTICEABLE = 0.1;

/** The readings at the lowest and at the highest load so far. */
export function withReading(
  { low, high }: Pick<ServerRecord, 'low' | 'high'>,
  reading: Reading,
): Pick<ServerRecord, 'low' | 'high'> {
  const next = (old: Reading | undefined, sign: number): Reading => {
    if (!old) return reading;
    const further = sign * (reading.load - old.load);
    const hasDrifted = further > -NOTICEABLE / 2 && Math.abs(reading.watts - old.watts) > NOTICEABLE * old.watts;
    return further > NOTICEABLE / 2 || hasDrifted ? reading : old;
  };
  return { low: next(low, -1), high: next(high, 1) };
}

export function wattsOf({ low, high = low }: Pick<ServerRecord, 'low' | 'high'>): Watts | undefined {
  if (!low || !high) return undefined;
  const span = high.load - low.load;
  const assumed = (low.watts * (ASSUMED_PEAK_OVER_IDLE - 1)) / (1 + low.load * (ASSUMED_PEAK_OVER_IDLE - 1));
  const range = span < LEAST_SPAN ? assumed : Math.max(0, (high.watts - low.watts) / span);
  const idleWatts = Math.max(0, low.watts - range * low.load);
  return { idleWatts, peakWatts: idleWatts + range };
}

const measured = new WeakMap<readonly ServerRecord[], Map<string, Watts>>();

export function withMeasuredWatts(spec: PolicySpec, { power }: PolicyStatus): PolicySpec {
  const servers = spec.powerControl && power?.servers;
  if (!servers) return spec;
  const entries = () =>
    servers.flatMap((server) => [wattsOf(server) ?? []].flat().map((watts) => [server.node, watts] as const));
  return { ...spec, measuredWatts: cached(measured, servers, () => new Map(entries())) };
}
