/** The quotas that only plans which buy have to meet. */

import { ZONE_LABEL } from '../../api/names.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { typeOf } from '../../scheduling/machines/machines.js';
import { reservationLabel } from '../../scheduling/node-kinds.js';
import { estimateOf } from '../../scheduling/prices.js';
import { own } from '../../snapshot/labels.js';
import { amountOf } from '../../snapshot/resources.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { type Market, poolUsage } from './purchases.js';
import { contenders, decidedPart, type HostQuota } from './quotas.js';
import { type Host, isOn, type Request } from './scope.js';

/** A zone keeps room for this share of the CPU that its pods request. */
const ZONE_SHARE = 0.5;
/** Among lots, only so many of the best spot types get a quota. Leaving out the others only weakens the bound. */
const MOST_SPOT_QUOTAS = 16;

type Stays = (host: Host) => boolean;

function limitsOf(forSale: readonly Host[], { maxNodes, pools }: Market['limits']): HostQuota[] {
  const atMost = (most: number, subject: string, members: readonly Host[], resource: string): HostQuota => ({
    weights: new Map(members.map((host) => [host, -poolUsage(host.node, resource)])),
    least: -Math.max(0, most),
    reason: 'PurchaseLimit',
    subject,
    why: `${subject} allows no more purchases that could replace it. Raise that limit.`,
  });
  const ofPools = [...(pools ?? [])].flatMap(([pool, left]) => {
    const members = forSale.filter(({ purchase }) => purchase?.nodePool === pool);
    return Object.entries(left).map(([resource, most]) => atMost(most, `NodePool ${pool}`, members, resource));
  });
  const reserved = groupBy(
    forSale.filter(({ node }) => reservationLabel(node)),
    ({ purchase }) => purchase?.offer,
  );
  const ofReservations = [...reserved].map(([offer, members]) => ({
    ...atMost(1, `Offer ${offer}`, members, 'nodes'),
    why: `a plan buys one node of the reserved offer ${offer} at most, since the size of the reservation is unknown.`,
  }));
  const all = maxNodes === undefined ? [] : [atMost(maxNodes, 'Policy buying.maxNodes', forSale, 'nodes')];
  return [...all, ...ofPools, ...ofReservations].filter(({ weights }) => weights.size > 0);
}

function zoneQuotas(members: readonly Host[], { snapshot }: Request, staysAnyway: Stays): HostQuota[] {
  const zones = groupBy(members, ({ node }) => own(node.labels, ZONE_LABEL));
  zones.delete(undefined);
  if (zones.size < 2) return [];
  const podsOn = groupBy(snapshot.pods, (pod) => (isDaemon(pod) ? undefined : pod.nodeName));
  const cpuOf = ({ node }: Host) => amountOf(node.allocatable, 'cpu');
  return [...zones].flatMap(([zone, inZone]): HostQuota[] => {
    const requested = sumOf(inZone, ({ name }) =>
      sumOf(podsOn.get(name) ?? [], (pod) => amountOf(pod.requests, 'cpu')),
    );
    const wanted = Math.min(Math.max(1, Math.floor(ZONE_SHARE * requested)), sumOf(inZone.filter(staysAnyway), cpuOf));
    const part = decidedPart(inZone, cpuOf, wanted);
    const why = `a plan that buys keeps room in zone ${zone}. Offer nodes there.`;
    return part.least > 0 ? [{ ...part, reason: 'KeepsZone', subject: `Zone ${zone}`, why }] : [];
  });
}

function spotQuotas(members: readonly Host[], { policy: { spec } }: Request, staysAnyway: Stays): HostQuota[] {
  const spot = members.filter((host) => host.spot);
  const kindOf = ({ node, purchase }: Host) => typeOf(node) ?? purchase?.offer ?? node.name;
  const present = spot.filter((host) => isOn(host) || host.isBystander);
  const largestShare = (hosts: readonly Host[]) => ({
    part: Math.max(0, ...Array.from(groupBy(hosts, kindOf).values(), ({ length }) => length)),
    whole: hosts.length || 1,
  });
  const { part, whole } = [
    { part: spec.buying.maxSpotTypePercent, whole: 100 },
    largestShare(present),
    largestShare(spot.filter(staysAnyway)),
  ].reduce((a, b) => (b.part * a.whole > a.part * b.whole ? b : a));
  if (part === whole) return [];
  const dearness = ({ price, node }: Host) => price.hourly / estimateOf(node.allocatable, spec.cost.rates);
  const forSale = spot.filter(({ purchase }) => purchase).sort((a, b) => dearness(a) - dearness(b));
  const kinds = [...new Set(forSale.map(kindOf))];
  // The first spot node has to be of some type.
  const least = present.length === 0 ? part - whole : 0;
  return kinds.slice(0, forSale.some(({ isLot }) => isLot) ? MOST_SPOT_QUOTAS : Infinity).map((kind) => ({
    ...decidedPart(spot, (host) => (kindOf(host) === kind ? part - whole : part), least),
    reason: 'SpotShare',
    subject: 'Policy buying.maxSpotTypePercent',
    why: `one reclaim could take too many of the spot nodes if more were of type ${kind}. Offer more types, or raise buying.maxSpotTypePercent.`,
  }));
}

export function purchaseQuotasOf(hosts: readonly Host[], request: Request): HostQuota[] {
  const { limits = {}, without } = request.market ?? {};
  const forSale = hosts.filter(({ purchase }) => purchase);
  if (!without) return limitsOf(forSale, limits);
  const [released, activated] = [new Set(without.release), new Set(without.activate)];
  const staysAnyway = (host: Host) =>
    isOn(host) || host.isBystander ? !released.has(host.name) : activated.has(host.name);
  const members = contenders(hosts);
  return [
    ...limitsOf(forSale, limits),
    ...zoneQuotas(members, request, staysAnyway),
    ...spotQuotas(members, request, staysAnyway),
  ];
}
