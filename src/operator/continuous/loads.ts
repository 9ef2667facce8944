import type { Store } from '../../kube/store.js';
import type { PolicySpec } from '../../policy/spec.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { estimateOf } from '../../scheduling/prices.js';
import { totalRequests } from '../../scheduling/requests.js';
import type { Node, Pod, Resources } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';

/** A node's pods at a glance. Amounts are weighed by the policy's rates, so that CPU and memory add up. */
export interface Load {
  node: Node;
  /** Those that would have to move. */
  pods: number;
  demand: number;
  /** What is left of its allocatable. */
  room: number;
}

/** By a node's list of pods, which the store replaces whenever one of them changes. */
const totals = new WeakMap<readonly Pod[], { pods: number; movable: Resources; all: Resources }>();

export function loadOf(cache: Store, node: Node, { rates }: PolicySpec['cost']): Load {
  const residents = cache.podsOn(node.name);
  const { pods, movable, all } = cached(totals, residents, () => {
    const live = residents.filter((pod) => !pod.terminating);
    const workers = live.filter((pod) => !isDaemon(pod));
    return { pods: workers.length, movable: totalRequests(workers), all: totalRequests(live) };
  });
  return {
    node,
    pods,
    demand: estimateOf(movable, rates),
    room: estimateOf(node.allocatable, rates) - estimateOf(all, rates),
  };
}
