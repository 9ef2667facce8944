/** What the nodes that a pool has tell of its next one. */

import { NODE_POOL_LABEL, ZONE_LABEL } from '../api/names.js';
import { own } from '../snapshot/labels.js';
import { amountOf } from '../snapshot/resources.js';
import type { KarpenterPool, Labels, Node, Taint } from '../snapshot/types.js';
import { groupBy } from '../util/collections.js';
import type { Size } from './machines/machine.js';
import { machineOf, typeOf } from './machines/machines.js';
import { isSpot } from './node-kinds.js';
import { describeTaint } from './node-match.js';
import { lastingTaints, sharedLabels, ZONE_KEY } from './offers.js';

/** The kubelet's default. */
const DEFAULT_POD_LIMIT = 110;
const SYSTEM_DOMAIN =
  /^[^/]*(kubernetes\.io|k8s\.io|karpenter\.|\.aws|amazonaws\.com|azure\.com|google\.com|gke\.io|nvidia\.com)[^/]*\//;
/** In those domains, these labels differ with the instance type, and these with the way in which it is paid for. */
const BY_TYPE =
  /\/(instance|sku|machine)-|\/(arch|storage.*)$|accelerator|gpu|cpu|^(nvidia\.com|feature\.node\.kubernetes\.io|vpc\.amazonaws\.com)\//;
const BY_CAPACITY_TYPE = /\/.*(capacity|priority|spot|preempt|provisioning|lifecycle)/;
const OURS = /^stowage\.dev\//;

const isByType = (key: string): boolean => SYSTEM_DOMAIN.test(key) && BY_TYPE.test(key);
const isByCapacityType = (key: string): boolean => SYSTEM_DOMAIN.test(key) && BY_CAPACITY_TYPE.test(key);

function only(labels: Labels, isWanted: (key: string) => boolean): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([key]) => isWanted(key)));
}

export function leastOn(nodes: readonly Node[], resource: string): number {
  return nodes.reduce((least, { allocatable }) => Math.min(least, amountOf(allocatable, resource)), Infinity);
}

export class PoolTraits {
  /** The pool's nodes, or else those that come closest. They tell the disk, the pod limit and which labels there are. */
  readonly peers: readonly Node[];
  readonly taints: readonly Taint[];
  /** Without a pool, every node. */
  private readonly byType: Map<string | undefined, Node[]>;
  private readonly inherited: Labels;
  private readonly byCapacityType: Map<boolean, Labels>;
  private readonly byZone: Map<string | undefined, Labels>;
  private readonly labelsByType: Map<string | undefined, Labels>;
  private readonly keys: { onAll: string[]; byType: string[]; domains: Set<string> };
  /** How the peers' pod limits compare with those of their networks. Zero if they agree, or if there are no peers. */
  private readonly overNetworkLimit: number;

  constructor(
    models: readonly Node[],
    private readonly name: string | undefined,
    readonly pool: KarpenterPool | undefined,
  ) {
    const pooled = models.filter(({ labels }) => own(labels, NODE_POOL_LABEL));
    const members = pooled.filter(({ labels }) => labels[NODE_POOL_LABEL] === name);
    const peers = [members, name === undefined ? [] : pooled, models].find(({ length }) => length > 0) ?? [];
    const labelsBy = <K>(nodes: readonly Node[], keyOf: (node: Node) => K, isWanted: (key: string) => boolean) =>
      new Map([...groupBy(nodes, keyOf)].map(([key, like]) => [key, only(sharedLabels(like, true), isWanted)]));
    const isShared = (taint: Taint) =>
      members.every(({ taints }) => taints.some((other) => describeTaint(other) === describeTaint(taint)));
    const kin = name === undefined ? models : members;
    this.peers = peers;
    this.taints = pool?.taints ?? members.slice(0, 1).flatMap(lastingTaints).filter(isShared);
    this.byType = groupBy(kin, typeOf);
    this.inherited = only(sharedLabels(members), (key) => !isByType(key) && !isByCapacityType(key) && !OURS.test(key));
    this.byCapacityType = labelsBy(members, isSpot, isByCapacityType);
    this.byZone = labelsBy(
      peers,
      ({ labels }) => own(labels, ZONE_LABEL),
      (key) => ZONE_KEY.test(key),
    );
    this.labelsByType = labelsBy(kin, typeOf, isByType);
    const keys = [...new Set(peers.flatMap(({ labels }) => Object.keys(labels)))].filter((key) => !OURS.test(key));
    this.keys = {
      onAll: keys.filter((key) => peers.every(({ labels }) => Object.hasOwn(labels, key))),
      byType: keys.filter(isByType),
      domains: new Set([...keys.filter(isByType).map((key) => key.split('/')[0]), pool?.classGroup ?? '']),
    };
    const signs = peers.map((node) => Math.sign(node.allocatable.pods - (machineOf(typeOf(node))?.podLimit ?? NaN)));
    this.overNetworkLimit = signs.includes(1) ? 1 : -Number(!signs.every((sign) => sign === 0));
  }

  /** The pool's nodes of an instance type. */
  twinsOf(type: string | undefined): readonly Node[] {
    return (type !== undefined && this.byType.get(type)) || [];
  }

  /** The labels that can be told of a node of this kind. */
  labelsFor(type: string | undefined, size: Partial<Size>, spot: boolean, zone: string): Labels {
    const machine = machineOf(type);
    const named = (machine?.labelDomains ?? [])
      .filter((domain) => this.keys.domains.has(domain))
      .flatMap((domain) =>
        Object.entries(machine?.labels(size) ?? {}).map(([key, value]) => [`${domain}/${key}`, value]),
      );
    return {
      ...this.inherited,
      ...Object.fromEntries(named),
      ...(type !== undefined && this.labelsByType.get(type)),
      ...this.byCapacityType.get(spot),
      ...(zone && this.byZone.get(zone)),
    };
  }

  /** The labels that a node may have besides these, with any value. */
  openLabels(labels: Labels): string[] {
    const { onAll, byType } = this.keys;
    const keys = this.twinsOf(typeOf({ labels })).length > 0 ? onAll : new Set([...onAll, ...byType]);
    return [...keys].filter((key) => !Object.hasOwn(labels, key));
  }

  /** Without a pool, the user's own labels are whatever the offer says. */
  isBeyondOffer(key: string): boolean {
    return this.name !== undefined || SYSTEM_DOMAIN.test(key);
  }

  /** A limit above the network's is one that the pool sets for all sizes. In doubt, the lower one counts. */
  podLimit(type: string | undefined): number {
    const twins = this.twinsOf(type);
    const byNetwork = machineOf(type)?.podLimit;
    const least = this.peers.length > 0 ? leastOn(twins.length > 0 ? twins : this.peers, 'pods') : DEFAULT_POD_LIMIT;
    if (twins.length > 0 || byNetwork === undefined || this.overNetworkLimit > 0) return least;
    return this.overNetworkLimit === 0 ? byNetwork : Math.min(byNetwork, least);
  }
}
