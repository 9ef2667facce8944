import { maxOfResources } from '../snapshot/resources.js';
import type { DaemonSet, Node, Pod, Snapshot } from '../snapshot/types.js';
import { groupBy } from '../util/collections.js';
import { nameOf } from './causes.js';
import { isDaemon, isNodeHelper } from './lifetimes.js';
import { matchesNodeAffinity, untoleratedTaint } from './node-match.js';

/** What it takes to make a daemon's pod for a new node. */
export type Daemon = Pick<
  Pod,
  'namespace' | 'name' | 'labels' | 'controller' | 'mirror' | 'requests' | 'scheduling' | 'unreadable'
>;

/** Equal for the pods of one daemon. A static pod is named after its node, and a helper has an owner for each node. */
function daemonName(pod: Pod): string {
  const { mirror, name, nodeName, controller } = pod;
  if (controller && isNodeHelper(pod)) return controller.kind;
  if (!mirror) return controller?.name ?? name;
  return name.endsWith(`-${nodeName}`) ? name.slice(0, -`-${nodeName}`.length) : name;
}

/** The DaemonSet controller overwrites each pod's node affinity with its node's name, so the original is unknown. */
function fromPods(all: readonly Pod[]): Daemon {
  const readable = all.filter(({ unreadable }) => !unreadable);
  const pods = readable.length > 0 ? readable : all;
  const newest = pods.reduce((a, b) => (b.createdAt > a.createdAt ? b : a));
  const { namespace, labels, controller, mirror, scheduling, unreadable } = newest;
  const nodeAffinity = scheduling.nodeAffinity?.some((term) => term.matchFields?.length)
    ? undefined
    : scheduling.nodeAffinity;
  return {
    namespace,
    name: daemonName(newest),
    labels,
    controller,
    mirror,
    requests: maxOfResources([...new Set(pods.map(({ requests }) => requests))]),
    scheduling: {
      ...scheduling,
      ...(isNodeHelper(newest) ? { nodeSelector: {}, nodeAffinity: undefined } : { nodeAffinity }),
    },
    unreadable,
  };
}

/** Admission may add to what the template requests, which the pods show. */
function fromDaemonSet({ uid, namespace, name, template, unreadable }: DaemonSet, seen?: Daemon): Daemon {
  return {
    namespace,
    name,
    labels: template.labels,
    controller: { apiVersion: 'apps/v1', kind: 'DaemonSet', name, uid },
    mirror: false,
    requests: maxOfResources([template.requests, seen?.requests ?? {}]),
    scheduling: template.scheduling,
    unreadable,
  };
}

/** The DaemonSets, from their objects or else from their pods, and the static pods that most of `models` run. */
export function daemonsOf({ pods, daemonSets = [] }: Snapshot, models: readonly Node[]): Daemon[] {
  const names = new Set(models.map(({ name }) => name));
  const running = pods.filter((pod) => isDaemon(pod) && !pod.terminating);
  const daemons = new Map<string, Daemon>();
  for (const [key, like] of groupBy(running, (pod) => `${pod.mirror} ${pod.namespace}/${daemonName(pod)}`)) {
    const isCommon = 2 * like.filter(({ nodeName = '' }) => names.has(nodeName)).length > names.size;
    if (isCommon || like[0].controller?.kind === 'DaemonSet') daemons.set(key, fromPods(like));
  }
  for (const set of daemonSets) {
    const key = `false ${nameOf(set)}`;
    daemons.set(key, fromDaemonSet(set, daemons.get(key)));
  }
  return [...daemons.keys()].sort().map((key) => daemons.get(key) as Daemon);
}

export function runsOn({ mirror, scheduling }: Daemon, node: Node): boolean {
  return mirror || (matchesNodeAffinity(node, scheduling) && !untoleratedTaint(node, scheduling));
}

/** A daemon that cannot be read may need any amount of room, so its pod takes it all. */
export function daemonPod({ unreadable, ...daemon }: Daemon, { name: nodeName, allocatable }: Node): Pod {
  const name = `${daemon.name}-${nodeName}`;
  return {
    ...daemon,
    ...(unreadable && { requests: allocatable }),
    uid: `${daemon.mirror ? 'static' : 'daemon'}/${daemon.namespace}/${name}`,
    name,
    createdAt: 0,
    annotations: { 'cluster-autoscaler.kubernetes.io/daemonset-pod': 'true' },
    nodeName,
    ready: true,
    terminating: false,
    unschedulable: false,
    gates: [],
    resized: false,
    volumes: [],
  };
}
