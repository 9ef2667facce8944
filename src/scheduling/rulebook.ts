import { matchesSelector, own } from '../snapshot/labels.js';
import type {
  LabelSelector,
  Node,
  Pod,
  PodAffinityTerm,
  Requirement,
  Scheduling,
  Snapshot,
  SpreadConstraint,
} from '../snapshot/types.js';
import { append, cached } from '../util/collections.js';
import { CORDON_TAINT, matchesNodeAffinity, tolerates, untoleratedTaint } from './node-match.js';
import {
  intersection,
  MatcherIndex,
  matches,
  NO_PODS,
  PodIndex,
  type PodMatcher,
  podMatcher,
  requirementsOf,
} from './selection.js';
import { Storage } from './storage.js';
import { Templates } from './templates.js';
import { Workloads } from './workloads.js';

/** A division of the nodes by the value of a label. */
export interface Domains {
  id: number;
  topologyKey: string;
  /** By position in the snapshot's nodes; -1 for a node in no domain. */
  domainOf: Int32Array;
  /** The number of nodes in each domain. */
  sizes: number[];
  /** A node leaves its domain when it is cordoned. */
  dropsCordoned: boolean;
}

/** A rule that relates a pod to other pods. Equal rules are one object. */
export interface PodRule {
  kind: 'affinity' | 'antiAffinity' | 'spread';
  /** A preference, which the scheduler only scores. */
  soft: boolean;
  matcher: PodMatcher;
  /** For spread, in place of `matcher`: which pods count while they are being scheduled or are nominated. */
  newcomers?: PodMatcher;
  domains: Domains;
  maxSkew: number;
  minDomains: number;
}

const NAMESPACE_NAME_LABEL = 'kubernetes.io/metadata.name';
const NO_RULES: readonly PodRule[] = [];

function termsOf(scheduling: Scheduling): (PodAffinityTerm | SpreadConstraint)[] {
  const preferred = [...scheduling.preferredPodAffinity, ...scheduling.preferredPodAntiAffinity];
  return [
    ...scheduling.podAffinity,
    ...scheduling.podAntiAffinity,
    ...scheduling.spread,
    ...preferred.map((p) => p.term),
  ];
}

/** Its node affinity names its node, so it spreads over that alone, which no move can upset. */
function isBoundDaemon({ controller, nodeName }: Pod): boolean {
  return controller?.kind === 'DaemonSet' && nodeName !== undefined;
}

function labelKeyRequirements(pod: Pod, keys: readonly string[] = [], operator = 'In'): Requirement[] {
  return keys.flatMap((key) => {
    const value = own(pod.labels, key);
    return value === undefined ? [] : [{ key, operator, values: [value] }];
  });
}

/** What a snapshot says about placement that no move changes. Everything is worked out on first use. */
export class Rulebook {
  readonly pods: PodIndex;
  readonly storage: Storage;
  readonly workloads: Workloads;
  readonly templates: Templates;
  private positions?: Map<string, number>;
  private repulsion?: { owners: Map<PodRule, Pod[]>; index: MatcherIndex<PodRule> };
  private readonly repelled = new Map<Pod, readonly PodRule[]>();
  private readonly rulesByPod = new Map<Pod, readonly PodRule[]>();
  private readonly rulesByTemplate = new Map<string, readonly PodRule[]>();
  private readonly schedulings = new Map<Scheduling, { id: number; labelKeys: string[] }>();
  private readonly templateIds = new Map<string, number>();
  private readonly rules = new Map<string, PodRule>();
  private readonly domains = new Map<string, Domains>();
  private readonly selectedNamespaces = new Map<string, string[]>();

  constructor(readonly snapshot: Snapshot) {
    this.pods = new PodIndex(snapshot.pods);
    this.storage = new Storage(snapshot);
    this.workloads = new Workloads(snapshot);
    this.templates = new Templates(this.workloads, (pod) => this.hardRulesSelecting(pod));
  }

  /** A pod's position in the snapshot, or -1. */
  positionOf(uid: string): number {
    this.positions ??= new Map(this.snapshot.pods.map((pod, position) => [pod.uid, position]));
    return this.positions.get(uid) ?? -1;
  }

  /** The anti-affinity rules in the snapshot that match a pod. */
  rulesAgainst(pod: Pod): readonly PodRule[] {
    const { owners, index } = this.indexRepulsion();
    return owners.size === 0 ? NO_RULES : cached(this.repelled, pod, () => index.matching(pod));
  }

  /** The hard rules that select a pod, among its carried and those that bind it. */
  private hardRulesSelecting(pod: Pod): PodRule[] {
    const carried = this.rulesOf(pod).filter(({ matcher }) => matches(matcher, pod));
    return [...carried, ...this.rulesAgainst(pod)].filter(({ soft }) => !soft);
  }

  /** The pods of the snapshot that carry an anti-affinity rule. */
  ownersOf(rule: PodRule): readonly Pod[] {
    return this.indexRepulsion().owners.get(rule) ?? [];
  }

  /** The pod's affinity, anti-affinity and spread rules, hard and soft. */
  rulesOf(pod: Pod): readonly PodRule[] {
    const { podAffinity, podAntiAffinity, preferredPodAffinity, preferredPodAntiAffinity, spread } = pod.scheduling;
    const preferred = preferredPodAffinity.length + preferredPodAntiAffinity.length;
    if (podAffinity.length + podAntiAffinity.length + spread.length + preferred === 0) return NO_RULES;
    return cached(this.rulesByPod, pod, () => {
      const { id, labelKeys } = this.templateOf(pod.scheduling);
      const key = JSON.stringify([
        id,
        pod.namespace,
        isBoundDaemon(pod),
        labelKeys.map((label) => own(pod.labels, label)),
      ]);
      return cached(this.rulesByTemplate, key, () => this.compile(pod));
    });
  }

  /** Equal for pods whose scheduling fields are equal. */
  templateId(scheduling: Scheduling): number {
    return this.templateOf(scheduling).id;
  }

  private indexRepulsion(): NonNullable<Rulebook['repulsion']> {
    if (this.repulsion) return this.repulsion;
    const owners = new Map<PodRule, Pod[]>();
    for (const pod of this.snapshot.pods) {
      const { podAntiAffinity, preferredPodAntiAffinity } = pod.scheduling;
      if (podAntiAffinity.length + preferredPodAntiAffinity.length === 0) continue;
      for (const rule of this.rulesOf(pod)) if (rule.kind === 'antiAffinity') append(owners, rule, pod);
    }
    const index = new MatcherIndex<PodRule>();
    for (const rule of owners.keys()) index.add(rule);
    this.repulsion = { owners, index };
    return this.repulsion;
  }

  private templateOf(scheduling: Scheduling): { id: number; labelKeys: string[] } {
    return cached(this.schedulings, scheduling, () => ({
      id: cached(this.templateIds, JSON.stringify(scheduling), () => this.templateIds.size),
      labelKeys: termsOf(scheduling).flatMap((term) => [
        ...(term.matchLabelKeys ?? []),
        ...(('mismatchLabelKeys' in term && term.mismatchLabelKeys) || []),
      ]),
    }));
  }

  private compile(pod: Pod): PodRule[] {
    const { podAffinity, podAntiAffinity, preferredPodAffinity, preferredPodAntiAffinity, spread } = pod.scheduling;
    const rule = (kind: PodRule['kind'], soft: boolean, term: PodAffinityTerm, matcher?: PodMatcher) =>
      this.intern({
        kind,
        soft,
        matcher: matcher ?? this.termMatcher(pod, term, kind === 'antiAffinity'),
        domains: this.domainsBy(term.topologyKey),
        maxSkew: 0,
        minDomains: 0,
      });
    // The scheduler counts only the pods that match all required affinity terms at once.
    const partners = intersection(podAffinity.map((term) => this.termMatcher(pod, term, false)));
    const rules = [
      ...podAntiAffinity.map((term) => rule('antiAffinity', false, term)),
      ...podAffinity.map((term) => rule('affinity', false, term, partners)),
      ...(isBoundDaemon(pod) ? [] : spread).map((constraint) => this.spreadRule(pod, constraint)),
      ...preferredPodAntiAffinity.map(({ term }) => rule('antiAffinity', true, term)),
      ...preferredPodAffinity.map(({ term }) => rule('affinity', true, term)),
    ];
    return [...new Set(rules)];
  }

  private intern(rule: PodRule): PodRule {
    const { kind, soft, domains, maxSkew, minDomains, matcher, newcomers = matcher } = rule;
    const key = `${kind} ${soft} ${domains.id} ${maxSkew} ${minDomains} ${newcomers.key}`;
    return cached(this.rules, key, () => rule);
  }

  private termMatcher(pod: Pod, term: PodAffinityTerm, repels: boolean): PodMatcher {
    if (!term.labelSelector) return NO_PODS;
    const requirements = [
      ...requirementsOf(term.labelSelector),
      ...labelKeyRequirements(pod, term.matchLabelKeys),
      ...labelKeyRequirements(pod, term.mismatchLabelKeys, 'NotIn'),
    ];
    const { namespaces = [], namespaceSelector } = term;
    if (!namespaceSelector) return podMatcher(namespaces.length > 0 ? namespaces : [pod.namespace], requirements);
    if (requirementsOf(namespaceSelector).length === 0) return podMatcher(undefined, requirements);
    return podMatcher([...namespaces, ...this.namespacesMatching(namespaceSelector, repels)], requirements);
  }

  /** Of a namespace that the snapshot lacks we know only the name. Its pods repel, but attract nothing. */
  private namespacesMatching(selector: LabelSelector, repels: boolean): string[] {
    return cached(this.selectedNamespaces, JSON.stringify([selector, repels]), () => {
      const known = new Map(this.snapshot.namespaces.map(({ name, labels }) => [name, labels]));
      const requirements = requirementsOf(selector);
      const byName = requirements.filter(({ key }) => key === NAMESPACE_NAME_LABEL);
      const names = new Set([...known.keys(), ...this.snapshot.pods.map((pod) => pod.namespace)]);
      return [...names].filter((name) => {
        const labels = { ...known.get(name), [NAMESPACE_NAME_LABEL]: name };
        if (known.has(name)) return matchesSelector(labels, selector);
        return (
          (repels || byName.length === requirements.length) && matchesSelector(labels, { matchExpressions: byName })
        );
      });
    });
  }

  private spreadRule(pod: Pod, constraint: SpreadConstraint): PodRule {
    const { labelSelector, matchLabelKeys, maxSkew, minDomains = 1, whenUnsatisfiable } = constraint;
    const requirements = labelSelector
      ? [...requirementsOf(labelSelector), ...labelKeyRequirements(pod, matchLabelKeys)]
      : [];
    const selected = labelSelector ? podMatcher([pod.namespace], requirements) : NO_PODS;
    return this.intern({
      kind: 'spread',
      soft: whenUnsatisfiable === 'ScheduleAnyway',
      // An empty selector counts no bound pod, yet every newcomer.
      matcher: requirements.length > 0 ? selected : NO_PODS,
      newcomers: selected,
      domains: this.spreadDomains(pod.scheduling, constraint),
      maxSkew,
      minDomains,
    });
  }

  private spreadDomains(scheduling: Scheduling, constraint: SpreadConstraint): Domains {
    const peers = scheduling.spread.filter((other) => other.whenUnsatisfiable === constraint.whenUnsatisfiable);
    const keys = peers.map((other) => other.topologyKey).sort();
    const byAffinity = constraint.nodeAffinityPolicy !== 'Ignore';
    const byTaints = constraint.nodeTaintsPolicy === 'Honor';
    const { nodeSelector, nodeAffinity, tolerations } = scheduling;
    return this.domainsBy(constraint.topologyKey, {
      signature: [keys, byAffinity && [nodeSelector, nodeAffinity], byTaints && tolerations],
      dropsCordoned: byTaints && !tolerates(scheduling, CORDON_TAINT),
      includes: (node) =>
        keys.every((key) => Object.hasOwn(node.labels, key)) &&
        (!byAffinity || matchesNodeAffinity(node, scheduling)) &&
        !(byTaints && untoleratedTaint(node, scheduling)),
    });
  }

  private domainsBy(
    topologyKey: string,
    only?: { signature: unknown; dropsCordoned: boolean; includes: (node: Node) => boolean },
  ): Domains {
    return cached(this.domains, JSON.stringify([topologyKey, only?.signature]), () => {
      const numbers = new Map<string, number>();
      const sizes: number[] = [];
      const domainOf = Int32Array.from(this.snapshot.nodes, (node) => {
        const value = own(node.labels, topologyKey);
        if (value === undefined || (only && !only.includes(node))) return -1;
        const domain = cached(numbers, value, () => numbers.size);
        sizes[domain] = (sizes[domain] ?? 0) + 1;
        return domain;
      });
      return { id: this.domains.size, topologyKey, domainOf, sizes, dropsCordoned: only?.dropsCordoned ?? false };
    });
  }
}
