import type { Policy } from '../../policy/policy.js';
import { baselineOf, typeOf } from '../../scheduling/machines/machines.js';
import { NewNodes } from '../../scheduling/new-nodes.js';
import { poolNamed, whyContradicts } from '../../scheduling/node-pools.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { matchesSelector } from '../../snapshot/labels.js';
import type { Node } from '../../snapshot/types.js';
import { append } from '../../util/collections.js';
import type { PlanRequest } from '../state/types.js';
import { about } from '../warnings.js';

/** A request whose policy has its defaults, and lists every offer. */
export type Priced = PlanRequest & { policy: Policy };

/** The offers, each in the zones where its node would be in scope and its pool would launch it, and what to know of them. */
export function screen(
  { policy, snapshot }: Priced,
  given: readonly ZonedOffer[],
): { offers: ZonedOffer[]; warnings: string[] } {
  const newNodes = new NewNodes(snapshot);
  const leftOut = new Map<string, string[]>();
  const [doubts, burstable] = [new Set<string>(), new Set<string>()];
  const offers = given.flatMap((offer) => {
    const pool = poolNamed(snapshot, offer.nodePool);
    const whyNot = (node: Node): string | undefined => {
      if (!matchesSelector(node.labels, policy.spec.nodeSelector))
        return "whose labels do not match the policy's nodeSelector";
      return pool && whyContradicts(pool, node) && `that NodePool ${pool.name} would not launch`;
    };
    const nodes = offer.zones.map((zone) => newNodes.nodeFor(offer, { name: 'new', zone }));
    const faults = nodes.map(whyNot);
    const node = nodes.find((_, at) => !faults[at]);
    if (!node) append(leftOut, faults[0] as string, offer.name);
    if (node && snapshot.usage?.length && baselineOf(node)) burstable.add(typeOf(node) as string);
    for (const key of node ? newNodes.doubtsAbout(node, offer.nodePool) : []) doubts.add(key);
    return node ? { ...offer, zones: offer.zones.filter((_, at) => !faults[at]) } : [];
  });
  const warnings = [
    ...[...leftOut].flatMap(([fault, names]) => about(names, (list) => `No plan buys an offer ${fault}: ${list}.`)),
    ...about(
      [...doubts],
      (list) =>
        `Some offers lack labels that DaemonSets select on, so their nodes count with the largest daemons that they could get: ${list}.`,
    ),
    ...about(
      [...burstable],
      (list) => `These types are burstable, and take no more measured CPU than their baseline: ${list}.`,
    ),
  ];
  return { offers, warnings };
}
