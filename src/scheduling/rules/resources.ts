import { amountOf } from '../../snapshot/resources.js';
import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { podCause } from '../causes.js';
import type { Capacity, NodeRule, PlanView } from './rule.js';

function capacityFor(plan: PlanView, resource: string): Capacity {
  const heldBy = (pod: Pod) => plan.amountOf(pod, pod.requests, resource);
  const demandOf = (pod: Pod) => plan.amountOf(pod, plan.requestsOf(pod), resource);
  return {
    demandOf,
    capacityOf: (node) => plan.ceiling(node, resource),
    usedOn: (_, fixed, residents) => sumOf(fixed, heldBy) - sumOf(residents, (pod) => demandOf(pod) - heldBy(pod)),
  };
}

/** What the pod requests is free on the node. */
export const resources: NodeRule = {
  filters(state, { pod, requests, predecessor }) {
    const vacated = predecessor ? undefined : state.nodeOf(pod);
    const source = requests === pod.requests ? '' : ', as its template asks,';
    return [
      (info) => {
        const requested = state.requestedOn(info);
        for (const name in requests) {
          const freed = vacated === info ? amountOf(state.requestsAt(info, pod), name) : 0;
          if (requests[name] <= amountOf(info.node.allocatable, name) - (requested[name] ?? 0) + freed) continue;
          const what = name === 'pods' ? 'pod slots' : name;
          return podCause('NoRoom', pod, `needs more ${what}${source} than node ${info.node.name} has free.`);
        }
        return undefined;
      },
    ];
  },

  capacities(plan, free) {
    const pods = [...free];
    const lists = new Set(pods.map((pod) => plan.requestsOf(pod)));
    const requested = [...lists].flatMap((requests) => Object.keys(requests));
    const used = ['cpu', 'memory'].filter((name) => pods.some((pod) => plan.amountOf(pod, pod.requests, name) > 0));
    return [...new Set(['pods', ...requested, ...used])].sort().map((resource) => capacityFor(plan, resource));
  },
};
