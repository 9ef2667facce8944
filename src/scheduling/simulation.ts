import type { Cause, MoveMethod } from '../api/reasons.js';
import type { Pod, Resources, Snapshot } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import { nodeCause, podCause } from './causes.js';
import { nodeFilters } from './node-filters.js';
import { Placement } from './placement.js';
import { type Arrival, podFilters, ruleFilters } from './pod-filters.js';
import { type PodRule, Rulebook } from './rulebook.js';
import { outlivesEviction } from './storage.js';
import { detach } from './surge.js';
import type { Site } from './tally.js';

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
export function predecessorOf(pod: Pod, method: MoveMethod): Pod | undefined {
  if (method === 'surge') return detach(pod);
  return outlivesEviction(pod) ? { ...pod, terminating: true } : undefined;
}

/**
 * The default scheduler's hard filters over a placement that the caller changes. Pods are known by UID.
 * Preemption never makes room, a node that is not Ready has none, and nominated pods hold theirs.
 */
export class Simulation {
  private readonly placement: Placement;

  /** Simulations of one snapshot can share a rulebook, and with it their indexes. */
  constructor(snapshot: Snapshot, rulebook = new Rulebook(snapshot)) {
    this.placement = new Placement(rulebook);
  }

  /** Sets the flag and its taint. Like every change, it ignores a node that the snapshot lacks. */
  cordon(nodeName: string): void {
    this.onSite(nodeName, (site) => this.placement.setCordon(site, true));
  }

  uncordon(nodeName: string): void {
    this.onSite(nodeName, (site) => this.placement.setCordon(site, false));
  }

  /** Binds a pod. If it was on a node or nominated to one, it leaves that. */
  add(pod: Pod, nodeName: string): void {
    this.onSite(nodeName, (site) => this.placement.seat(pod, site));
  }

  remove(pod: Pod): void {
    this.placement.unseat(pod);
  }

  /** A finished move: the old pod is gone, and the pod stands for its replacement. */
  move(pod: Pod, nodeName: string): void {
    this.add(pod, nodeName);
  }

  nodeOf(pod: Pod): string | undefined {
    return this.placement.siteOf(pod)?.node.name;
  }

  /** Includes terminating and nominated pods. The list is a copy. */
  podsOn(nodeName: string): readonly Pod[] {
    return this.onSite(nodeName, (site) => [...site.pods]) ?? [];
  }

  requestedOn(nodeName: string): Resources {
    return { ...this.onSite(nodeName, (site) => this.placement.sumRequests(site)) };
  }

  /** One amount of `requestedOn`. */
  requestedAmount(nodeName: string, resource: string): number {
    return this.onSite(nodeName, (site) => this.placement.requestedOn(site)[resource]) ?? 0;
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
    return this.check({ pod, requests: pod.requests, preferences });
  }

  /** `whyNotReplacement` for many nodes. In a surge, both copies count. */
  checkForReplacement(pod: Pod, preferences = false, method: MoveMethod = 'evict'): NodeCheck {
    const { storage, templates } = this.placement.rulebook;
    const anywhere = whyUnmodelled(pod) ?? storage.whyAnchored(pod) ?? templates.whyUnpredictable(pod);
    if (anywhere) return () => anywhere;
    const { requests, scheduling: template } = templates.replacementOf(pod);
    const predecessor = this.nodeOf(pod) === undefined ? undefined : predecessorOf(pod, method);
    return this.check({ pod, requests, template, predecessor, preferences });
  }

  /** Why one of a bound pod's rules does not hold where the pod is. */
  whyBroken(pod: Pod, rule: PodRule): Cause | undefined {
    const site = this.placement.siteOf(pod);
    const filters = ruleFilters(this.placement, { pod, requests: pod.requests, preferences: true }, rule);
    return site && firstOf(filters, (filter) => filter(site));
  }

  private check(arrival: Arrival): NodeCheck {
    const filters = [...nodeFilters(this.placement, arrival), ...podFilters(this.placement, arrival)];
    return (nodeName) => {
      const site = this.placement.sites.get(nodeName);
      if (!site) return nodeCause('NodeDeleting', { name: nodeName }, 'does not exist.');
      if (site.node.unreadable) return nodeCause('Unreadable', site.node, `cannot be read: ${site.node.unreadable}`);
      return firstOf(filters, (filter) => filter(site));
    };
  }

  private onSite<T>(nodeName: string, use: (site: Site) => T): T | undefined {
    const site = this.placement.sites.get(nodeName);
    return site && use(site);
  }
}
