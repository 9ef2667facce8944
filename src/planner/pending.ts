import { HOSTNAME_LABEL, STEERING_GATE } from '../api/names.js';
import { type Cause, hasReason } from '../api/reasons.js';
import { allowancesOf } from '../policy/allowances.js';
import { nameOf, nodeCause, podCause, roomCause } from '../scheduling/causes.js';
import { isDaemon } from '../scheduling/lifetimes.js';
import type { Simulation } from '../scheduling/simulation.js';
import { workloadKey } from '../scheduling/workloads.js';
import { own } from '../snapshot/labels.js';
import { isWaking } from '../snapshot/power.js';
import type { Pod } from '../snapshot/types.js';
import { append, groupBy } from '../util/collections.js';
import { counted } from '../util/text.js';
import { spareShares } from './spare.js';
import { Cluster, type PendingRoom } from './state/cluster.js';
import { type Draft, NO_CHANGE, type Step, staysOn } from './state/draft.js';
import { type HostQuota, surplusOf } from './state/quotas.js';
import { type Host, isOn } from './state/scope.js';
import type { Survey } from './state/survey.js';
import { verify } from './verify/verify.js';

/** Hosts to try, and whether the policy's limits apply on top of the scheduler's. */
interface Tier {
  hosts: Host[];
  underPolicy: boolean;
}

/** Keeps the work linear when thousands of different pods are Pending on thousands of nodes. */
const MAX_CHECKS = 4_000_000;
/** The tightest fit is sought among this many hosts at a time. */
const BLOCK = 100;
const MAX_NAMES = 20;
const MAX_WARNINGS = 50;
const SETTLING_ROUNDS = 3;
/** The hosts whose refusals a warning names. */
const SAMPLED_HOSTS = 100;
const CLAIM_FIELDS = ['spec.resourceClaims', 'status.extendedResourceClaimStatus'];

function whyIgnored({ gates, scheduling, unreadable }: Pod, schedulerNames: readonly string[]): string | undefined {
  const gate = gates.find((name) => name !== STEERING_GATE);
  if (gate) return `held by the scheduling gate ${gate}`;
  if (!schedulerNames.includes(scheduling.schedulerName)) return `left to the scheduler ${scheduling.schedulerName}`;
  return unreadable && `unreadable (${unreadable})`;
}

/** Equal for nodes that differ only in the labels that name them. */
function kindOf({ name, node }: Host): string {
  const labels = Object.entries(node.labels).filter(([key, value]) => key !== HOSTNAME_LABEL && value !== name);
  return JSON.stringify([labels, node.allocatable]);
}

function daemonNodeName({ scheduling }: Pod): string | undefined {
  return scheduling.nodeAffinity?.[0]?.matchFields?.find(({ key }) => key === 'metadata.name')?.values?.[0];
}

/** Finds room for the Pending pods as the cluster stands, which shows that the plan's model has a solution. */
class RoomFinder {
  readonly placements: Step[] = [];
  readonly activate = new Set<Host>();
  /** Pods with no room kept for them, by why. */
  readonly unplaced = new Map<string, Pod[]>();
  readonly settled = new Map<Pod, Host>();
  readonly causes = new Map<Host, Cause[]>();
  readonly held = new Set<Host>();
  private readonly simulation: Simulation;
  private checksLeft = MAX_CHECKS;

  constructor(private readonly cluster: Cluster) {
    for (const host of cluster.hosts.filter(
      ({ usable, state, node }) => usable && state === 'parked' && isWaking(node),
    )) {
      this.activate.add(host);
      append(this.causes, host, nodeCause('NodeStarting', host, 'is being powered on.'));
    }
    this.simulation = cluster.simulate({ release: new Set(), activate: this.activate });
  }

  /** Fixes a pod on a host in every plan. A daemon takes room there, but keeps no node on. */
  settle(pod: Pod, host: Host): void {
    this.settled.set(pod, host);
    this.simulation.add(pod, host.name);
    if (isDaemon(pod) || host.state === 'outOfScope') return;
    append(this.causes, host, roomCause(pod, host, `is Pending, and is headed for node ${host.name}.`));
  }

  /** `others` are hosts out of scope whose room counts. */
  placeAll(pods: readonly Pod[], nominations: ReadonlyMap<Pod, string>, others: Host[]): void {
    const waiting = pods.filter((pod) => !this.placeOutright(pod, nominations.get(pod)));
    const { hosts } = this.cluster;
    const open = hosts.filter((host) => host.usable && (isOn(host) || this.activate.has(host)));
    const unheld = this.classify(waiting).filter((like) => !this.holdDevices(like, open));
    const tiers = [
      { hosts: others, underPolicy: false },
      { hosts: open.filter((host) => !this.held.has(host)), underPolicy: true },
      { hosts: open, underPolicy: false },
    ];
    let classes = unheld.map((like) => this.place(like, tiers));
    const parked = hosts
      .filter((host) => host.usable && host.state === 'parked' && !host.purchase)
      .sort((a, b) => this.costOfWaking(a) - this.costOfWaking(b));
    for (const { name } of parked) this.simulation.uncordon(name);
    // The open hosts get a second turn, since the pods placed so far may be the partners that a rule was missing.
    const retries = (like: Pod[]) => (this.cluster.index.rulesOf(like[0]).length > 0 ? tiers : []);
    const wakings = [true, false].map((underPolicy) => ({ hosts: parked, underPolicy }));
    classes = classes.map((like) => (like.length > 0 ? this.place(like, [...retries(like), ...wakings]) : like));
    for (const like of classes) {
      const why = like.length > 0 ? this.whyNowhere(like[0], [...open, ...parked]) : '';
      for (const pod of like) append(this.unplaced, why, pod);
    }
  }

  /**
   * Which nodes have the devices that a resource claim asks for is unknown. So of each kind of node, as many as could
   * take these pods stay as they are. Says whether there were any.
   */
  private holdDevices(like: readonly Pod[], open: readonly Host[]): boolean {
    const [pod] = like;
    if (!pod.scheduling.unmodelledFields.some((field) => CLAIM_FIELDS.includes(field))) return false;
    const whyNot = this.simulation.checkFor(pod);
    const fitting = open.filter(({ name }) => !whyNot(name)).sort((a, b) => this.free(b, 'cpu') - this.free(a, 'cpu'));
    for (const hosts of groupBy(fitting, kindOf).values()) {
      for (const host of hosts.slice(0, like.length)) {
        this.held.add(host);
        const fault = `is Pending with a resource claim, and node ${host.name} may have the devices for it.`;
        append(this.causes, host, podCause('PendingPod', pod, fault));
      }
    }
    return fitting.length > 0;
  }

  /** Deals with a pod that leaves no choice of node. */
  private placeOutright(pod: Pod, nominated: string | undefined): boolean {
    const { byName } = this.cluster;
    const nominee = byName.get(nominated ?? '');
    const ignored = whyIgnored(pod, allowancesOf(this.cluster.spec).schedulerNames);
    if (nominee?.node.ready && !nominee.node.cordoned) this.settle(pod, nominee);
    else if (ignored) append(this.unplaced, ignored, pod);
    else if (isDaemon(pod)) {
      const host = byName.get(daemonNodeName(pod) ?? '');
      if (host && !this.simulation.whyNot(pod, host.name)) this.settle(pod, host);
      else append(this.unplaced, 'waiting for the one node that a daemon can run on', pod);
    } else return false;
    return true;
  }

  /** Groups of interchangeable pods, in the order in which they get to choose. */
  private classify(pods: readonly Pod[]): Pod[][] {
    const { index, bySize } = this.cluster;
    const sorted = pods.toSorted((a, b) => b.scheduling.priority - a.scheduling.priority || bySize(a, b));
    const classOf = ({ scheduling, namespace, requests, labels, volumes, spareFor }: Pod) =>
      JSON.stringify([index.schedulingId(scheduling), namespace, requests, labels, volumes, spareFor]);
    const classes = [...groupBy(sorted, classOf).values()];
    const isChoosy = ([{ scheduling, volumes }]: Pod[]) =>
      Boolean(scheduling.nodeAffinity) || Object.keys(scheduling.nodeSelector).length + volumes.length > 0;
    return [...classes.filter(isChoosy), ...classes.filter((like) => !isChoosy(like))];
  }

  /** Places as many of some interchangeable pods as fit, and returns the rest. */
  private place(like: readonly Pod[], tiers: readonly Tier[]): Pod[] {
    const waiting = like.toReversed();
    for (const { hosts, underPolicy } of tiers) {
      // Under a spread rule, pods in one block open room in another.
      for (let before = Number.POSITIVE_INFINITY; waiting.length < before; ) {
        before = waiting.length;
        for (let start = 0; start < hosts.length && waiting.length > 0 && this.checksLeft > 0; start += BLOCK) {
          this.fill(waiting, hosts.slice(start, start + BLOCK), underPolicy);
        }
      }
    }
    return waiting.reverse();
  }

  /** Takes pods off the end of `waiting` while they fit. */
  private fill(waiting: Pod[], hosts: readonly Host[], underPolicy: boolean): void {
    const queue = this.tightestLast(waiting[0], hosts);
    while (waiting.length > 0 && queue.length > 0) {
      const to = this.pick(waiting[waiting.length - 1], queue, underPolicy);
      if (!to) return;
      const pod = waiting.pop() as Pod;
      if (to.state === 'parked') this.activate.add(to);
      if (underPolicy) {
        this.placements.push({ pod, to });
        this.simulation.add(pod, to.name);
      } else this.settle(pod, to);
    }
  }

  private costOfWaking(host: Host): number {
    return host.price.hourly + this.cluster.chargeFor(host);
  }

  private free({ name, node }: Host, resource: string): number {
    return (own(node.allocatable, resource) ?? 0) - this.simulation.requestedAmount(name, resource);
  }

  /** The hosts with room, the best at the end: the cheapest to wake, then the tightest fit. */
  private tightestLast(pod: Pod, hosts: readonly Host[]): Host[] {
    this.checksLeft -= hosts.length;
    const needs = Object.entries(pod.requests);
    const toWake = (host: Host) =>
      host.state === 'parked' && !this.activate.has(host) ? 1 + this.costOfWaking(host) : 0;
    return hosts
      .filter((host) => needs.every(([resource, amount]) => amount <= this.free(host, resource)))
      .map((host) => ({ host, toWake: toWake(host), cpu: this.free(host, 'cpu') }))
      .sort((a, b) => b.toWake - a.toWake || b.cpu - a.cpu || b.host.index - a.host.index)
      .map(({ host }) => host);
  }

  /** Drops the hosts that refuse for good. Only a spread rule can relent as more of the class arrive. */
  private pick(pod: Pod, queue: Host[], underPolicy: boolean): Host | undefined {
    const whyNot = this.checker(pod, underPolicy);
    for (let position = queue.length - 1; position >= 0 && this.checksLeft-- > 0; position--) {
      const why = whyNot(queue[position]);
      if (!why) return queue[position];
      if (!hasReason(why, 'TopologySpread', 'Preference')) queue.splice(position, 1);
    }
    return undefined;
  }

  private checker(pod: Pod, underPolicy: boolean): (host: Host) => Cause | undefined {
    if (underPolicy) return this.cluster.checkFor(this.simulation, pod);
    const check = this.simulation.checkFor(pod);
    return ({ name }) => check(name);
  }

  private whyNowhere(pod: Pod, hosts: readonly Host[]): string {
    if (this.checksLeft <= 0) return 'among too many different Pending pods to examine';
    const whyNot = this.checker(pod, false);
    const reasons = new Set(hosts.slice(0, SAMPLED_HOSTS).flatMap((host) => whyNot(host)?.reason ?? []));
    return `fitting no node${reasons.size > 0 ? ` (${[...reasons].sort().join(', ')})` : ''}`;
  }
}

function warningsAbout(unplaced: ReadonlyMap<string, Pod[]>): string[] {
  const warnings = [...unplaced].flatMap(([why, pods]) =>
    [...groupBy(pods, (pod) => pod.spareFor ?? workloadKey(pod)).values()].map((like) => {
      if (like[0].spareFor)
        return `${like[0].spareFor} is short of room for ${counted(like.length, 'spare pod')}, ${why}.`;
      const more = like.length > MAX_NAMES ? ` and ${like.length - MAX_NAMES} more` : '';
      const names = `${like.length > 1 ? 'pods' : 'pod'} ${like.slice(0, MAX_NAMES).map(nameOf).join(', ')}${more}`;
      return `No room is kept for Pending ${names}, ${why}.`;
    }),
  );
  const rest = warnings.splice(MAX_WARNINGS).length;
  return rest > 0 ? [...warnings, `No room is kept for the Pending pods of ${rest} more workloads.`] : warnings;
}

/** Wakes the cheapest parked nodes that the quotas need. */
function meetQuotas(quotas: readonly HostQuota[], activate: Set<Host>): void {
  const draft = { ...NO_CHANGE, activate };
  for (const quota of quotas) {
    let surplus = surplusOf(quota, draft);
    const off = [...quota.weights].filter(([host, weight]) => weight > 0 && !host.purchase && !staysOn(draft, host));
    for (const [host, weight] of off.sort(([a], [b]) => a.price.hourly - b.price.hourly)) {
      if (surplus >= 0) break;
      activate.add(host);
      surplus += weight;
    }
  }
}

/** Decides which Pending pods plans keep room for. `baseline` is a verified draft that releases nothing. */
export function admitPending(
  survey: Survey,
  nominations: ReadonlyMap<Pod, string>,
): { cluster: Cluster; baseline: Draft } {
  const bare = new Cluster(survey);
  const finder = new RoomFinder(bare);
  const waiting = groupBy(
    bare.index.snapshot.pods.filter((pod) => pod.nodeName === undefined),
    (pod) => pod.spareFor !== undefined,
  );
  const others = bare.hosts.filter((host) => host.state === 'outOfScope');
  finder.placeAll(waiting.get(false) ?? [], nominations, others);
  // Spare room is what Pending pods leave on the policy's own nodes.
  finder.placeAll(waiting.get(true) ?? [], nominations, []);
  const { settled, causes, held, activate } = finder;
  const placed = new Map([...settled, ...finder.placements.map(({ pod, to }) => [pod, to] as const)]);
  const shares = spareShares(bare, survey.spare, placed);
  meetQuotas([...survey.quotas, ...shares], activate);
  const warnings = warningsAbout(finder.unplaced);

  let { placements } = finder;
  // A later pod can break the rule of an earlier one. The scheduler does not mind, so such a pod's node is a given.
  for (let round = 1; ; round++) {
    const pending: PendingRoom = {
      settled,
      causes,
      held,
      shares,
      warnings,
      incoming: placements.map(({ pod }) => pod),
    };
    const cluster = new Cluster(survey, pending);
    const baseline = { ...NO_CHANGE, activate, placements };
    const violations = placements.length > 0 ? verify(cluster, baseline) : [];
    if (violations.length === 0) return { cluster, baseline };
    const faulty = new Set(round < SETTLING_ROUNDS ? violations.map(({ step }) => step) : placements);
    for (const step of faulty) if (step) finder.settle(step.pod, step.to);
    placements = placements.filter((step) => !faulty.has(step));
  }
}
