import type { Cause } from '../../api/reasons.js';
import type { Node, Pod, Scheduling } from '../../snapshot/types.js';
import { cached } from '../../util/collections.js';
import { podCause } from '../causes.js';
import type { DomainCounts, NodeInfo } from '../domain-counts.js';
import type { Domains } from '../domains.js';
import { matches } from '../selection.js';
import type { Arrival, NodeRule, NodeSet, PodRule, StateView } from './rule.js';

/** A rule that compares some `fields` of a pod's spec with a node. A replacement's template has to pass it too. */
export function specRule(
  name: string,
  fields: (scheduling: Scheduling) => unknown,
  whyNot: (node: Node, scheduling: Scheduling, pod: Pod) => Cause | undefined,
): NodeRule {
  const keys = new WeakMap<Scheduling, string>();
  const condition = (pod: Pod, scheduling: Scheduling) => {
    const key = cached(keys, scheduling, () => `${name} ${JSON.stringify(fields(scheduling))}`);
    return { key, whyNot: (node: Node) => whyNot(node, scheduling, pod) };
  };
  return {
    conditions: ({ pod, template }) =>
      template ? [condition(pod, pod.scheduling), condition(pod, template)] : [condition(pod, pod.scheduling)],
  };
}

/** The pods that an arrival finds on a node. */
export function neighbours(info: NodeInfo, { pod, predecessor }: Arrival): readonly Pod[] {
  return predecessor ? info.pods : info.pods.filter((other) => other.uid !== pod.uid);
}

/** `remedy` is for a hard rule. */
export function ruleCause(rule: PodRule, owner: Pod, fault: string, remedy: string): Cause {
  if (rule.soft) return podCause('Preference', owner, `${fault} It is a preference, which the policy makes Required.`);
  return podCause(rule.kind.reason, owner, `${fault} ${remedy}`);
}

/** The old pod, if it is still there and the rule selects it. */
export function selectedPredecessor({ predecessor }: Arrival, rule: PodRule): Pod | undefined {
  return predecessor && matches(rule.matcher, predecessor) ? predecessor : undefined;
}

/** Finds a counted pod in a node's domain. The pod itself counts only as its `predecessor`. */
export function otherPodNear(
  state: StateView,
  counts: DomainCounts,
  pod: Pod,
  predecessor: Pod | undefined,
): (info: NodeInfo) => Pod | undefined {
  const home = predecessor && state.nodeOf(pod);
  const homeDomain = home ? counts.domains.of(home) : -1;
  return (info) =>
    counts.around(info).find((other) => other.uid !== pod.uid) ??
    (homeDomain >= 0 && counts.domains.of(info) === homeDomain ? predecessor : undefined);
}

export function inSomeDomain({ id, domainOf }: Domains): NodeSet {
  return { key: `in ${id}`, has: (position) => domainOf[position] >= 0 };
}

export function outsideDomain({ id, domainOf }: Domains, domain: number): NodeSet {
  return { key: `outside ${id} ${domain}`, has: (position) => domainOf[position] !== domain };
}
