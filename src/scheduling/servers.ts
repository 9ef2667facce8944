/** Servers that Stowage switches off and on. */

import { MACHINE_ANNOTATIONS } from '../api/names.js';
import type { PolicySpec } from '../policy/spec.js';
import { matchesSelector } from '../snapshot/labels.js';
import { isPowerTaint, powerRecordOn } from '../snapshot/power.js';
import type { Node, Pod, Snapshot } from '../snapshot/types.js';
import { groupBy } from '../util/collections.js';
import { nameOf } from './causes.js';
import { daemonPod, daemonsOf, runsOn } from './daemons.js';
import { isDaemon } from './lifetimes.js';
import { matchesTerms } from './node-match.js';
import { foreignWork, nodeOptOut } from './nodes.js';

const DOWN_TAINT = /^node\.kubernetes\.io\/(not-ready|unreachable)$/;
/** The pods of storage systems that keep replicas on the disks of their nodes. */
const STORAGE_DAEMON =
  /^(longhorn-manager|instance-manager|portworx|px-|(linstor|piraeus)-.*(satellite|node)|linstor-satellite|.*io-engine|.*mayastor|glusterfs|.*ceph-osd|storageos|ondat|.*seaweedfs-volume|minio|cstor|robin)/;

/** It is off, or on its way down or up, and is expected to come back. */
export function isAsleep(node: Node): boolean {
  const state = powerRecordOn(node)?.state;
  return state !== undefined && state !== 'lost';
}

export function isOff(node: Node): boolean {
  return powerRecordOn(node)?.state === 'off';
}

export function isLost(node: Node): boolean {
  return powerRecordOn(node)?.state === 'lost';
}

/** The node once its server has started, which leaves it cordoned. */
export function awake(node: Node): Node {
  if (!isAsleep(node)) return node;
  return {
    ...node,
    ready: true,
    taints: node.taints.filter((taint) => !isPowerTaint(taint) && !DOWN_TAINT.test(taint.key)),
  };
}

/** The snapshot in which the sleeping servers, or some of them, have started and have their daemons again. */
export function withServersAwake(snapshot: Snapshot, isMeant: (node: Node) => boolean = () => true): Snapshot {
  const woken = new Map(
    snapshot.nodes.flatMap((node) => (isAsleep(node) && isMeant(node) ? [[node.name, awake(node)]] : [])),
  );
  if (woken.size === 0) return snapshot;
  const pods = snapshot.pods.filter((pod) => !(pod.terminating && woken.has(pod.nodeName ?? '')));
  const podsOn = groupBy(pods, ({ nodeName }) => nodeName);
  const daemons = daemonsOf(snapshot, []).filter(({ controller }) => controller?.kind === 'DaemonSet');
  const returning = [...woken.values()].flatMap((node) => {
    const present = new Set(podsOn.get(node.name)?.map(({ controller }) => controller?.uid));
    return daemons
      .filter((daemon) => !present.has(daemon.controller?.uid) && runsOn(daemon, node))
      .map((daemon) => daemonPod(daemon, node));
  });
  return {
    ...snapshot,
    nodes: snapshot.nodes.map((node) => woken.get(node.name) ?? node),
    pods: [...pods, ...returning],
  };
}

/** Why a parked node with these pods must not be switched off, as the end of a sentence about it. */
export function whyStaysOn(
  snapshot: Pick<Snapshot, 'claims' | 'volumes' | 'attachments'>,
  node: Node,
  pods: readonly Pod[],
  { powerControl }: PolicySpec,
  now: number,
): string | undefined {
  if (!node.ready || node.unreadable || foreignWork(node)) return 'is not in working order';
  if (nodeOptOut(node, now)) return 'has opted out';
  const guest = pods.find((pod) => !isDaemon(pod) || pod.unreadable);
  if (guest) return `holds pod ${nameOf(guest)}`;
  const claimed = new Set(snapshot.claims.map(({ volumeName }) => volumeName));
  const local = snapshot.volumes.find(({ name, nodeAffinity, local: isLocal }) => {
    if (!nodeAffinity || !claimed.has(name) || !matchesTerms(node, nodeAffinity)) return false;
    const isOwnKey = ({ key }: { key: string }) => !/zone|region/.test(key);
    return (
      isLocal ||
      nodeAffinity.some(
        ({ matchExpressions = [], matchFields }) => matchFields?.length || matchExpressions.some(isOwnKey),
      )
    );
  });
  if (local) return `holds the volume ${local.name}, which is in use`;
  const user = pods.find(({ volumes }) => volumes.some((volume) => 'claimName' in volume));
  if (user) return `holds pod ${nameOf(user)}, which has a volume`;
  if (snapshot.attachments.some(({ nodeName }) => nodeName === node.name)) return 'has a volume attached';
  if (matchesSelector(node.labels, powerControl?.assumeSafe)) return undefined;
  const remedy = 'select it with powerControl.assumeSafe';
  const storage = pods.find(({ name }) => STORAGE_DAEMON.test(name));
  if (storage) return `may hold storage replicas, since it runs pod ${nameOf(storage)}; if it has none, ${remedy}`;
  const isMachine = MACHINE_ANNOTATIONS.some((key) => Object.hasOwn(node.annotations, key));
  return isMachine
    ? `belongs to a Machine, whose health check would replace it; once that skips it, ${remedy}`
    : undefined;
}
