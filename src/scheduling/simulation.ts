import type { Cause, MoveMethod } from '../api/reasons.js';
import type { Pod, Resources, Snapshot } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import { nodeCause, podCause } from './causes.js';
import { ClusterState } from './cluster-state.js';
import type { NodeInfo } from './domain-counts.js';
import { NODE_RULES } from './rules/index.js';
import type { Arrival, Filter, PodRule } from './rules/rule.js';
import { SnapshotIndex } from './snapshot-index.js';
import { outlivesEviction } from './storage.js';
import { detach } from './surge.js';

/** Says why a node refuses one pod. Valid until the simulation changes. */
export type NodeCheck = (nodeName: string) => Cause | undefined;

/** Why the default scheduler's filters do not tell where this pod may run. */
export function whyUnmodelled(pod: Pod): Cause | undefined {
  const { unmodelledFields } = pod.scheduling;
  if (pod.unreadable) return podCause('Unreadable', pod, `cannot be read: ${pod.unreadable}`);
  if (unmodelledFields.length === 0) return undefined;
  return podCause('UnmodelledRule', pod, `sets ${unmodelledFields.join(' and ')}, which Stowage cannot model.`);
}

/** The old pod as the scheduler finds it when it places the replacement. Undefined if it is gone by then. */
function predecessorOf(pod: Pod, method: MoveMethod): Pod | undefined {
  if (method === 'surge') return detach(pod);
  return outlivesEviction(pod) ? { ...pod, terminating: true } : undefined;
}

/** A bound pod's replacement, as it comes before the scheduler. */
export function replacementArrival(index: SnapshotIndex, pod: Pod, method: MoveMethod): Arrival {
  const { requests, scheduling: template } = index.templates.replacementOf(pod);
  return { pod, requests, template, predecessor: predecessorOf(pod, method) };
}

/**
 * The default scheduler's hard filters over a placement that the caller changes. Pods are known by UID.
 * Preemption never makes room, a node that is not Ready has none, and nominated pods hold theirs.
 */
export class Simulation {
  private readonly state: ClusterState;

  /** Simulations of one snapshot can share its index. `absent` names nodes of it that do not exist after all. */
  constructor(snapshot: Snapshot, index = new SnapshotIndex(snapshot), absent: ReadonlySet<string> = new Set()) {
    this.state = new ClusterState(index, absent);
  }

  /** Sets the flag and its taint. Like every change, it ignores a node that the snapshot lacks. */
  cordon(nodeName: string): void {
    this.onNode(nodeName, (info) => this.state.setCordon(info, true));
  }

  uncordon(nodeName: string): void {
    this.onNode(nodeName, (info) => this.state.setCordon(info, false));
  }

  /** Binds a pod. If it was on a node or nominated to one, it leaves that. */
  add(pod: Pod, nodeName: string): void {
    this.onNode(nodeName, (info) => this.state.bind(pod, info));
  }

  remove(pod: Pod): void {
    this.state.unbind(pod);
  }

  /** A finished move: the old pod is gone, and the pod stands for its replacement. */
  move(pod: Pod, nodeName: string): void {
    this.add(pod, nodeName);
  }

  nodeOf(pod: Pod): string | undefined {
    return this.state.nodeOf(pod)?.node.name;
  }

  /** Includes terminating and nominated pods. The list is a copy. */
  podsOn(nodeName: string): readonly Pod[] {
    return this.onNode(nodeName, (info) => [...info.pods]) ?? [];
  }

  requestedOn(nodeName: string): Resources {
    return { ...this.onNode(nodeName, (info) => this.state.sumRequests(info)) };
  }

  /** What a pod takes on a node. Away from its own, that is what its replacement requests. */
  requestsAt(nodeName: string, pod: Pod): Resources {
    return this.onNode(nodeName, (info) => this.state.requestsAt(info, pod)) ?? pod.requests;
  }

  /** One amount of `requestedOn`. */
  requestedAmount(nodeName: string, resource: string): number {
    return this.onNode(nodeName, (info) => this.state.requestedOn(info)[resource]) ?? 0;
  }

  /**
   * Why a Pending pod does not fit a node. Gates, unbound claims and rules that we cannot model pass,
   * so that the answer errs towards making room for the pod.
   */
  whyNot(pod: Pod, nodeName: string): Cause | undefined {
    return this.checkFor(pod)(nodeName);
  }

  /** Why the replacement of a bound pod would not fit a node if the pod were evicted now. Anything unknown fails. */
  whyNotReplacement(pod: Pod, nodeName: string): Cause | undefined {
    return this.checkForReplacement(pod)(nodeName);
  }

  /** `whyNot` for many nodes. With `preferences`, soft pod affinity, anti-affinity and spread count as hard. */
  checkFor(pod: Pod, preferences = false): NodeCheck {
    return this.check({ pod, requests: pod.requests }, preferences);
  }

  /** `whyNotReplacement` for many nodes. In a surge, both copies count. */
  checkForReplacement(pod: Pod, preferences = false, method: MoveMethod = 'evict'): NodeCheck {
    const { storage, templates } = this.state.index;
    const anywhere = whyUnmodelled(pod) ?? storage.whyAnchored(pod) ?? templates.whyUnpredictable(pod);
    if (anywhere) return () => anywhere;
    const arrival = replacementArrival(this.state.index, pod, method);
    if (this.nodeOf(pod) === undefined) arrival.predecessor = undefined;
    return this.check(arrival, preferences);
  }

  /** Why one of a bound pod's rules does not hold where the pod is. */
  whyBroken(pod: Pod, rule: PodRule): Cause | undefined {
    const info = this.state.nodeOf(pod);
    const filters = rule.kind.filters(this.state, { pod, requests: pod.requests }, rule);
    return info && firstOf(filters, (filter) => filter(info));
  }

  private filtersFor(arrival: Arrival, preferences: boolean): Filter[] {
    const { state } = this;
    const filters: Filter[] = [];
    for (const rule of NODE_RULES) {
      for (const { whyNot } of rule.conditions?.(arrival, state.index) ?? []) filters.push(({ node }) => whyNot(node));
      if (rule.filters) filters.push(...rule.filters(state, arrival));
    }
    for (const rule of state.index.rulesOf(arrival.pod)) {
      if (preferences || !rule.soft) filters.push(...rule.kind.filters(state, arrival, rule));
    }
    for (const rule of state.rulesAgainst(arrival.pod)) {
      if ((preferences || !rule.soft) && rule.kind.reverseFilter)
        filters.push(rule.kind.reverseFilter(state, arrival, rule));
    }
    return filters;
  }

  private check(arrival: Arrival, preferences: boolean): NodeCheck {
    const filters = this.filtersFor(arrival, preferences);
    return (nodeName) => {
      const info = this.state.nodes.get(nodeName);
      if (!info || info.absent) return nodeCause('NodeDeleting', { name: nodeName }, 'does not exist.');
      if (info.node.unreadable) return nodeCause('Unreadable', info.node, `cannot be read: ${info.node.unreadable}`);
      return firstOf(filters, (filter) => filter(info));
    };
  }

  private onNode<T>(nodeName: string, use: (info: NodeInfo) => T): T | undefined {
    const info = this.state.nodes.get(nodeName);
    return info && use(info);
  }
}
