import { chargedCpu } from '../../scheduling/requests.js';
import type { Pod } from '../../snapshot/types.js';
import type { Assignment, Problem, Quota, Server, Transfer, VmType } from '../../solver/problem.js';
import { append, cached, groupBy, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, type Migration, type Step, staysOn } from '../state/draft.js';
import type { HostQuota } from '../state/quotas.js';
import { type Host, isOn } from '../state/scope.js';
import { Dimensions } from './dimensions.js';
import { domainRules, type PodLevelRule } from './domain-rules.js';
import type { Restrictions } from './restrictions.js';
import type { Targets } from './targets.js';

const NO_SERVER = -1;

/** A cluster as a consolidation problem, with the way from drafts to assignments and back. */
export class Mapping {
  readonly problem: Problem;
  private readonly serverOf: Map<Host, number>;
  private readonly typeOf = new Map<Pod, number>();
  /** The host that each pod of the problem is on. Undefined for incoming pods. */
  private readonly homes = new Map<Pod, Host | undefined>();
  private readonly types: VmType[] = [];
  /** The numbers in `Targets.sets` of the sets that the problem uses, with their places in it. */
  private readonly setPlaces = new Map<number, number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly targets: Targets,
    private readonly restrictions: Restrictions,
  ) {
    const { servers } = targets;
    const residentsStay = !cluster.spec.allow.movesBetweenKeptNodes;
    this.serverOf = new Map(servers.map((host, server) => [host, server]));
    const sources = servers.filter((host) => !host.sealed && !(residentsStay && this.mustStayOn(host)));
    const byName = new Map<string | undefined, Host>(sources.map((host) => [host.name, host]));
    // In the snapshot's order replicas follow each other, which makes every pass over them much faster.
    for (const pod of cluster.index.snapshot.pods) {
      const host = byName.get(pod.nodeName);
      if (host?.movable.has(pod) && !restrictions.pinned.has(pod)) this.homes.set(pod, host);
    }
    for (const pod of cluster.pending.incoming) this.homes.set(pod, undefined);

    const free = new Set(this.homes.keys());
    const dimensions = new Dimensions(targets, free, cluster.facts.limits.use);
    const { rules, topologies } = domainRules(cluster, targets, free);
    this.classify(dimensions, rules);
    const typesOf = (members: readonly Pod[]) => [...new Set(members.map((pod) => this.typeOf.get(pod) as number))];
    this.problem = {
      types: this.types,
      servers: this.describeServers(dimensions),
      serverSets: [...this.setPlaces.keys()].map((id) => targets.sets.get(id)),
      topologies,
      rules: rules.map(({ rule, arriving, counted }) => ({
        ...rule,
        arriving: typesOf(arriving),
        counted: typesOf(counted),
      })),
      quotas: [
        ...cluster.quotas.map((quota) => this.quotaOf(quota)),
        ...cluster.survey.commitments.map((floor) => ({ ...this.quotaOf(floor), shortfallCost: 1 })),
      ],
      migrationCost: cluster.spec.cost.perMigration,
      maxMigrations: cluster.maxMigrations,
      residentsStay,
    };
  }

  /** Undefined for a draft that the restrictions rule out. */
  encode(draft: Draft): Assignment | undefined {
    const { types, servers, serverSets, residentsStay } = this.problem;
    const active = this.targets.servers.map((host) => staysOn(draft, host));
    if (servers.some(({ mustStayOn }, server) => mustStayOn && !active[server])) return undefined;
    const transfers = new Map<string, Transfer>();
    for (const step of [...draft.moves, ...draft.placements]) {
      const [type, from, to] = [this.typeOf.get(step.pod), this.server(step.from), this.server(step.to)];
      if (type === undefined || !serverSets[types[type].allowed][to] || (residentsStay && active[from]))
        return undefined;
      cached(transfers, `${type} ${from} ${to}`, () => ({ type, from, to, count: 0 })).count++;
    }
    return { active, transfers: [...transfers.values()] };
  }

  /** The moves are in no useful order yet. Where the problem has lots, `servers` has their copies instead. */
  decode({ active, transfers }: Assignment, servers = this.targets.servers): Draft {
    const keyOf = (type: number, from: number) => type * (servers.length + 1) + from + 1;
    const waiting = groupBy(this.homes, ([pod, home]) => keyOf(this.typeOf.get(pod) as number, this.server(home)));
    const moves: Migration[] = [];
    const placements: Step[] = [];
    for (const { type, from, to, count } of transfers) {
      for (const [pod] of waiting.get(keyOf(type, from))?.splice(0, count) ?? []) {
        if (from === NO_SERVER) placements.push({ pod, to: servers[to] });
        else moves.push({ pod, from: servers[from], to: servers[to] });
      }
    }
    const release = new Set(servers.filter((host, server) => isOn(host) && !active[server]));
    const activate = new Set(servers.filter((host, server) => !isOn(host) && active[server]));
    return { release, activate, moves, placements };
  }

  private quotaOf({ weights, least }: HostQuota): Quota {
    return { servers: [...weights.keys()].map((host) => this.server(host)), weights: [...weights.values()], least };
  }

  private server(host: Host | undefined): number {
    return (host && this.serverOf.get(host)) ?? NO_SERVER;
  }

  private mustStayOn(host: Host): boolean {
    return this.cluster.causesOf(host).length > 0 || this.restrictions.kept.has(host);
  }

  /** Pods are one type when they agree in demand, in where they may go, and in their part in every rule. */
  private classify(dimensions: Dimensions, rules: readonly PodLevelRule[]): void {
    const parts = new Map<Pod, number[]>();
    for (const [position, { arriving, counted }] of rules.entries()) {
      for (const pod of arriving) append(parts, pod, 2 * position);
      for (const pod of counted) append(parts, pod, 2 * position + 1);
    }
    const numbers = new Map<string, number>();
    const place = (id: number) => cached(this.setPlaces, id, () => this.setPlaces.size);
    for (const [pod, home] of this.homes) {
      const demand = dimensions.demandOf(pod);
      const allowed = this.restrictions.narrow(pod, this.targets.allowed(pod, home), this.targets.sets);
      const preferred = this.targets.preferred(pod, home, allowed);
      const type = cached(numbers, `${demand} ${allowed} ${preferred} ${parts.get(pod)}`, () => {
        const sets = { allowed: place(allowed), preferred: preferred === undefined ? undefined : place(preferred) };
        return this.types.push({ demand, incoming: 0, ...sets }) - 1;
      });
      this.typeOf.set(pod, type);
      if (!home) this.types[type].incoming++;
    }
  }

  private describeServers(dimensions: Dimensions): Server[] {
    const { index, pending } = this.cluster;
    const podsOn = groupBy(index.snapshot.pods, (pod) => pod.nodeName ?? pending.settled.get(pod)?.name);
    return this.targets.servers.map((host) => {
      const pods = podsOn.get(host.name) ?? [];
      const fixed = pods.filter((pod) => !this.typeOf.has(pod));
      const byType = groupBy(pods, (pod) => this.typeOf.get(pod));
      return {
        ...dimensions.offerOf(
          host,
          fixed,
          pods.filter((pod) => this.typeOf.has(pod)),
        ),
        runCost: host.price.hourly + this.cluster.chargeFor(host) + host.price.perMillicore * sumOf(fixed, chargedCpu),
        residents: [...byType].flatMap(([type, like]) => (type === undefined ? [] : { type, count: like.length })),
        mustStayOn: this.mustStayOn(host),
        off: !isOn(host),
        ...(host.isLot && { copies: Infinity }),
      };
    });
  }
}
