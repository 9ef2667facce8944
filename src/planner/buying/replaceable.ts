import { NODE_POOL_LABEL } from '../../api/names.js';
import type { Cause } from '../../api/reasons.js';
import type { Offer } from '../../policy/offer.js';
import { cause } from '../../scheduling/causes.js';
import { whyKeptEmpty } from '../../scheduling/node-pools.js';
import { priceOf } from '../../scheduling/prices.js';
import { matchesSelector, own } from '../../snapshot/labels.js';
import type { Node } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import { isOn } from '../state/scope.js';
import type { Plan } from '../state/types.js';
import { about } from '../warnings.js';
import type { Priced } from './screen.js';

const ADVICE = {
  EstimatedPrice: {
    subject: 'Estimated prices',
    nodes: 'whose prices are only estimates',
    remedy: 'Add offers for the present instance types, or set cost.prices.',
  },
  NotRemoved: {
    subject: 'Policy buying.assumeRemoved',
    nodes: 'that nothing is known to remove',
    remedy: 'If another tool removes such nodes, select them with buying.assumeRemoved.',
  },
} as const;

/** By node, why a purchase among these offers could cost more than releasing the node saves. */
export function replaceability(
  { snapshot, policy: { spec }, measuredPrices, part }: Priced,
  offers: readonly Offer[],
): { causes: Map<string, Cause>; isAnyReplaceable: boolean } {
  const podsOn = groupBy(snapshot.pods, (pod) => pod.nodeName);
  // Whoever buys a node by hand can also remove one.
  const isByHand = offers.some(({ nodePool }) => !nodePool);
  const whyStays = (node: Node): string | undefined => {
    if (matchesSelector(node.labels, spec.buying.assumeRemoved)) return undefined;
    if (own(node.labels, NODE_POOL_LABEL)) return whyKeptEmpty(snapshot, node, podsOn.get(node.name) ?? []);
    return isByHand ? undefined : 'it belongs to no NodePool';
  };
  const nodes = snapshot.nodes.filter(
    ({ name, labels }) => part?.has(name) !== false && matchesSelector(labels, spec.nodeSelector),
  );
  const causes = new Map<string, Cause>();
  for (const node of nodes) {
    const stays = whyStays(node);
    const isEstimate = priceOf(node, spec, measuredPrices).source === 'estimate';
    if (!stays && !isEstimate) continue;
    const reason = stays ? 'NotRemoved' : 'EstimatedPrice';
    const why = stays ? `which would stay once it is empty: ${stays}` : 'whose price is only an estimate';
    const { subject, remedy } = ADVICE[reason];
    causes.set(node.name, cause(reason, subject, `Nothing is bought to replace node ${node.name}, ${why}. ${remedy}`));
  }
  return { causes, isAnyReplaceable: causes.size < nodes.length };
}

export function aboutIrreplaceable(causes: ReadonlyMap<string, Cause>, { nodes, release }: Plan): string[] {
  const released = new Set(release);
  const kept = nodes.filter((node) => isOn(node) && !released.has(node.name)).map(({ name }) => name);
  return Object.entries(ADVICE).flatMap(([reason, advice]) =>
    about(
      kept.filter((name) => causes.get(name)?.reason === reason),
      (list) => `Nothing is bought to replace nodes ${advice.nodes}: ${list}. ${advice.remedy}`,
    ),
  );
}
