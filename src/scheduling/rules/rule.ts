/**
 * What a scheduling rule is. Each file in this folder is one rule, and says two things: how to check one pod's arrival,
 * which is what the verifier runs, and which constraints that puts on a final placement, which is what the solver gets.
 * The constraints must follow from the check. They may be weaker, but must never rule out a plan that it accepts.
 */

import type { Cause, Reason } from '../../api/reasons.js';
import type { LabelSelector, Node, Pod, Resources, Scheduling, Snapshot } from '../../snapshot/types.js';
import type { CordonSign, DomainCounts, NodeInfo } from '../domain-counts.js';
import type { Domains, Topologies } from '../domains.js';
import type { PodIndex, PodMatcher } from '../selection.js';
import type { Storage } from '../storage.js';
import type { TermMatchers } from '../term-matchers.js';

/** A pod about to be scheduled. */
export interface Arrival {
  pod: Pod;
  requests: Resources;
  /** For a replacement: its template's rules for nodes, where they differ from the pod's. */
  template?: Scheduling;
  /** For a replacement: the old pod as it will be, if it is still on its node by then. */
  predecessor?: Pod;
}

/** What no move changes. */
export interface Lookups {
  snapshot: Snapshot;
  pods: PodIndex;
  storage: Storage;
  topologies: Topologies;
  termMatchers: TermMatchers;
  /** The pod's rules about other pods, hard and soft. */
  rulesOf(pod: Pod): readonly PodRule[];
}

/** The pods that a rule selects, those of them that are bound and not terminating, or the pods that carry the rule. */
export type Population = 'matched' | 'lasting' | 'owners';

/** Which pod is where, as a check sees it. */
export interface StateView {
  index: Lookups;
  /** Some node's cordon flag and cordon taint disagree. */
  hasLaggingCordons: boolean;
  nodeOf(pod: Pod): NodeInfo | undefined;
  requestedOn(info: NodeInfo): Resources;
  requestsAt(info: NodeInfo, pod: Pod): Resources;
  /** `closedBy` matters where cordoned nodes leave their domains. It defaults to the taint. */
  countsFor(rule: PodRule, population: Population, closedBy?: CordonSign): DomainCounts;
  isCounted(pod: Pod, rule: PodRule, population: Population): boolean;
}

/** Says why a node refuses one pod. Valid until a pod moves. */
export type Filter = (info: NodeInfo) => Cause | undefined;

/** Something that a target must be, whatever else moves. Conditions with equal keys accept the same nodes. */
export interface Condition {
  key: string;
  whyNot(node: Node): Cause | undefined;
}

/** Nodes by their position in the snapshot. Sets with equal keys have the same members. */
export interface NodeSet {
  key: string;
  has(position: number): boolean;
}

/** Something of which each pod takes an amount, and each node has only so much. */
export interface Capacity {
  demandOf(pod: Pod): number;
  capacityOf(node: Node): number;
  /** What `fixed` pods take, less whatever `residents` take below their demand as long as they stay. */
  usedOn(node: Node, fixed: readonly Pod[], residents: readonly Pod[]): number;
}

/** How many `counted` pods a domain may hold when one of `arriving` comes to it. src/solver/problem.ts defines each. */
export type Bound =
  | { kind: 'antiAffinity' }
  | { kind: 'affinity' }
  | { kind: 'spread'; maxSkew: number; minDomains: number; lastingDomains?: readonly number[] };

export interface DomainLimit {
  bound: Bound;
  domains: Domains;
  arriving: readonly Pod[];
  counted: readonly Pod[];
}

/** What plans may change, as a rule sees it when it states its constraints. */
export interface PlanView {
  index: Lookups;
  /** In the snapshot's order, those for sale last. `closed` nodes are cordoned now, and `mayFlip` says that a plan can change that.
   * A node that is `forSale` exists, with its daemons, only in the plans that buy it. */
  nodes: readonly { inScope: boolean; closed: boolean; mayFlip: boolean; forSale: boolean }[];
  /** The position of the pod's node before the plan, or -1. */
  homeOf(pod: Pod): number;
  /** Undefined for a bound pod that may not move. */
  arrivalOf(pod: Pod): Arrival | undefined;
  /** What a pod that may move requests on arrival. */
  requestsOf(pod: Pod): Resources;
  /** What the policy counts for a pod that requests this much: its measured use may be more. */
  amountOf(pod: Pod, requests: Resources, resource: string): number;
  /** How much of a resource the policy lets moves fill. */
  ceiling(node: Node, resource: string): number;
}

/** A rule that looks at one node alone. `free` are the pods that the solver places. */
export interface NodeRule {
  /** Serve as both check and constraint. */
  conditions?(arrival: Arrival, index: Lookups): Condition[];
  /** Checks that depend on what else is on the node. */
  filters?(state: StateView, arrival: Arrival): Filter[];
  capacities?(plan: PlanView, free: ReadonlySet<Pod>): Capacity[];
  limits?(plan: PlanView, free: ReadonlySet<Pod>): DomainLimit[];
}

/** One term of one or more pods that relates them to other pods. Equal rules are one object. */
export interface PodRule {
  kind: PodRuleKind;
  /** A preference, which the scheduler only scores. */
  soft: boolean;
  matcher: PodMatcher;
  domains: Domains;
  /** Tells apart the rules of a kind that agree in all of the above. */
  variant?: string;
}

/** What the terms of all kinds have in common in a pod's spec. */
export interface Term {
  topologyKey: string;
  labelSelector?: LabelSelector;
  matchLabelKeys?: readonly string[];
  mismatchLabelKeys?: readonly string[];
}

/** A kind of rule between pods. */
export interface PodRuleKind<R extends PodRule = PodRule> {
  /** As in `a pod affinity`. */
  name: string;
  reason: Reason;
  /** A later move can break it for a pod that is in place, so the verifier checks it again at the end. */
  breaksLater: boolean;
  /** The fields that it reads. */
  termsIn(scheduling: Scheduling): { hard: readonly Term[]; soft: readonly Term[] };
  compile(pod: Pod, index: Lookups): Omit<R, 'kind'>[];
  filters(state: StateView, arrival: Arrival, rule: R): Filter[];
  /** For a kind that also binds the pods that it selects: the check for one of those. */
  reverseFilter?(state: StateView, arrival: Arrival, rule: R): Filter;
  /** Where a pod with the rule can arrive at all. */
  targets(plan: PlanView, arrival: Arrival, rule: R): NodeSet[];
  /** `owners` carry the rule. */
  limits(plan: PlanView, free: ReadonlySet<Pod>, rule: R, owners: readonly Pod[]): DomainLimit[];
}
