import {
  ARCH_LABEL,
  HOSTNAME_LABEL,
  INSTANCE_TYPE_LABEL,
  NODE_POOL_LABEL,
  OS_LABEL,
  ZONE_LABEL,
} from '../api/names.js';
import { type Offer, resourcesOf } from '../policy/offer.js';
import { own } from '../snapshot/labels.js';
import { maxOfResources } from '../snapshot/resources.js';
import type { AttachLimits, Labels, Node, Pod, Snapshot, Taint } from '../snapshot/types.js';
import { cached, groupBy } from '../util/collections.js';
import { type Daemon, daemonPod, daemonsOf, runsOn } from './daemons.js';
import { describeTaint } from './node-match.js';
import { lastingTaints, ordinaryNodes, sharedLabels } from './offers.js';

/** A node that does not exist yet, as it will be once it has started. */
export interface NewNode {
  node: Node;
  daemons: Pod[];
  attachLimits: AttachLimits;
}

/** The kubelet's default. */
const DEFAULT_MAX_PODS = 110;
/** An offer that does not set these is taken to be like the cluster, where all its nodes agree. */
const CLUSTER_WIDE_LABELS = [OS_LABEL, ARCH_LABEL, 'topology.kubernetes.io/region'];
/** Labels that Kubernetes, Karpenter or a cloud sets describe the machine. The others come from the NodePool. */
const MACHINE_LABEL =
  /^[^/]*(kubernetes\.io|k8s\.io|karpenter\.|\.aws|amazonaws\.com|azure\.com|google\.com|gke\.io|nvidia\.com)[^/]*\//;

/** Tells what a purchase would be, from its offer and from the nodes that the cluster has. */
export class NewNodes {
  private readonly models: Node[];
  private readonly daemons: Daemon[];
  private readonly clusterLabels: Labels;
  /** Labels that repeat the zone, such as those that CSI drivers put in their volumes' node affinity. */
  private readonly zoneKeys: string[];
  private readonly features: string[];
  private readonly pools = new Map<string, { labels: Labels; taints: Taint[] }>();
  private readonly drivers: Map<string | undefined, AttachLimits['drivers']>;

  constructor(snapshot: Snapshot) {
    const models = ordinaryNodes(snapshot);
    this.models = models;
    this.daemons = daemonsOf(snapshot, models);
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
    const byType = [...groupBy(models, ({ labels }) => own(labels, INSTANCE_TYPE_LABEL))];
    this.drivers = new Map(byType.map(([type, like]) => [type, driversOf(like)])).set(undefined, driversOf(models));
  }

  /** The node that one purchase of an offer stands for, with its daemons. */
  describe(offer: Offer, { name, zone }: { name: string; zone: string }): NewNode {
    const pool = offer.nodePool === undefined ? undefined : this.poolTraits(offer.nodePool);
    const labels = {
      ...this.clusterLabels,
      ...pool?.labels,
      ...offer.labels,
      ...Object.fromEntries(zone ? this.zoneKeys.map((key) => [key, zone]) : []),
      ...(offer.nodePool && { [NODE_POOL_LABEL]: offer.nodePool, 'karpenter.sh/initialized': 'true' }),
      [HOSTNAME_LABEL]: name,
    };
    const allocatable = resourcesOf({ pods: DEFAULT_MAX_PODS, ...offer.allocatable });
    const taints = [...(pool?.taints ?? []), ...(offer.taints ?? [])];
    const node: Node = {
      uid: `new/${name}`,
      name,
      resourceVersion: '',
      createdAt: 0,
      labels,
      annotations: {},
      allocatable,
      capacity: maxOfResources([allocatable, resourcesOf(offer.capacity ?? {})]),
      taints: [...new Map(taints.map((taint) => [describeTaint(taint), taint])).values()],
      cordoned: false,
      cordonTakenOver: false,
      ready: true,
      deleting: false,
      declaredFeatures: this.features,
    };
    const drivers = this.drivers.get(own(labels, INSTANCE_TYPE_LABEL)) ?? this.drivers.get(undefined) ?? {};
    const daemons = this.daemons
      .filter((daemon) => daemon.unreadable || runsOn(daemon, node))
      .map((daemon) => daemonPod(daemon, node));
    return { node, daemons, attachLimits: { nodeName: name, drivers } };
  }

  /** What a NodePool's template gives each node, as far as its present nodes show it. */
  private poolTraits(name: string): { labels: Labels; taints: Taint[] } {
    return cached(this.pools, name, () => {
      const members = this.models.filter(({ labels }) => own(labels, NODE_POOL_LABEL) === name);
      const isShared = (taint: Taint) =>
        members.every(({ taints }) => taints.some((other) => describeTaint(other) === describeTaint(taint)));
      return {
        labels: Object.fromEntries(Object.entries(sharedLabels(members)).filter(([key]) => !MACHINE_LABEL.test(key))),
        taints: members.slice(0, 1).flatMap(lastingTaints).filter(isShared),
      };
    });
  }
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
