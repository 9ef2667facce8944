import { HOURLY_COST, IDLE_WATTS, OFFER, OS_LABEL, PEAK_WATTS, PRICE_PAID, ZONE_LABEL } from '../api/names.js';
import type { Offer } from '../policy/offer.js';
import type { PolicySpec } from '../policy/spec.js';
import { hasLabels, own } from '../snapshot/labels.js';
import type { Node, Resources } from '../snapshot/types.js';
import { cached, groupBy, sumOf } from '../util/collections.js';
import { typeOf } from './machines/machines.js';
import { isSpot, reservationLabel } from './node-kinds.js';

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

/** Watts from the node's annotations, then the policy's table, then its BMC, then its size. Load is requested over allocatable CPU. */
export function powerOf(node: Node, spec: PolicySpec): Power {
  const entry =
    spec.cost.power.servers.find(({ matchLabels }) => hasLabels(node.labels, matchLabels)) ??
    spec.measuredWatts?.get(node.name);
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

const priceLists = new WeakMap<
  readonly Offer[],
  { byName: Map<string, number>; byType: Map<string | undefined, Offer[]> }
>();

function listOf(offers: readonly Offer[]) {
  return cached(priceLists, offers, () => ({
    byName: new Map(offers.map(({ name, hourly }) => [name, hourly])),
    byType: groupBy(offers, typeOf),
  }));
}

/** The lowest price at which a node like this one is on offer. Only spot prices differ from zone to zone. */
function priceOfItsKind(node: Node, offers: readonly Offer[]): number | undefined {
  const type = typeOf(node);
  const [spot, zone, os] = [isSpot(node), own(node.labels, ZONE_LABEL) ?? '', own(node.labels, OS_LABEL)];
  const alike = (type === undefined ? [] : (listOf(offers).byType.get(type) ?? [])).filter(
    ({ labels = {} }) =>
      isSpot({ labels }) === spot &&
      reservationLabel({ labels }) === undefined &&
      (own(labels, OS_LABEL) ?? 'linux') === (os ?? 'linux'),
  );
  const near = alike.filter(({ zones }) => zones?.includes(zone) !== false);
  const found = near.length > 0 || spot ? near : alike;
  return found.length > 0 ? Math.min(...found.map(({ hourly }) => hourly)) : undefined;
}

/**
 * The annotation beats everything, and then comes the Power model. A node that Stowage bought has its offer's price. For any
 * other, OpenCost beats the table, and an offer of its kind counts if it is lower still, or else swapping the node for its like
 * would look like a saving. The rates come last.
 */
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
  const offer = own(node.annotations, OFFER);
  const paid = offer && (listOf(spec.offers).byName.get(offer) ?? annotatedAmount(node, PRICE_PAID));
  if (typeof paid === 'number') return flat(paid, 'offer');
  const measured = measuredPrices?.get(node.name);
  const entry = spec.cost.prices.find(({ matchLabels }) => hasLabels(node.labels, matchLabels));
  const isMeasured = measured !== undefined && Number.isFinite(measured) && measured >= 0;
  const given = isMeasured ? flat(measured, 'opencost') : entry && flat(entry.hourly, 'table');
  const offered = priceOfItsKind(node, spec.offers);
  if (offered !== undefined && offered < (given?.hourly ?? Infinity)) return flat(offered, 'offer');
  return given ?? flat(estimateOf(node.capacity, spec.cost.rates, isSpot(node)), 'estimate');
}

/** The position of the commitment that a node draws on, or -1. */
export function commitmentOf({ labels }: Node, { cost }: PolicySpec): number {
  return cost.commitments.findIndex(({ matchLabels }) => hasLabels(labels, matchLabels));
}

/** What is paid an hour for commitments that these nodes do not use. */
export function unusedCommitment(nodes: readonly Node[], spec: PolicySpec, price: (node: Node) => number): number {
  const members = groupBy(spec.cost.commitments.length > 0 ? nodes : [], (node) => commitmentOf(node, spec));
  return sumOf(spec.cost.commitments.entries(), ([at, { hourly }]) =>
    Math.max(0, hourly - sumOf(members.get(at) ?? [], price)),
  );
}
