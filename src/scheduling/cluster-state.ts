import type { Pod, Resources } from '../snapshot/types.js';
import { cached, removeFrom } from '../util/collections.js';
import { type CordonSign, DomainCounts, LiveDomains, type NodeInfo } from './domain-counts.js';
import type { Domains } from './domains.js';
import { isCordonTaint } from './node-match.js';
import { totalRequests } from './requests.js';
import type { PodRule, Population, StateView } from './rules/rule.js';
import { matches } from './selection.js';
import type { SnapshotIndex } from './snapshot-index.js';

/** The counts that a check has asked for, with what they count. */
interface Counter {
  rule: PodRule;
  population: Population;
  counts: DomainCounts;
}

interface Binding {
  pod: Pod;
  info?: NodeInfo;
  /** Not bound yet: the pod only holds room. */
  nominated: boolean;
  /** The counters that the pod belongs in. */
  counters?: Counter[];
}

function takesPart({ pod, nominated }: Binding, population: Population): boolean {
  return population !== 'lasting' || !(nominated || pod.terminating);
}

function count(binding: Binding, change: 1 | -1): void {
  const { pod, info, counters } = binding;
  if (!info || !counters) return;
  for (const { population, counts } of counters) if (takesPart(binding, population)) counts.count(pod, info, change);
}

/** Which pod is where, with the counts that the checks have asked for kept up to date. */
export class ClusterState implements StateView {
  readonly nodes = new Map<string, NodeInfo>();
  /** By the pod's position in the snapshot. */
  private readonly bindings: Binding[];
  /** By UID, for pods that were added and that the snapshot's index cannot find. */
  private readonly added = new Map<string, Binding>();
  private readonly counters: Counter[] = [];
  private readonly countsByRule = new Map<PodRule, Record<string, DomainCounts | undefined>>();
  private readonly liveDomains = new Map<Domains, Partial<Record<CordonSign | 'never', LiveDomains>>>();
  private readonly shrinkingDomains: LiveDomains[] = [];
  private readonly laggingCordons = new Set<NodeInfo>();

  constructor(
    readonly index: SnapshotIndex,
    private readonly absent: ReadonlySet<string>,
  ) {
    const { nodes, pods } = index.snapshot;
    for (const [position, node] of nodes.entries()) {
      const [cordoned, tainted] = [node.cordoned, node.taints.some(isCordonTaint)];
      const info = {
        node,
        index: position,
        pods: [],
        nominees: [],
        requested: undefined,
        cordoned,
        tainted,
        absent: absent.has(node.name),
      };
      this.nodes.set(node.name, info);
      if (cordoned !== tainted) this.laggingCordons.add(info);
    }
    this.bindings = pods.map((pod) => {
      const home = this.nodes.get(pod.nodeName ?? pod.nominatedNodeName ?? '');
      const info = home?.absent ? undefined : home;
      const nominated = info !== undefined && pod.nodeName === undefined;
      info?.pods.push(pod);
      if (nominated) info.nominees.push(pod);
      return { pod, info, nominated, counters: undefined };
    });
  }

  get hasLaggingCordons(): boolean {
    return this.laggingCordons.size > 0;
  }

  nodeOf(pod: Pod): NodeInfo | undefined {
    return this.bindingOf(pod)?.info;
  }

  isCounted(pod: Pod, rule: PodRule, population: Population): boolean {
    const binding = this.bindingOf(pod);
    return binding?.info !== undefined && takesPart(binding, population) && this.belongs(binding.pod, rule, population);
  }

  /** Binds the pod to the node, taking it from wherever it was. */
  bind(pod: Pod, info: NodeInfo): void {
    let binding = this.bindingOf(pod);
    if (binding) this.vacate(binding);
    if (binding?.pod !== pod) {
      const counters = this.counters.filter(({ rule, population }) => this.belongs(pod, rule, population));
      binding = { pod, info, nominated: false, counters };
      this.added.set(pod.uid, binding);
    }
    binding.info = info;
    info.pods.push(pod);
    this.charge(info, pod, 1);
    count(binding, 1);
  }

  unbind(pod: Pod): void {
    const binding = this.bindingOf(pod);
    if (binding) this.vacate(binding);
  }

  setCordon(info: NodeInfo, cordoned: boolean): void {
    if (info.cordoned === cordoned && info.tainted === cordoned) return;
    const bindings = this.shrinkingDomains.length > 0 ? info.pods.map((pod) => this.bindingOf(pod) as Binding) : [];
    const recount = (change: 1 | -1) => {
      for (const domains of this.shrinkingDomains) domains.count(info, change);
      for (const binding of bindings) count(binding, change);
    };
    recount(-1);
    info.cordoned = info.tainted = cordoned;
    this.laggingCordons.delete(info);
    recount(1);
  }

  requestedOn(info: NodeInfo): Resources {
    info.requested ??= this.sumRequests(info);
    return info.requested;
  }

  sumRequests(info: NodeInfo): Record<string, number> {
    return totalRequests(info.pods.map((pod) => ({ requests: this.requestsAt(info, pod) })));
  }

  /** Away from its own node, a pod stands for its replacement. */
  requestsAt({ node }: NodeInfo, pod: Pod): Resources {
    const hasMoved = pod.nodeName !== undefined && pod.nodeName !== node.name;
    return hasMoved ? this.index.templates.replacementOf(pod).requests : pod.requests;
  }

  countsFor(rule: PodRule, population: Population, closedBy: CordonSign = 'tainted'): DomainCounts {
    const known = cached(this.countsByRule, rule, (): Record<string, DomainCounts | undefined> => ({}));
    const key = closedBy === 'tainted' ? population : `${population} ${closedBy}`;
    known[key] ??= this.startCounter(rule, population, rule.domains.dropsCordoned ? closedBy : undefined);
    return known[key];
  }

  /** The rules of other pods that select this pod and bind it. */
  rulesAgainst(pod: Pod): Iterable<PodRule> {
    const known = this.index.rulesAgainst(pod);
    if (this.added.size === 0) return known;
    const more = [...this.added.values()].flatMap((binding) => this.index.rulesOf(binding.pod));
    return new Set([...known, ...more.filter(({ kind, matcher }) => kind.reverseFilter && matches(matcher, pod))]);
  }

  private bindingOf({ uid }: Pod): Binding | undefined {
    return (this.added.size > 0 ? this.added.get(uid) : undefined) ?? this.bindings[this.index.positionOf(uid)];
  }

  private belongs(pod: Pod, rule: PodRule, population: Population): boolean {
    return population === 'owners' ? this.index.rulesOf(pod).includes(rule) : matches(rule.matcher, pod);
  }

  private vacate(binding: Binding): void {
    const { pod, info } = binding;
    if (!info) return;
    count(binding, -1);
    this.charge(info, pod, -1);
    removeFrom(info.pods, pod);
    if (binding.nominated) removeFrom(info.nominees, pod);
    binding.info = undefined;
    binding.nominated = false;
  }

  private charge(info: NodeInfo, pod: Pod, change: 1 | -1): void {
    const { requested } = info;
    if (!requested) return;
    const requests = this.requestsAt(info, pod);
    for (const name in requests) requested[name] = (requested[name] ?? 0) + change * requests[name];
  }

  private live(domains: Domains, closedBy?: CordonSign): LiveDomains {
    const views = cached(this.liveDomains, domains, (): Partial<Record<string, LiveDomains>> => ({}));
    let live = views[closedBy ?? 'never'];
    if (!live) {
      live = views[closedBy ?? 'never'] = new LiveDomains(domains, this.nodes.values(), closedBy, this.absent.size > 0);
      if (closedBy) this.shrinkingDomains.push(live);
    }
    return live;
  }

  private startCounter(rule: PodRule, population: Population, closedBy?: CordonSign): DomainCounts {
    const { index } = this;
    const counter = { rule, population, counts: new DomainCounts(this.live(rule.domains, closedBy)) };
    const members = population === 'owners' ? index.ownersOf(rule) : index.pods.select(rule.matcher);
    const bindings = members.map(({ uid }) => this.bindings[index.positionOf(uid)]);
    for (const binding of this.added.values()) if (this.belongs(binding.pod, rule, population)) bindings.push(binding);
    for (const binding of bindings) {
      binding.counters ??= [];
      binding.counters.push(counter);
      if (binding.info && takesPart(binding, population)) counter.counts.count(binding.pod, binding.info, 1);
    }
    this.counters.push(counter);
    return counter.counts;
  }
}
