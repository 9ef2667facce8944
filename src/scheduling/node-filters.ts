import type { Cause } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import type { HostPort, Pod, Scheduling } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import { claimCause, nameOf, nodeCause, podCause } from './causes.js';
import {
  CORDON_TAINT,
  describeTaint,
  expiringTaint,
  matchesNodeAffinity,
  tolerates,
  untoleratedTaint,
} from './node-match.js';
import type { Placement } from './placement.js';
import type { Arrival, Filter } from './pod-filters.js';
import { isSingleNode, isSinglePod, type Mount, reaches } from './storage.js';
import type { Site } from './tally.js';

const ANY_ADDRESS = '0.0.0.0';

export function portsConflict(a: HostPort, b: HostPort): boolean {
  return a.port === b.port && a.protocol === b.protocol && (a.ip === b.ip || [a.ip, b.ip].includes(ANY_ADDRESS));
}

/** The pods that the arrival finds on a node. */
function neighbours(site: Site, { pod, predecessor }: Arrival): readonly Pod[] {
  return predecessor ? site.pods : site.pods.filter((other) => other.uid !== pod.uid);
}

function whyClosed({ node, cordoned, tainted }: Site, pod: Pod): Cause | undefined {
  if (!node.ready) return nodeCause('NodeNotReady', node, 'is not Ready.');
  if ((cordoned || tainted) && !tolerates(pod.scheduling, CORDON_TAINT)) {
    return nodeCause('Cordoned', node, 'is cordoned.');
  }
  return undefined;
}

function whyUnsuited({ node }: Site, pod: Pod, scheduling: Scheduling): Cause | undefined {
  if (!matchesNodeAffinity(node, scheduling)) {
    const fault = `has a nodeSelector or node affinity that rules out node ${node.name}.`;
    return podCause('NodeAffinity', pod, `${fault} Widen it, or label more nodes.`);
  }
  const taint = untoleratedTaint(node, scheduling) ?? expiringTaint(node, scheduling);
  if (taint) {
    const fault = `has no lasting toleration for the taint ${describeTaint(taint)} of node ${node.name}.`;
    return podCause('Taint', pod, `${fault} Add one, or remove the taint.`);
  }
  const feature = scheduling.nodeFeatures.find((name) => !node.declaredFeatures.includes(name));
  if (feature === undefined) return undefined;
  return podCause('NodeFeature', pod, `needs the feature ${feature}, which node ${node.name} does not declare.`);
}

function roomFilter(placement: Placement, { pod, requests, predecessor }: Arrival): Filter {
  const vacated = predecessor ? undefined : placement.siteOf(pod);
  return (site) => {
    const requested = placement.requestedOn(site);
    for (const name in requests) {
      const freed = vacated === site ? (own(placement.requestsAt(site, pod), name) ?? 0) : 0;
      const free = (own(site.node.allocatable, name) ?? 0) - (requested[name] ?? 0) + freed;
      if (requests[name] <= free) continue;
      const what = name === 'pods' ? 'pod slots' : name;
      return podCause('NoRoom', pod, `needs more ${what} than node ${site.node.name} has free.`);
    }
    return undefined;
  };
}

function portFilter(arrival: Arrival): Filter {
  const { pod } = arrival;
  return (site) =>
    firstOf(neighbours(site, arrival), (other) => {
      const taken = other.scheduling.hostPorts;
      const port = pod.scheduling.hostPorts.find((wanted) => taken.some((held) => portsConflict(wanted, held)));
      if (!port) return undefined;
      const fault = `needs host port ${port.port}/${port.protocol}, which pod ${nameOf(other)} holds on node ${site.node.name}.`;
      return podCause('HostPort', pod, `${fault} Use a Service instead.`);
    });
}

/** A claim that is not bound yet passes: with late binding, its volume is made where the pod goes. */
function mountFilter(placement: Placement, { pod }: Arrival, { claimName, ephemeral, claim, volume }: Mount): Filter {
  if (!claim || claim.deleting) {
    const missing = claimCause('UnknownVolume', pod, claimName, 'which is missing or being deleted.');
    return () => (ephemeral ? undefined : missing);
  }
  const holders = (isSingleNode(claim) ? placement.rulebook.storage.usersOf(claim) : [])
    .filter((user) => user.uid !== pod.uid && (isSinglePod(claim) || !user.terminating))
    .map((user) => ({ pod: user, site: placement.siteOf(user) }))
    .filter(({ site }) => site);
  return (site) => {
    if (volume && !reaches(site.node, volume)) {
      const clause = `whose volume ${volume.name} is out of reach of node ${site.node.name}. It needs room in the volume's zone.`;
      return claimCause('VolumeZone', pod, claimName, clause);
    }
    const holder = holders.find((seat) => isSinglePod(claim) || seat.site !== site);
    return holder && claimCause('SharedVolume', pod, claimName, `which pod ${nameOf(holder.pod)} holds.`);
  };
}

function attachFilter(placement: Placement, arrival: Arrival): Filter {
  const { pod } = arrival;
  const { storage } = placement.rulebook;
  const disks = storage.disksOf(pod);
  const drivers = new Set(storage.driversOf(pod));
  return (site) =>
    firstOf(drivers, (driver) => {
      const { name } = site.node;
      if (storage.lacksDriver(name, driver)) {
        return podCause('VolumeDriver', pod, `needs the CSI driver ${driver}, which node ${name} lacks. Run it there.`);
      }
      const limit = storage.attachLimit(name, driver);
      if (limit === undefined) return undefined;
      const attached = neighbours(site, arrival).flatMap((other) => storage.disksOf(other));
      const inUse = new Set(attached.filter((disk) => disk.driver === driver).map(({ id }) => id));
      const added = disks.filter((disk) => disk.driver === driver && !inUse.has(disk.id)).length;
      const leftovers = storage.leftovers(name).filter((disk) => disk.driver === driver && !inUse.has(disk.id));
      if (added === 0 || inUse.size + leftovers.length + added <= limit) return undefined;
      const claims = storage.mountsOf(pod).flatMap((mount) => (mount.volume?.driver === driver ? mount.claimName : []));
      const fault = `cannot attach its claims (${claims.join(', ')}) to node ${name}, where ${driver} allows ${limit} volumes.`;
      return podCause('AttachLimit', pod, `${fault} Use nodes with a higher limit.`);
    });
}

/** The filters that look at one node alone. */
export function nodeFilters(placement: Placement, arrival: Arrival): Filter[] {
  const { pod, template } = arrival;
  const filters: Filter[] = [(site) => whyClosed(site, pod) ?? whyUnsuited(site, pod, pod.scheduling)];
  if (template) filters.push((site) => whyUnsuited(site, pod, template));
  for (const mount of placement.rulebook.storage.mountsOf(pod)) filters.push(mountFilter(placement, arrival, mount));
  filters.push(roomFilter(placement, arrival));
  if (pod.scheduling.hostPorts.length > 0) filters.push(portFilter(arrival));
  if (pod.volumes.length > 0) filters.push(attachFilter(placement, arrival));
  return filters;
}
