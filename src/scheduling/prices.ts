import { HOURLY_COST, IDLE_WATTS, OFFER, PEAK_WATTS, PRICE_PAID } from '../api/names.js';
import type { PolicySpec } from '../policy/spec.js';
import { hasLabels, own } from '../snapshot/labels.js';
import type { Node, Resources } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { isSpot } from './node-kinds.js';

export type PriceSource = 'annotation' | 'offer' | 'opencost' | 'table' | 'estimate' | 'power';

export interface Price {
  /** Under the Power model, the cost of the idle node. */
  hourly: number;
  source: PriceSource;
  /** What each requested millicore adds for an hour. Zero except under the Power model. */
  perMillicore: number;
}

export interface Power {
  idleWatts: number;
  wattsPerMillicore: number;
  estimated: boolean;
}

const GPU_RESOURCE = /^(nvidia\.com\/gpu|amd\.com\/gpu|gpu\.intel\.com\/(i915|xe))$/;
const DECIMAL = /^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?$/;
const GIB = 2 ** 30;
/** Round figures for a server of unknown make. Costs from them are marked as estimates. */
const ASSUMED_WATTS_PER_CPU = { idle: 2, peak: 6 };

function annotatedAmount(node: Node, key: string): number | undefined {
  const text = own(node.annotations, key)?.trim() ?? '';
  return DECIMAL.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

/** Watts from the node's annotations, then the policy's table, then its size. Load is requested over allocatable CPU. */
export function powerOf(node: Node, spec: PolicySpec): Power {
  const entry = spec.cost.power.servers.find(({ matchLabels }) => hasLabels(node.labels, matchLabels));
  const idle = annotatedAmount(node, IDLE_WATTS) ?? entry?.idleWatts;
  const peak = annotatedAmount(node, PEAK_WATTS) ?? entry?.peakWatts;
  const cpus = (node.capacity.cpu ?? 0) / 1000;
  const idleWatts = idle ?? Math.min(cpus * ASSUMED_WATTS_PER_CPU.idle, peak ?? Number.POSITIVE_INFINITY);
  const range = Math.max(0, (peak ?? cpus * ASSUMED_WATTS_PER_CPU.peak) - idleWatts);
  const wattsPerMillicore = node.allocatable.cpu ? range / node.allocatable.cpu : 0;
  return { idleWatts, wattsPerMillicore, estimated: idle === undefined || peak === undefined };
}

/** What some resources cost an hour at the policy's rates. */
export function estimateOf(resources: Resources, rates: PolicySpec['cost']['rates'], spot = false): number {
  const { cpu = 0, memory = 0 } = resources;
  const [perCpu, perGiB] = spot ? [rates.spotCpu, rates.spotMemoryGiB] : [rates.cpu, rates.memoryGiB];
  const gpus = Object.entries(resources).reduce((sum, [name, n]) => sum + (GPU_RESOURCE.test(name) ? n : 0), 0);
  return (cpu / 1000) * perCpu + (memory / GIB) * perGiB + gpus * rates.gpu;
}

const priceLists = new WeakMap<PolicySpec['offers'], Map<string, number>>();

/** For a node that Stowage bought. Under any other price, swapping it for another of its kind could look like a saving. */
function priceAsOffered(node: Node, { offers }: PolicySpec): number | undefined {
  const offer = own(node.annotations, OFFER);
  if (offer === undefined) return undefined;
  const prices = cached(priceLists, offers, () => new Map(offers.map(({ name, hourly }) => [name, hourly])));
  return prices.get(offer) ?? annotatedAmount(node, PRICE_PAID);
}

/** The annotation beats everything. Then comes the Power model, or else the offer, OpenCost, the table and the rates. */
export function priceOf(node: Node, spec: PolicySpec, measuredPrices?: ReadonlyMap<string, number>): Price {
  const flat = (hourly: number, source: PriceSource) => ({ hourly, source, perMillicore: 0 });
  const annotated = annotatedAmount(node, HOURLY_COST);
  if (annotated !== undefined) return flat(annotated, 'annotation');
  if (spec.cost.model === 'Power') {
    const { idleWatts, wattsPerMillicore, estimated } = powerOf(node, spec);
    const perWatt = spec.cost.power.pricePerKilowattHour / 1000;
    const source = estimated ? 'estimate' : 'power';
    return { hourly: idleWatts * perWatt, source, perMillicore: wattsPerMillicore * perWatt };
  }
  const offered = priceAsOffered(node, spec);
  if (offered !== undefined) return flat(offered, 'offer');
  const measured = measuredPrices?.get(node.name);
  if (measured !== undefined && Number.isFinite(measured) && measured >= 0) return flat(measured, 'opencost');
  const entry = spec.cost.prices.find(({ matchLabels }) => hasLabels(node.labels, matchLabels));
  return entry
    ? flat(entry.hourly, 'table')
    : flat(estimateOf(node.capacity, spec.cost.rates, isSpot(node)), 'estimate');
}
