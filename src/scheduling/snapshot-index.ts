import { own } from '../snapshot/labels.js';
import type { Pod, Scheduling, Snapshot } from '../snapshot/types.js';
import { append, cached } from '../util/collections.js';
import { Admission } from './admission.js';
import { Topologies } from './domains.js';
import { Quotas } from './quotas.js';
import { POD_RULE_KINDS } from './rules/index.js';
import type { Lookups, PodRule } from './rules/rule.js';
import { MatcherIndex, matches, PodIndex } from './selection.js';
import { Storage } from './storage.js';
import { Templates } from './templates.js';
import { TermMatchers } from './term-matchers.js';
import { Unreadables } from './unreadable.js';
import { Workloads } from './workloads.js';

/** The terms between pods in one set of scheduling fields. */
interface Terms {
  any: boolean;
  /** Some term binds the pods that it selects, too. */
  bindOthers: boolean;
  /** The pod's own labels that its selectors depend on. */
  labelKeys: string[];
}

const NO_RULES: readonly PodRule[] = [];

function termsIn(scheduling: Scheduling): Terms {
  const found = POD_RULE_KINDS.flatMap((kind) => {
    const { hard, soft } = kind.termsIn(scheduling);
    return [...hard, ...soft].map((term) => ({ kind, term }));
  });
  return {
    any: found.length > 0,
    bindOthers: found.some(({ kind }) => kind.reverseFilter),
    labelKeys: found.flatMap(({ term }) => [...(term.matchLabelKeys ?? []), ...(term.mismatchLabelKeys ?? [])]),
  };
}

/** What a snapshot says about scheduling that no move changes. Everything is worked out on first use. */
export class SnapshotIndex implements Lookups {
  readonly pods: PodIndex;
  readonly storage: Storage;
  readonly workloads: Workloads;
  readonly admission: Admission;
  readonly templates: Templates;
  readonly quotas: Quotas;
  readonly unreadables: Unreadables;
  readonly topologies: Topologies;
  readonly termMatchers: TermMatchers;
  readonly rulesOf: (pod: Pod) => readonly PodRule[];
  /** The rules in the snapshot that select a pod and bind it, as anti-affinity does. */
  readonly rulesAgainst: (pod: Pod) => readonly PodRule[];
  private positions?: Map<string, number>;
  private binding?: { owners: Map<PodRule, Pod[]>; rules: MatcherIndex<PodRule> };
  private readonly rulesByTemplate = new Map<string, readonly PodRule[]>();
  private readonly terms = new Map<Scheduling, Terms>();
  private readonly idsByObject = new Map<Scheduling, number>();
  private readonly idsByContent = new Map<string, number>();
  private readonly rules = new Map<string, PodRule>();

  constructor(readonly snapshot: Snapshot) {
    this.pods = new PodIndex(snapshot.pods);
    this.storage = new Storage(snapshot);
    this.workloads = new Workloads(snapshot);
    this.admission = new Admission(snapshot, this.workloads);
    this.templates = new Templates(this.workloads, this.admission, (pod) => this.hardRulesSelecting(pod));
    this.quotas = new Quotas(snapshot, this.storage, (pod) => this.templates.replacementOf(pod).requests);
    this.unreadables = new Unreadables(snapshot, this);
    this.topologies = new Topologies(snapshot.nodes);
    this.termMatchers = new TermMatchers(snapshot);
    this.rulesOf = this.workloads.equivalence.memoise((pod) => this.findRules(pod));
    this.rulesAgainst = this.workloads.equivalence.memoise((pod) => {
      const rules = this.indexBindingRules().rules.matching(pod);
      return rules.length > 0 ? rules : NO_RULES;
    });
  }

  /** A pod's position in the snapshot, or -1. */
  positionOf(uid: string): number {
    this.positions ??= new Map(this.snapshot.pods.map((pod, position) => [pod.uid, position]));
    return this.positions.get(uid) ?? -1;
  }

  /** The pods of the snapshot that carry one of those rules. */
  ownersOf(rule: PodRule): readonly Pod[] {
    return this.indexBindingRules().owners.get(rule) ?? [];
  }

  /** Equal for pods whose scheduling fields are equal. */
  schedulingId(scheduling: Scheduling): number {
    return cached(this.idsByObject, scheduling, () =>
      cached(this.idsByContent, JSON.stringify(scheduling), () => this.idsByContent.size),
    );
  }

  private findRules(pod: Pod): readonly PodRule[] {
    const { any, labelKeys } = this.termsOf(pod);
    if (!any) return NO_RULES;
    const labels = labelKeys.map((label) => own(pod.labels, label));
    const standing = [pod.namespace, pod.controller?.kind, pod.nodeName === undefined];
    const key = JSON.stringify([this.schedulingId(pod.scheduling), standing, labels]);
    return cached(this.rulesByTemplate, key, () => this.compile(pod));
  }

  private hardRulesSelecting(pod: Pod): PodRule[] {
    const carried = this.rulesOf(pod).filter(({ matcher }) => matches(matcher, pod));
    return [...carried, ...this.rulesAgainst(pod)].filter(({ soft }) => !soft);
  }

  private termsOf({ scheduling }: Pod): Terms {
    return this.terms.get(scheduling) ?? cached(this.terms, scheduling, () => termsIn(scheduling));
  }

  private indexBindingRules(): NonNullable<SnapshotIndex['binding']> {
    if (this.binding) return this.binding;
    const owners = new Map<PodRule, Pod[]>();
    for (const pod of this.snapshot.pods) {
      if (!this.termsOf(pod).bindOthers) continue;
      for (const rule of this.rulesOf(pod)) if (rule.kind.reverseFilter) append(owners, rule, pod);
    }
    const rules = new MatcherIndex<PodRule>();
    for (const rule of owners.keys()) rules.add(rule);
    this.binding = { owners, rules };
    return this.binding;
  }

  private compile(pod: Pod): PodRule[] {
    const rules = POD_RULE_KINDS.flatMap((kind) =>
      kind.compile(pod, this).map((rule) => {
        const key = `${kind.reason} ${rule.soft} ${rule.domains.id} ${rule.matcher.key} ${rule.variant}`;
        return cached(this.rules, key, () => ({ ...rule, kind }));
      }),
    );
    return [...new Set(rules)];
  }
}
