import { portsConflict } from '../../scheduling/node-filters.js';
import type { Domains, PodRule } from '../../scheduling/rulebook.js';
import type { HostPort, Pod } from '../../snapshot/types.js';
import type { Rule, Topology } from '../../solver/problem.js';
import { append, cached } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Host, isOn, isReleasable } from '../state/scope.js';

type Shape<R = Rule> = R extends Rule ? Omit<R, 'topology' | 'arriving' | 'counted' | 'fixed'> : never;

/** A rule of the problem whose `arriving` and `counted` are still pods, since types depend on the rules. */
export interface PodLevelRule {
  rule: Rule;
  arriving: readonly Pod[];
  counted: readonly Pod[];
}

/**
 * Affinity, anti-affinity, spread and host ports as rules on the final placement.
 * Each is implied by what the verifier checks, so none can cut off a valid plan.
 */
export class DomainRules {
  readonly rules: PodLevelRule[] = [];
  readonly topologies: Topology[] = [];
  private readonly topologyIds = new Map<Domains, number>();
  private readonly lasting = new Map<Domains, number[]>();

  constructor(
    private readonly cluster: Cluster,
    private readonly servers: readonly Host[],
    /** The pods of the problem. */
    private readonly free: ReadonlySet<Pod>,
  ) {
    const owners = new Map<PodRule, Pod[]>();
    for (const pod of cluster.rulebook.snapshot.pods)
      for (const rule of cluster.rulesOf(pod)) append(owners, rule, pod);
    for (const [rule, pods] of owners) this.addPodRule(rule, pods);
    this.addHostPorts();
  }

  private addPodRule(rule: PodRule, owners: readonly Pod[]): void {
    const { kind, domains } = rule;
    if (kind !== 'antiAffinity' && !owners.some((pod) => this.free.has(pod))) return;
    const matched = this.cluster.rulebook.pods.select(rule.matcher);
    if (kind === 'antiAffinity') {
      this.add({ kind: 'antiAffinity' }, domains, owners, matched);
      const owning = new Set(owners);
      const mutual = matched.length === owners.length && matched.every((pod) => owning.has(pod));
      if (!mutual) this.add({ kind: 'antiAffinity' }, domains, matched, owners);
      return;
    }
    const live = matched.filter((pod) => !pod.terminating);
    if (kind === 'affinity') this.add({ kind: 'affinity' }, domains, owners, live);
    else this.addSpread(rule, owners, live);
  }

  private addSpread({ domains, maxSkew, minDomains }: PodRule, owners: readonly Pod[], live: readonly Pod[]): void {
    const shape = { kind: 'spread', maxSkew, minDomains } as const;
    if (!domains.dropsCordoned) {
      this.add(shape, domains, owners, live);
      return;
    }
    // A daemon stops counting when its node is cordoned, which a fixed count cannot say. That is left to the verifier.
    const mayFlip = (host?: Host) => host && (isReleasable(host) || (host.state === 'parked' && host.usable));
    if (live.some((pod) => !this.free.has(pod) && mayFlip(this.hostOf(pod)))) return;
    const isClosed = (host?: Host) => host && !isOn(host) && host.node.cordoned;
    const lastingDomains = cached(this.lasting, domains, () => {
      const outside = this.cluster.hosts.filter((host) => host.state === 'outOfScope' && !isClosed(host));
      return [...new Set(outside.map(({ index }) => domains.domainOf[index]))].filter((domain) => domain >= 0);
    });
    const counted = live.filter((pod) => !isClosed(this.hostOf(pod)));
    this.add({ ...shape, lastingDomains }, domains, owners, counted);
  }

  private addHostPorts(): void {
    const { hosts, rulebook } = this.cluster;
    const byNumber = new Map<number, Pod[]>();
    const wanted = new Map<string, { port: HostPort; pods: Pod[] }>();
    for (const pod of rulebook.snapshot.pods) {
      for (const port of pod.scheduling.hostPorts) {
        append(byNumber, port.port, pod);
        if (!this.free.has(pod)) continue;
        cached(wanted, `${port.port} ${port.protocol} ${port.ip}`, () => ({ port, pods: [] })).pods.push(pod);
      }
    }
    const domainOf = Int32Array.from(hosts, ({ index }) => index);
    const nodes = { id: -1, topologyKey: '', domainOf, sizes: hosts.map(() => 1), dropsCordoned: false };
    for (const { port, pods } of wanted.values()) {
      const rivals = [...new Set(byNumber.get(port.port))].filter(({ scheduling }) =>
        scheduling.hostPorts.some((held) => portsConflict(port, held)),
      );
      this.add({ kind: 'antiAffinity' }, nodes, [...new Set(pods)], rivals);
    }
  }

  private hostOf(pod: Pod): Host | undefined {
    return this.cluster.settled.get(pod) ?? this.cluster.byName.get(pod.nodeName ?? '');
  }

  private add(shape: Shape, domains: Domains, subjects: readonly Pod[], objects: readonly Pod[]): void {
    const arriving = subjects.filter((pod) => this.free.has(pod));
    if (arriving.length === 0 || (objects.length === 0 && shape.kind !== 'affinity')) return;
    const fixed = new Map<number, number>();
    for (const pod of objects) {
      const host = this.free.has(pod) ? undefined : this.hostOf(pod);
      const domain = host ? domains.domainOf[host.index] : -1;
      if (domain >= 0) fixed.set(domain, (fixed.get(domain) ?? 0) + 1);
    }
    const topology = cached(this.topologyIds, domains, () => {
      const domainOf = this.servers.map(({ index }) => domains.domainOf[index]);
      return this.topologies.push({ domainOf, domains: domains.sizes.length }) - 1;
    });
    const rule = { ...shape, topology, arriving: [], counted: [], fixed: [...fixed] };
    this.rules.push({ rule, arriving, counted: objects.filter((pod) => this.free.has(pod)) });
  }
}
