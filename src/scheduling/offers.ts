import { CAPACITY_TYPE_LABEL, INSTANCE_TYPE_LABEL, NODE_POOL_LABEL, ZONE_LABEL } from '../api/names.js';
import type { Offer } from '../policy/offer.js';
import type { PolicySpec } from '../policy/spec.js';
import { matchesSelector, own } from '../snapshot/labels.js';
import { amountOf, quantityOf } from '../snapshot/resources.js';
import type { Labels, Node, Snapshot, Taint } from '../snapshot/types.js';
import { compareText, groupBy } from '../util/collections.js';
import { isSpot, isVirtual, reservationLabel, runsControlPlane } from './node-kinds.js';
import { describeTaint } from './node-match.js';
import { foreignWork } from './nodes.js';
import { priceOf } from './prices.js';

/** An offer with its zones filled in. In a cluster without zones, the one zone is the empty string. */
export type ZonedOffer = Offer & { zones: string[] };

const POOL_LABELS = [
  NODE_POOL_LABEL,
  'eks.amazonaws.com/nodegroup',
  'cloud.google.com/gke-nodepool',
  'kubernetes.azure.com/agentpool',
  'kops.k8s.io/instancegroup',
];
/** Taints that say what state a node is in, not what kind it is. */
const PASSING_TAINT = /^(node\.kubernetes\.io\/|stowage\.dev\/|DeletionCandidateOfClusterAutoscaler$)/;
export const ZONE_KEY = /zone(-id)?$/;

export function lastingTaints({ taints }: Node): Taint[] {
  return taints.filter(({ key }) => !PASSING_TAINT.test(key));
}

/** The nodes that tell what a new node would be like. */
export function ordinaryNodes({ nodes, pods }: Snapshot): Node[] {
  const mirrors = groupBy(
    pods.filter(({ mirror }) => mirror),
    (pod) => pod.nodeName,
  );
  const isOdd = (node: Node) =>
    node.unreadable || isVirtual(node) || foreignWork(node) || runsControlPlane(node, mirrors.get(node.name) ?? []);
  return nodes.filter((node) => !isOdd(node)).sort((a, b) => compareText(a.name, b.name));
}

/** The labels on which the nodes agree, without those that name one of them, or its zone unless that is asked for. */
export function sharedLabels(nodes: readonly Node[], withZone = false): Labels {
  const isShared = ([key, value]: [string, string]) =>
    (withZone || !ZONE_KEY.test(key)) &&
    !key.endsWith('/hostname') &&
    nodes.every(({ name, labels }) => own(labels, key) === value && value !== name);
  return Object.fromEntries(Object.entries(nodes[0]?.labels ?? {}).filter(isShared));
}

function zonesOf(nodes: readonly Node[]): string[] {
  const zones = [...new Set(nodes.flatMap(({ labels }) => own(labels, ZONE_LABEL) ?? []))].sort();
  return zones.length > 0 ? zones : [''];
}

/** The least that any of the nodes has of each resource. */
export function leastOf(nodes: readonly Node[], field: 'allocatable' | 'capacity'): Offer['allocatable'] {
  const least = (name: string) => Math.min(...nodes.map((node) => amountOf(node[field], name)));
  return Object.fromEntries(Object.keys(nodes[0][field]).map((name) => [name, quantityOf(name, least(name))]));
}

/** One offer for each instance type of each pool, at the highest price that such a node has. */
function existingTypes(nodes: readonly Node[], spec: PolicySpec, prices?: ReadonlyMap<string, number>): ZonedOffer[] {
  const nameOf = (node: Node) => {
    const pool = POOL_LABELS.map((key) => own(node.labels, key)).find(Boolean);
    return [pool, own(node.labels, INSTANCE_TYPE_LABEL), isSpot(node) && 'spot'].filter(Boolean).join('-');
  };
  const isPriced = (node: Node) => !['estimate', 'power'].includes(priceOf(node, spec, prices).source);
  const models = nodes.filter(
    (node) => own(node.labels, INSTANCE_TYPE_LABEL) && !reservationLabel(node) && isPriced(node),
  );
  return [...groupBy(models, nameOf)].flatMap(([name, ofType]) =>
    [...groupBy(ofType, (node) => lastingTaints(node).map(describeTaint).sort().join()).values()].map(
      (like, position) => ({
        name: position === 0 ? name : `${name}-${position + 1}`,
        hourly: Math.max(...like.map((node) => priceOf(node, spec, prices).hourly)),
        zones: zonesOf(like),
        labels: sharedLabels(like),
        taints: lastingTaints(like[0]) as Offer['taints'],
        allocatable: leastOf(like, 'allocatable'),
        capacity: leastOf(like, 'capacity'),
        nodePool: own(like[0].labels, NODE_POOL_LABEL),
      }),
    ),
  );
}

/** All that a policy could buy. Where names repeat, `spec.offers` beats the catalogue, and that the existing types. */
export function offersFor(
  spec: PolicySpec,
  snapshot: Snapshot,
  catalogue: readonly Offer[] = [],
  measuredPrices?: ReadonlyMap<string, number>,
): ZonedOffer[] {
  const { offers, buying } = spec;
  if (offers.length + catalogue.length === 0 && !buying.existingTypes) return [];
  const nodes = ordinaryNodes(snapshot).filter(({ labels }) => matchesSelector(labels, spec.nodeSelector));
  const usualZones = zonesOf(nodes);
  const rows = catalogue.map((row) => ({
    ...row,
    ...(!row.pricesOnly && {
      zones: row.zones ?? buying.catalogue?.zones,
      nodePool: row.nodePool ?? buying.catalogue?.nodePool,
    }),
  }));
  const listed = [...offers, ...rows];
  const all = [
    ...listed,
    ...(buying.existingTypes ? existingTypes(nodes, { ...spec, offers: listed }, measuredPrices) : []),
  ];
  return [...groupBy(all, ({ name }) => name).values()].map(([offer]) => {
    const zone = own(offer.labels ?? {}, ZONE_LABEL);
    const zones = offer.zones?.length ? [...new Set(offer.zones)] : zone ? [zone] : usualZones;
    // Left to itself, Karpenter would launch a spot node where the NodePool allows one.
    const isOnDemand = offer.nodePool && !isSpot({ labels: offer.labels ?? {} });
    return { ...offer, zones, ...(isOnDemand && { labels: { [CAPACITY_TYPE_LABEL]: 'on-demand', ...offer.labels } }) };
  });
}

/** What `unavailable` holds for an offer that cannot be bought in one zone. */
export function offerInZone(offer: string, zone: string): string {
  return `${offer} in zone ${zone}`;
}

/** The offers that can be bought, each in the zones where it can. */
export function availableAmong(offers: readonly ZonedOffer[], unavailable?: ReadonlySet<string>): ZonedOffer[] {
  return offers.flatMap((offer) => {
    const zones = offer.zones.filter((zone) => !unavailable?.has(offerInZone(offer.name, zone)));
    return offer.pricesOnly || unavailable?.has(offer.name) || zones.length === 0 ? [] : { ...offer, zones };
  });
}
