import type { Arrival, PlanView } from '../../scheduling/rules/rule.js';
import { replacementArrival } from '../../scheduling/simulation.js';
import type { Pod } from '../../snapshot/types.js';
import type { Cluster } from '../state/cluster.js';
import { isOn } from '../state/scope.js';

/** A cluster as the scheduling rules see it when they state their constraints. */
export function planViewOf(cluster: Cluster): PlanView {
  const { index, byName, pending } = cluster;
  const { limits } = cluster.facts;
  const arrivalOf = (pod: Pod): Arrival | undefined => {
    if (pod.nodeName === undefined) return { pod, requests: pod.requests };
    const way = byName.get(pod.nodeName)?.movable.get(pod);
    return way && replacementArrival(index, pod, way.method);
  };
  return {
    index,
    nodes: cluster.hosts.map((host) => ({
      inScope: host.state !== 'outOfScope',
      closed: !isOn(host) && host.node.cordoned,
      forSale: host.purchase !== undefined,
      mayFlip: cluster.isReleasable(host) || (host.state === 'parked' && host.usable),
    })),
    homeOf: (pod) => (pending.settled.get(pod) ?? byName.get(pod.nodeName ?? ''))?.index ?? -1,
    arrivalOf,
    requestsOf: (pod) => (pod.nodeName === undefined ? pod : index.templates.replacementOf(pod)).requests,
    amountOf: (pod, requests, resource) => limits.use.amountOf(pod, requests, resource),
    ceiling: (node, resource) => limits.ceiling(node, resource),
  };
}
