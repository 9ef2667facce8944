import { isDaemon } from '../scheduling/lifetimes.js';
import { type Spare, usableOn } from '../scheduling/spare.js';
import { amountOf } from '../snapshot/resources.js';
import type { Pod } from '../snapshot/types.js';
import { sumOf } from '../util/collections.js';
import type { Cluster } from './state/cluster.js';
import type { HostQuota } from './state/quotas.js';
import { type Host, isOn } from './state/scope.js';

/** The spare pods, one by one. Plans find room for them as for Pending pods, which are the paper's incoming VMs. */
export function sparePods({ shapes }: Spare): Pod[] {
  return shapes.flatMap(({ pod, count }) =>
    Array.from({ length: count }, (_, at) => ({ ...pod, uid: `${pod.uid}/${at}` })),
  );
}

/**
 * The spare shares as quotas. Whichever pod goes where, the nodes that stay must have room for them all and the share
 * besides. Where even every node is not enough, a plan keeps as much as there is. `placed` are the Pending pods with room.
 */
export function spareShares(
  { hosts, index, byName }: Cluster,
  spare: Spare,
  placed: ReadonlyMap<Pod, Host>,
): HostQuota[] {
  return spare.shares.map(({ resource, percent, surplus }) => {
    const members = hosts.filter((host) => (isOn(host) ? host.node.ready : host.usable));
    const weights = new Map(members.map((host) => [host, usableOn(host.node, resource, percent)]));
    let needed = -surplus;
    for (const pod of index.snapshot.pods) {
      const host = placed.get(pod) ?? byName.get(pod.nodeName ?? '');
      const weight = host && weights.get(host);
      if (weight === undefined || pod.terminating || pod.spareFor) continue;
      if (isDaemon(pod)) weights.set(host as Host, weight - amountOf(pod.requests, resource));
      else needed += amountOf(pod.requests, resource);
    }
    const most = sumOf(weights, ([host, weight]) => (host.purchase || (!isOn(host) && weight < 0) ? 0 : weight));
    const field = `spare.${resource}Percent`;
    const why = `the policy's ${field} keeps ${percent}% free on the nodes that stay. Lower it.`;
    return { weights, least: Math.min(needed, most), reason: 'Spare', subject: `Policy ${field}`, why };
  });
}
