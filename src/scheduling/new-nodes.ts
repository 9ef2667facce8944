import { ARCH_LABEL, HOSTNAME_LABEL, NODE_POOL_LABEL, OS_LABEL, REGION_LABEL, ZONE_LABEL } from '../api/names.js';
import { type Offer, resourcesOf } from '../policy/offer.js';
import { own } from '../snapshot/labels.js';
import { maxOfResources } from '../snapshot/resources.js';
import type { AttachLimits, Labels, Node, Pod, Resources, Snapshot } from '../snapshot/types.js';
import { cached, groupBy } from '../util/collections.js';
import { daemonPod, daemonsOf } from './daemons.js';
import { LikelyDaemons } from './likely-daemons.js';
import { machineOf, typeOf } from './machines/machines.js';
import { isSpot } from './node-kinds.js';
import { describeTaint } from './node-match.js';
import { claimLabels, poolNamed } from './node-pools.js';
import { ordinaryNodes, sharedLabels } from './offers.js';
import { leastOn, PoolTraits } from './pool-traits.js';

/** A node that does not exist yet, as it will be once it has started. */
export interface NewNode {
  node: Node;
  daemons: Pod[];
  attachLimits: AttachLimits;
}

/** An offer that does not set these is taken to be like the cluster, where all its nodes agree. */
const CLUSTER_WIDE_LABELS = [OS_LABEL, ARCH_LABEL, REGION_LABEL];
const KARPENTER_LABELS = { 'karpenter.sh/registered': 'true', 'karpenter.sh/initialized': 'true' };
const DISK = 'ephemeral-storage';

/** Where and as what a purchase is made. */
export interface Place {
  name: string;
  zone: string;
}

/** Tells what a purchase would be, from its offer and from the nodes that the cluster has. */
export class NewNodes {
  private readonly models: Node[];
  private readonly daemons: LikelyDaemons;
  private readonly clusterLabels: Labels;
  /** Labels that repeat the zone, such as those that CSI drivers put in their volumes' node affinity. */
  private readonly zoneKeys: string[];
  private readonly features: string[];
  private readonly pools = new Map<string | undefined, PoolTraits>();
  private readonly drivers: Map<string | undefined, AttachLimits['drivers']>;

  constructor(private readonly snapshot: Snapshot) {
    const models = ordinaryNodes(snapshot);
    this.models = models;
    this.daemons = new LikelyDaemons(daemonsOf(snapshot, models));
    const shared = Object.entries(sharedLabels(models)).filter(([key]) => CLUSTER_WIDE_LABELS.includes(key));
    const hasLinux = models.some(({ labels }) => own(labels, OS_LABEL) === 'linux');
    this.clusterLabels = { ...(hasLinux && { [OS_LABEL]: 'linux' }), ...Object.fromEntries(shared) };
    const zoned = models.filter(({ labels }) => own(labels, ZONE_LABEL));
    const repeatsZone = (key: string) =>
      key.endsWith('zone') && zoned.every(({ labels }) => own(labels, key) === labels[ZONE_LABEL]);
    this.zoneKeys = [ZONE_LABEL, ...Object.keys(zoned[0]?.labels ?? {}).filter(repeatsZone)];
    this.features = (models[0]?.declaredFeatures ?? []).filter((feature) =>
      models.every(({ declaredFeatures }) => declaredFeatures.includes(feature)),
    );
    const readable = snapshot.attachLimits.filter(({ unreadable }) => !unreadable);
    const limits = new Map(readable.map(({ nodeName, drivers }) => [nodeName, drivers]));
    const driversOf = (nodes: readonly Node[]) =>
      sharedDrivers(nodes.map(({ name }) => limits.get(name)).filter((drivers) => drivers !== undefined));
    const byType = [...groupBy(models, typeOf)];
    this.drivers = new Map(byType.map(([type, like]) => [type, driversOf(like)])).set(undefined, driversOf(models));
  }

  traitsOf(pool: string | undefined): PoolTraits {
    return cached(this.pools, pool, () => new PoolTraits(this.models, pool, poolNamed(this.snapshot, pool)));
  }

  /** The node that one purchase of an offer stands for, with its daemons. */
  describe(offer: Offer, place: Place): NewNode {
    const node = this.nodeFor(offer, place);
    const open = this.traitsOf(offer.nodePool).openLabels(node.labels);
    const drivers = this.drivers.get(typeOf(node)) ?? this.drivers.get(undefined) ?? {};
    const daemons = this.daemons.on(node, open).map((daemon) => daemonPod(daemon, node));
    return { node, daemons, attachLimits: { nodeName: node.name, drivers } };
  }

  /** The labels that the node may or may not have, and by which its daemons would differ. */
  doubtsAbout(node: Node, pool: string | undefined): string[] {
    return this.daemons.selectedAmong(this.traitsOf(pool).openLabels(node.labels));
  }

  nodeFor(offer: Offer, { name, zone }: Place): Node {
    const traits = this.traitsOf(offer.nodePool);
    const type = typeOf(offer);
    const allocatable = allocatableOf(offer, traits);
    const nominal = resourcesOf(offer.capacity);
    const capacity = maxOfResources([allocatable, nominal]);
    const size = { cpus: Math.ceil(capacity.cpu / 1000), memoryMiB: nominal.memory && nominal.memory / 2 ** 20 };
    const arch = machineOf(type)?.arch;
    const known = {
      ...this.clusterLabels,
      ...(arch && { [ARCH_LABEL]: arch }),
      ...traits.labelsFor(type, size, isSpot({ labels: offer.labels ?? {} }), zone),
    };
    const labels = {
      ...known,
      ...(traits.pool && claimLabels(traits.pool, known)),
      ...offer.labels,
      ...Object.fromEntries(zone ? this.zoneKeys.map((key) => [key, zone]) : []),
      ...(offer.nodePool && { [NODE_POOL_LABEL]: offer.nodePool, ...KARPENTER_LABELS }),
      [HOSTNAME_LABEL]: name,
    };
    const taints = [...traits.taints, ...(offer.taints ?? [])];
    return {
      uid: `new/${name}`,
      name,
      resourceVersion: '',
      createdAt: 0,
      labels,
      unknownLabels: traits.openLabels(labels).filter((key) => traits.isBeyondOffer(key)),
      annotations: {},
      allocatable,
      capacity,
      taints: [...new Map(taints.map((taint) => [describeTaint(taint), taint])).values()],
      cordoned: false,
      cordonTakenOver: false,
      ready: true,
      deleting: false,
      declaredFeatures: this.features,
    };
  }
}

/** What the offer leaves out is as on the pool's nodes, and it has no more of anything than those of its type. */
function allocatableOf(offer: Offer, traits: PoolTraits): Resources {
  const twins = traits.twinsOf(typeOf(offer));
  const peers = twins.length > 0 ? twins : traits.peers;
  const disk = peers.length > 0 && leastOn(peers, DISK);
  const stated = {
    pods: traits.podLimit(typeOf(offer)),
    ...(disk && { [DISK]: disk }),
    ...resourcesOf(offer.allocatable),
  };
  const corrected = (resource: string, amount: number) => Math.min(amount, leastOn(twins, resource) || amount);
  return Object.fromEntries(
    Object.entries(stated).map(([resource, amount]) => [resource, corrected(resource, amount)]),
  );
}

/** The CSI drivers that all of some nodes run, each with its lowest limit. */
function sharedDrivers(nodes: readonly AttachLimits['drivers'][]): AttachLimits['drivers'] {
  const names = Object.keys(nodes[0] ?? {}).filter((name) => nodes.every((drivers) => Object.hasOwn(drivers, name)));
  return Object.fromEntries(
    names.map((name) => {
      const limits = nodes.flatMap((drivers) => drivers[name] ?? []);
      return [name, limits.length > 0 ? Math.min(...limits) : null];
    }),
  );
}

/** The snapshot with some new nodes after its own. */
export function withNewNodes(snapshot: Snapshot, added: readonly NewNode[]): Snapshot {
  if (added.length === 0) return snapshot;
  // Without any CSINode, a snapshot says nothing of drivers.
  const attachLimits = snapshot.attachLimits.length > 0 ? added.map((each) => each.attachLimits) : [];
  return {
    ...snapshot,
    nodes: [...snapshot.nodes, ...added.map(({ node }) => node)],
    pods: [...snapshot.pods, ...added.flatMap(({ daemons }) => daemons)],
    attachLimits: [...snapshot.attachLimits, ...attachLimits],
  };
}
