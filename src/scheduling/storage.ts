import type { Cause } from '../api/reasons.js';
import { matchesSelector, own } from '../snapshot/labels.js';
import type {
  AttachLimits,
  Attachment,
  Claim,
  Node,
  Pod,
  Snapshot,
  StorageCapacity,
  Volume,
} from '../snapshot/types.js';
import { append, cached, firstOf, groupBy } from '../util/collections.js';
import { claimCause, nameOf, podCause } from './causes.js';
import { matchesTerms } from './node-match.js';

/** A claim as one pod uses it. What the snapshot lacks is absent. */
export interface Mount {
  claimName: string;
  ephemeral: boolean;
  claim?: Claim;
  volume?: Volume;
}

/** A volume that counts against its driver's attach limit. */
export interface Disk {
  driver: string;
  id: string;
}

/** Each topology label of a volume, with the node labels that can answer it. */
const ZONE_LABELS = ['zone', 'region'].flatMap((level) => {
  const [beta, stable] = [`failure-domain.beta.kubernetes.io/${level}`, `topology.kubernetes.io/${level}`];
  return [
    { key: beta, fallback: stable },
    { key: stable, fallback: stable },
  ];
});

const NOTHING: readonly never[] = [];
/** The node of an attachment that names none. */
const ANY_NODE = '';

/** Inline sources that neither attach to a node nor conflict with each other. */
const FREE_SOURCES = new Set(['csi', 'nfs', 'cephfs', 'glusterfs', 'azureFile', 'image']);

function matchesZoneLabels(node: Node, volume: Volume): boolean {
  if (!ZONE_LABELS.some(({ key }) => Object.hasOwn(node.labels, key))) return true;
  return ZONE_LABELS.every(({ key, fallback }) => {
    const value = own(node.labels, key) ?? own(node.labels, fallback);
    const zones = own(volume.labels, key)?.split('__');
    return zones?.some((zone) => zone.trim() === value) ?? true;
  });
}

export function reaches(node: Node, volume: Volume): boolean {
  return matchesTerms(node, volume.nodeAffinity) && matchesZoneLabels(node, volume);
}

/** Equal for volumes that the same nodes can reach. */
export function reachSignature(volume: Volume): string {
  return JSON.stringify([volume.nodeAffinity, ZONE_LABELS.map(({ key }) => own(volume.labels, key))]);
}

export function isSinglePod({ accessModes }: Claim): boolean {
  return accessModes.includes('ReadWriteOncePod');
}

export function isSingleNode({ accessModes }: Claim): boolean {
  return !accessModes.includes('ReadWriteMany') && !accessModes.includes('ReadOnlyMany');
}

/** A StatefulSet waits until the old pod is gone. Other controllers replace it while it terminates. */
export function outlivesEviction(pod: Pod): boolean {
  return pod.controller?.kind !== 'StatefulSet';
}

function diskOf({ driver, handle, name }: Volume): Disk | undefined {
  return driver ? { driver, id: `${driver}/${handle ?? name}` } : undefined;
}

/** Claims, volumes and drivers of a snapshot. */
export class Storage {
  private readonly claims: Map<string, Claim>;
  private readonly volumes: Map<string, Volume>;
  private readonly limits: Map<string, AttachLimits>;
  private readonly installedDrivers: Set<string>;
  private readonly attachments: Map<string, Attachment[]>;
  private readonly leftoversByNode = new Map<string, Disk[]>();
  private readonly mounts = new Map<Pod, Mount[]>();
  private readonly disks = new Map<Pod, Disk[]>();
  private podsByNode?: Map<string | undefined, Pod[]>;
  private doubts?: Map<string, number>;
  private users?: Map<Claim, Pod[]>;
  private capacities?: Map<string, StorageCapacity[]>;
  private readonly capacityByNode = new Map<string, number>();

  constructor(private readonly snapshot: Snapshot) {
    this.claims = new Map(snapshot.claims.map((claim) => [nameOf(claim), claim]));
    this.volumes = new Map(snapshot.volumes.map((volume) => [volume.name, volume]));
    this.limits = new Map(snapshot.attachLimits.map((limits) => [limits.nodeName, limits]));
    this.installedDrivers = new Set(snapshot.attachLimits.flatMap(({ drivers }) => Object.keys(drivers)));
    this.attachments = groupBy(snapshot.attachments, ({ nodeName }) => nodeName);
  }

  mountsOf(pod: Pod): readonly Mount[] {
    return pod.volumes.length === 0 ? NOTHING : cached(this.mounts, pod, () => this.findMounts(pod));
  }

  /** The claims of a bound pod's ephemeral volumes, like each of which its replacement gets a new one. */
  remadeClaimsOf(pod: Pod): Claim[] {
    return this.mountsOf(pod).flatMap(({ claim, ephemeral }) => (claim && ephemeral && pod.nodeName ? claim : []));
  }

  tracksCapacityOf(storageClass: string): boolean {
    return this.capacitiesOf(storageClass).length > 0;
  }

  /** The most that any one pool of the class has left within reach of the node. */
  capacityOn(node: Node, storageClass: string): number {
    return cached(this.capacityByNode, `${storageClass} ${node.name}`, () =>
      this.capacitiesOf(storageClass)
        .filter(({ nodes, unreadable }) => !unreadable && matchesSelector(node.labels, nodes))
        .reduce((most, { bytes }) => Math.max(most, bytes), 0),
    );
  }

  private capacitiesOf(storageClass: string): readonly StorageCapacity[] {
    this.capacities ??= groupBy(this.snapshot.storageCapacities ?? [], (each) => each.storageClass);
    return this.capacities.get(storageClass) ?? NOTHING;
  }

  /** The distinct volumes that the pod needs attached. */
  disksOf(pod: Pod): readonly Disk[] {
    return pod.volumes.length === 0 ? NOTHING : cached(this.disks, pod, () => this.findDisks(pod));
  }

  private findMounts(pod: Pod): Mount[] {
    const mounts: Mount[] = [];
    for (const source of pod.volumes) {
      if (source.kind !== 'claim' && source.kind !== 'ephemeral') continue;
      const claim = this.claims.get(`${pod.namespace}/${source.claimName}`);
      const bound = this.volumes.get(claim?.volumeName ?? '');
      const ephemeral = source.kind === 'ephemeral';
      // A replacement gets a fresh ephemeral volume from the same driver, made where it lands.
      const isRemade = bound && ephemeral && pod.nodeName !== undefined;
      const volume = isRemade ? { ...bound, labels: {}, nodeAffinity: undefined, local: false } : bound;
      mounts.push({ claimName: source.claimName, ephemeral, claim, volume });
    }
    return mounts;
  }

  private findDisks(pod: Pod): Disk[] {
    const disks = this.mountsOf(pod).flatMap(({ volume }) => (volume && diskOf(volume)) ?? []);
    for (const source of pod.volumes) {
      if (source.kind !== 'inline' || !source.driver || FREE_SOURCES.has(source.source)) continue;
      disks.push({ driver: source.driver, id: `${pod.uid}/${source.name}` });
    }
    return [...new Map(disks.map((disk) => [disk.id, disk])).values()];
  }

  /** The drivers that must run on the pod's node. */
  driversOf(pod: Pod): readonly string[] {
    if (pod.volumes.length === 0) return NOTHING;
    const inline = pod.volumes.map((source) => (source.kind === 'inline' ? source.driver : undefined));
    const claimed = this.mountsOf(pod).map(({ volume }) => volume?.driver);
    return [...new Set([...inline, ...claimed])].filter((driver) => driver !== undefined);
  }

  /** The driver runs in this cluster, but the node's CSINode does not list it. */
  lacksDriver(nodeName: string, driver: string): boolean {
    const drivers = this.limits.get(nodeName)?.drivers;
    return drivers !== undefined && this.installedDrivers.has(driver) && !Object.hasOwn(drivers, driver);
  }

  /** The fault of the node's CSINode, without which nobody can tell what it may attach. */
  unreadableLimits(nodeName: string): string | undefined {
    return this.limits.get(nodeName)?.unreadable;
  }

  /** Each attachment, claim or volume that cannot be read may take one place of any driver. */
  attachLimit(nodeName: string, driver: string): number | undefined {
    const limit = own(this.limits.get(nodeName)?.drivers ?? {}, driver) ?? undefined;
    if (limit === undefined) return undefined;
    this.doubts ??= this.countDoubts();
    return Math.max(0, limit - (this.doubts.get(nodeName) ?? 0) - (this.doubts.get(ANY_NODE) ?? 0));
  }

  private countDoubts(): Map<string, number> {
    const { attachments, pods } = this.snapshot;
    const doubts = new Map<string, number>();
    const count = (nodeName: string) => doubts.set(nodeName, (doubts.get(nodeName) ?? 0) + 1);
    for (const { nodeName, unreadable } of attachments) if (unreadable) count(nodeName);
    for (const pod of pods) {
      for (const { claim, volume } of this.mountsOf(pod)) {
        if (pod.nodeName && (claim?.unreadable || volume?.unreadable)) count(pod.nodeName);
      }
    }
    return doubts;
  }

  /** Volumes that are still attached to the node, though none of the pods bound there uses them. */
  leftovers(nodeName: string): readonly Disk[] {
    const attachments = this.attachments.get(nodeName);
    if (!attachments) return [];
    return cached(this.leftoversByNode, nodeName, () => {
      this.podsByNode ??= groupBy(this.snapshot.pods, (pod) => pod.nodeName);
      const pods = this.podsByNode.get(nodeName) ?? [];
      const used = new Set(pods.flatMap((pod) => this.disksOf(pod).map(({ id }) => id)));
      return attachments.flatMap(({ name, driver, volumeName = '' }) => {
        const volume = this.volumes.get(volumeName);
        const disk = (volume && diskOf(volume)) ?? { driver, id: name };
        return used.has(disk.id) ? [] : [disk];
      });
    });
  }

  /** Every pod of the snapshot that names the claim. */
  usersOf(claim: Claim): readonly Pod[] {
    if (!this.users) {
      this.users = new Map();
      for (const pod of this.snapshot.pods) {
        for (const mount of this.mountsOf(pod)) if (mount.claim) append(this.users, mount.claim, pod);
      }
    }
    return this.users.get(claim) ?? [];
  }

  /** Why the volumes of a bound pod cannot follow it to any other node. */
  whyAnchored(pod: Pod): Cause | undefined {
    for (const source of pod.volumes) {
      if (source.kind !== 'inline' || FREE_SOURCES.has(source.source)) continue;
      const fault = `names a ${source.source} disk in its volume ${source.name}, and Stowage cannot tell where that attaches.`;
      return podCause('InlineDisk', pod, `${fault} Use a PersistentVolumeClaim.`);
    }
    return firstOf(this.mountsOf(pod), (mount) => this.whyMountAnchored(pod, mount));
  }

  private whyMountAnchored(pod: Pod, { claimName, claim, volume }: Mount): Cause | undefined {
    const unknown = (clause: string) => claimCause('UnknownVolume', pod, claimName, clause);
    if (!claim) return unknown('which Stowage cannot see. Include claims and volumes in the input.');
    if (claim.deleting) return unknown('which is being deleted, so a replacement could not start.');
    if (!claim.volumeName) return unknown('which is not bound to a volume yet.');
    if (!volume) return unknown(`whose volume ${claim.volumeName} Stowage cannot see. Include volumes in the input.`);
    if (volume.local) {
      const clause = `whose volume ${volume.name} is local to the node. Move the data to network storage.`;
      return claimCause('LocalVolume', pod, claimName, clause);
    }
    const shared = (clause: string) => claimCause('SharedVolume', pod, claimName, clause);
    if (isSinglePod(claim) && outlivesEviction(pod)) {
      return shared('which is ReadWriteOncePod, so a replacement would wait for this pod to end. Use a StatefulSet.');
    }
    const other = isSingleNode(claim) && this.usersOf(claim).find((user) => user.uid !== pod.uid);
    if (!other) return undefined;
    return shared(`which attaches to one node and which pod ${nameOf(other)} also uses. Give each pod its own claim.`);
  }
}
