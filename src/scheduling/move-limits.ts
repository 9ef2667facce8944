import type { Cause } from '../api/reasons.js';
import type { PolicySpec } from '../policy/spec.js';
import { own } from '../snapshot/labels.js';
import type { Node, Pod, Scheduling, Snapshot } from '../snapshot/types.js';
import { cached, firstOf, sumOf } from '../util/collections.js';
import { cause, nameOf, podCause } from './causes.js';
import { baselineOf, typeOf } from './machines/machines.js';
import { MeasuredUse } from './measured-use.js';
import { isSpot } from './node-kinds.js';
import { describeTaint, discouragingTaint, preferenceScore } from './node-match.js';
import { whyShortLived } from './node-pools.js';
import { isDeletionCandidate } from './nodes.js';
import type { Condition } from './rules/rule.js';
import type { Simulation } from './simulation.js';
import { workloadKey } from './workloads.js';

const PLATFORM_LABELS = ['kubernetes.io/os', 'kubernetes.io/arch'];
const preferenceKeys = new WeakMap<Scheduling, string>();

function mentions({ nodeSelector, nodeAffinity = [], tolerations }: Scheduling, key: string): boolean {
  return (
    Object.hasOwn(nodeSelector, key) ||
    nodeAffinity.some((term) => term.matchExpressions?.some((requirement) => requirement.key === key)) ||
    tolerations.some((toleration) => toleration.key === key)
  );
}

/** A pod keeps its node preferences if it meets no discouraging taint, matches a term, and loses no weight. */
export function preferenceCondition(pod: Pod, from: Node | undefined): Condition {
  const { scheduling } = pod;
  const hasTerms = scheduling.preferredNodeAffinity.length > 0;
  const least = hasTerms ? Math.max(1, from ? preferenceScore(from, scheduling) : 0) : 0;
  const terms = cached(preferenceKeys, scheduling, () =>
    JSON.stringify([scheduling.preferredNodeAffinity, scheduling.tolerations]),
  );
  const broken = (fault: string) => podCause('Preference', pod, `${fault} The policy makes preferences Required.`);
  return {
    key: `preference ${terms} ${least}`,
    whyNot(node) {
      const taint = discouragingTaint(node, scheduling);
      if (taint) return broken(`does not tolerate the taint ${describeTaint(taint)} of node ${node.name}.`);
      if (preferenceScore(node, scheduling) >= least) return undefined;
      return broken(`has a preferred node affinity that node ${node.name} does not meet as well.`);
    },
  };
}

/** What Stowage asks of a move beyond what the scheduler does. */
export class MoveLimits {
  readonly use: MeasuredUse;
  /** By platform label and workload: the values on which a replica is Ready. */
  private readonly provenPlatforms = new Map<string, Map<string, Set<string>>>();
  private readonly limitedResources: string[];
  private readonly spotNodes: Set<Node>;
  /** By node: why an autoscaler will soon remove it. */
  private readonly leaving: Map<string, string>;

  constructor(
    snapshot: Snapshot,
    private readonly spec: PolicySpec,
    now: number,
  ) {
    const { nodes, pods } = snapshot;
    this.use = new MeasuredUse(snapshot, spec);
    const limits = {
      cpu: spec.headroom.cpuPercent,
      memory: spec.headroom.memoryPercent,
      pods: spec.limits.maxPodsPerNode,
    };
    this.limitedResources = Object.entries(limits).flatMap(([resource, limit]) => (limit ? resource : []));
    this.spotNodes = new Set(spec.allow.onDemandToSpot ? [] : nodes.filter(isSpot));
    const whyLeaving = (node: Node) =>
      isDeletionCandidate(node)
        ? 'it has the taint DeletionCandidateOfClusterAutoscaler'
        : whyShortLived(snapshot, node, now);
    this.leaving = new Map(nodes.flatMap((node) => [whyLeaving(node) ?? []].flat().map((why) => [node.name, why])));
    for (const label of PLATFORM_LABELS) {
      const valueOn = new Map(nodes.map((node) => [node.name, own(node.labels, label)]));
      if (new Set([...valueOn.values(), undefined]).size <= 2) continue;
      const proven = cached(this.provenPlatforms, label, () => new Map<string, Set<string>>());
      for (const pod of pods) {
        const value = pod.ready && valueOn.get(pod.nodeName ?? '');
        if (value) cached(proven, workloadKey(pod), () => new Set()).add(value);
      }
    }
  }

  conditionsFor(pod: Pod, from: Node): Condition[] {
    const conditions: Condition[] = [];
    if (this.leaving.size > 0) conditions.push(notLeaving(pod, this.leaving));
    if (this.spotNodes.size > 0 && !this.spotNodes.has(from)) conditions.push(this.notSpot(pod));
    for (const [label, byWorkload] of this.provenPlatforms) {
      const proven = byWorkload.get(workloadKey(pod));
      if (proven && !mentions(pod.scheduling, label)) conditions.push(samePlatform(pod, label, proven));
    }
    return conditions;
  }

  /** How much of a resource may be requested on a node once a pod has moved there. */
  ceiling(node: Node, resource: string): number {
    const allocatable = own(node.allocatable, resource) ?? 0;
    const { headroom, limits } = this.spec;
    if (resource === 'pods') return Math.min(allocatable, limits.maxPodsPerNode ?? allocatable);
    const percent = resource === 'cpu' ? headroom.cpuPercent : resource === 'memory' ? headroom.memoryPercent : 0;
    return percent === 0 ? allocatable : Math.floor((allocatable * (100 - percent)) / 100);
  }

  /** Why the pod's arrival would take the node past the policy's headroom, or past what its pods are measured to use. */
  whyTooFull(simulation: Simulation, pod: Pod, node: Node): Cause | undefined {
    return (
      this.whyOverRequested(simulation, pod, node) ??
      this.whyOverused(simulation, pod, node) ??
      this.whyOverBaseline(simulation, pod, node)
    );
  }

  private whyOverBaseline(simulation: Simulation, pod: Pod, node: Node): Cause | undefined {
    const usedBy = (each: Pod) => this.use.cpuOf(each);
    const baseline = usedBy(pod) > 0 ? baselineOf(node) : undefined;
    if (baseline === undefined || sumOf(simulation.podsOn(node.name), usedBy) + usedBy(pod) <= baseline)
      return undefined;
    const fault = `With pod ${nameOf(pod)}, node ${node.name} would use more CPU than a burstable ${typeOf(node)} sustains.`;
    return cause('MeasuredUse', `Instance type ${typeOf(node)}`, `${fault} Use types that are not burstable.`);
  }

  private whyOverused(simulation: Simulation, pod: Pod, node: Node): Cause | undefined {
    return firstOf(this.use.resources, (resource) => {
      const amountOf = (each: Pod) => this.use.amountOf(each, simulation.requestsAt(node.name, each), resource);
      const amount = amountOf(pod);
      if (amount === 0 || sumOf(simulation.podsOn(node.name), amountOf) + amount <= this.ceiling(node, resource))
        return undefined;
      const fault = `Pod ${nameOf(pod)} fits node ${node.name} by requests, but not by the ${resource} that the pods are measured to use.`;
      return cause('MeasuredUse', `Policy usage.${resource}`, `${fault} Set requests that match their use.`);
    });
  }

  private whyOverRequested(simulation: Simulation, pod: Pod, node: Node): Cause | undefined {
    return firstOf(this.limitedResources, (resource) => {
      const amount = simulation.requestsAt(node.name, pod)[resource] ?? 0;
      const ceiling = this.ceiling(node, resource);
      if (amount === 0 || simulation.requestedAmount(node.name, resource) + amount <= ceiling) return undefined;
      const field = resource === 'pods' ? 'limits.maxPodsPerNode' : `headroom.${resource}Percent`;
      const message = `Pod ${nameOf(pod)} would take node ${node.name} past the policy's ${field}. Relax that limit.`;
      return cause(resource === 'pods' ? 'MaxPodsPerNode' : 'Headroom', `Policy ${field}`, message);
    });
  }

  private notSpot(pod: Pod): Condition {
    const whyNot = (node: Node) => {
      if (!this.spotNodes.has(node)) return undefined;
      const fault = `Pod ${nameOf(pod)} runs on demand, and node ${node.name} is a spot node.`;
      return cause('OnDemandToSpot', 'Policy allow.onDemandToSpot', `${fault} Set allow.onDemandToSpot to move it.`);
    };
    return { key: 'on demand', whyNot };
  }
}

function notLeaving(pod: Pod, leaving: ReadonlyMap<string, string>): Condition {
  const whyNot = ({ name }: Node) => {
    if (!leaving.has(name)) return undefined;
    const fault = `Pod ${nameOf(pod)} does not move to node ${name}, which an autoscaler means to remove`;
    return cause('AutoscalerAtWork', `Node ${name}`, `${fault}: ${leaving.get(name)}.`);
  };
  return { key: 'lasting', whyNot };
}

/** The scheduler would take a pod to another architecture, where its image may not run. */
function samePlatform(pod: Pod, label: string, proven: ReadonlySet<string>): Condition {
  const whyNot = (node: Node) => {
    const value = own(node.labels, label);
    if (value === undefined || proven.has(value)) return undefined;
    const fault = `is not known to run on ${label}=${value}, like node ${node.name}.`;
    return podCause('Platform', pod, `${fault} If its images do, list that value in its node affinity.`);
  };
  return { key: JSON.stringify([label, [...proven].sort()]), whyNot };
}
