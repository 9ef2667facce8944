/** Turns a cloud's list of prices into offers that suit the cluster's NodePools. */

import { ARCH_LABEL, CAPACITY_TYPE_LABEL, INSTANCE_TYPE_LABEL, OS_LABEL, ZONE_LABEL } from '../api/names.js';
import type { Offer } from '../policy/offer.js';
import type { PolicySpec } from '../policy/spec.js';
import { own } from '../snapshot/labels.js';
import type { Node, Snapshot } from '../snapshot/types.js';
import { cached, groupBy } from '../util/collections.js';
import { counted, someOf } from '../util/text.js';
import type { Size } from './machines/machine.js';
import { machineOf, typeOf } from './machines/machines.js';
import { NewNodes } from './new-nodes.js';
import { isSpot } from './node-kinds.js';
import { poolAllows, whyContradicts } from './node-pools.js';
import { leastOf } from './offers.js';
import type { PoolTraits } from './pool-traits.js';

/** The price of an instance type on Linux. */
export interface ListedPrice {
  instanceType: string;
  spot: boolean;
  /** Absent for a price that holds in the whole region. */
  zone?: string;
  hourly: number;
  available: boolean;
  size?: Size;
}

type Sizes = Pick<Offer, 'allocatable' | 'capacity'>;

const MIB = 2 ** 20;
/** The pool decides these, or the claim does, whichever machine is launched. */
const POOL_WIDE =
  /^(karpenter\.sh\/|kubernetes\.azure\.com\/(?!sku-))|zone|region|tenancy|placement-scope|windows-build/;

/** Works out what the nodes of one pool have for pods. */
class Sizer {
  /** By how much the pool's nodes fall short of the provider's defaults, at most. */
  private readonly shortfall = { cpu: 0, memoryMiB: 0 };

  constructor(
    private readonly traits: PoolTraits,
    private readonly sizeOf: (type: string | undefined) => Size | undefined,
  ) {
    const { shortfall } = this;
    for (const node of traits.peers) {
      const size = sizeOf(typeOf(node));
      const expected = size && machineOf(typeOf(node))?.allocatable(size, node.allocatable.pods);
      if (!expected) continue;
      shortfall.cpu = Math.max(shortfall.cpu, expected.cpu - node.allocatable.cpu);
      shortfall.memoryMiB = Math.max(
        shortfall.memoryMiB,
        Math.ceil(expected.memoryMiB - node.allocatable.memory / MIB),
      );
    }
  }

  /** Undefined where neither a node of the type nor its name tells. */
  sizesOf(type: string): Sizes | undefined {
    const [twins, machine, size] = [this.traits.twinsOf(type), machineOf(type), this.sizeOf(type)];
    const capacity = size && { cpu: size.cpus, memory: `${size.memoryMiB}Mi` };
    if (twins.length > 0) return { allocatable: leastOf(twins, 'allocatable'), capacity };
    if (!size || !machine?.isPlain) return undefined;
    const usual = machine.allocatable(size, this.traits.podLimit(type));
    const [cpu, memoryMiB] = [usual.cpu - this.shortfall.cpu, usual.memoryMiB - this.shortfall.memoryMiB];
    return cpu > 0 && memoryMiB > 0
      ? { allocatable: { cpu: `${cpu}m`, memory: `${memoryMiB}Mi` }, capacity }
      : undefined;
  }
}

function labelsOf({ instanceType, spot }: ListedPrice): Offer['labels'] {
  const arch = machineOf(instanceType)?.arch;
  return {
    [INSTANCE_TYPE_LABEL]: instanceType,
    [CAPACITY_TYPE_LABEL]: spot ? 'spot' : 'on-demand',
    [OS_LABEL]: 'linux',
    ...(arch && { [ARCH_LABEL]: arch }),
  };
}

/** The prices by offer: one for each spot zone, since those change apart, and one for all zones on demand. */
function byOffer(prices: readonly ListedPrice[]): Map<string, ListedPrice[]> {
  return groupBy(prices, ({ instanceType, spot, zone }) =>
    [instanceType, spot && 'spot', spot && zone].filter(Boolean).join('-'),
  );
}

/** The prices of the present nodes, whether or not more of their kind can be had. */
function presentPrices(prices: readonly ListedPrice[], nodes: readonly Node[]): Offer[] {
  const kinds = new Set(nodes.map((node) => `${typeOf(node)} ${isSpot(node)}`));
  const zones = new Set(nodes.map(({ labels }) => own(labels, ZONE_LABEL)));
  return prices
    .filter(({ instanceType, spot, zone }) => kinds.has(`${instanceType} ${spot}`) && (!zone || zones.has(zone)))
    .map((price) => ({
      name: ['price of', price.instanceType, price.spot && 'spot', price.zone].filter(Boolean).join(' '),
      hourly: price.hourly,
      zones: price.zone === undefined ? undefined : [price.zone],
      labels: labelsOf(price),
      allocatable: {},
      pricesOnly: true,
    }));
}

/** `warnings` say which types are left out for want of facts. Without NodePools, the offers are advice. */
export function listedOffers(
  prices: readonly ListedPrice[],
  snapshot: Snapshot,
  { buying: { catalogue } }: PolicySpec,
): { offers: Offer[]; warnings: string[] } {
  const newNodes = new NewNodes(snapshot);
  const sizes = new Map(prices.map(({ instanceType, size }) => [instanceType, size ?? machineOf(instanceType)?.size]));
  const dynamic = (snapshot.nodePools ?? []).filter(({ isStatic }) => !isStatic).map(({ name }) => name);
  const poolNames = catalogue?.nodePool || dynamic.length === 0 ? [catalogue?.nodePool] : dynamic.sort();
  const wanted = prices.filter(
    ({ available, zone }) => available && (!zone || catalogue?.zones?.includes(zone) !== false),
  );
  const [unsized, unknownKeys] = [new Set<string>(), new Set<string>()];

  const offers = poolNames.flatMap((nodePool) => {
    const traits = newNodes.traitsOf(nodePool);
    const { pool } = traits;
    const sizer = new Sizer(traits, (type) => sizes.get(type ?? ''));
    const sized = new Map<string, Sizes | null>();
    const inZones = wanted.filter(({ zone }) => !zone || !pool || poolAllows(pool, ZONE_LABEL, zone));
    return [...byOffer(inZones)].flatMap(([name, [price, ...others]]): Offer[] => {
      const known = cached(sized, price.instanceType, () => sizer.sizesOf(price.instanceType) ?? null);
      const offer = {
        name: nodePool ? `${nodePool}-${name}` : name,
        hourly: Math.max(price.hourly, ...others.map(({ hourly }) => hourly)),
        zones: price.zone === undefined ? undefined : [price, ...others].map(({ zone }) => zone as string),
        labels: labelsOf(price),
        nodePool,
        ...(known ?? { allocatable: {} }),
      };
      const node = newNodes.nodeFor(offer, { name: 'new', zone: price.zone ?? '' });
      if (pool && whyContradicts(pool, node)) return [];
      const open = pool?.requirements.find(({ key }) => !Object.hasOwn(node.labels, key) && !POOL_WIDE.test(key));
      if (open && traits.twinsOf(price.instanceType).length === 0 && !isAbsenceEnough(open)) unknownKeys.add(open.key);
      else if (!known) unsized.add(price.instanceType);
      else return [offer];
      return [];
    });
  });
  const warnings = [
    unsized.size > 0 &&
      `No offer is made of ${counted(unsized.size, 'instance type')} with devices or of unknown size, until a NodePool has such a node: ${someOf([...unsized])}.`,
    unknownKeys.size > 0 &&
      `Some NodePools are offered only the instance types that they have, since the price list does not tell these labels that they require: ${someOf([...unknownKeys])}.`,
  ];
  return {
    offers: [...offers, ...presentPrices(prices, snapshot.nodes)],
    warnings: warnings.filter((each) => each !== false),
  };
}

/** A plain machine has no labels for devices. */
function isAbsenceEnough({ key, operator }: { key: string; operator: string }): boolean {
  return /gpu|accelerator/.test(key) && (operator === 'DoesNotExist' || operator === 'NotIn');
}
