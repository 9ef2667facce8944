import { NODE_POOL_LABEL } from '../api/names.js';
import { nameOf } from '../scheduling/causes.js';
import { isDaemon } from '../scheduling/lifetimes.js';
import { baselineOf, typeOf } from '../scheduling/machines/machines.js';
import type { Simulation } from '../scheduling/simulation.js';
import { templateOf } from '../scheduling/spare.js';
import { own } from '../snapshot/labels.js';
import { UNKNOWN_NODE } from '../snapshot/pod.js';
import { amountOf } from '../snapshot/resources.js';
import type { Pod, Reduced, Snapshot } from '../snapshot/types.js';
import { sumOf } from '../util/collections.js';
import { counted, someOf } from '../util/text.js';
import { SpreadScore } from './polish/spread-score.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, isCheaper } from './state/draft.js';
import { isOn } from './state/scope.js';
import type { StackedWorkload } from './state/types.js';

const MAX_NAMES = 10;
/** Leaves most of the ten warnings in a policy's status to other matters. */
const MAX_FAULTS = 3;
/** Memory limits of more than this many times a node's memory are worth a warning. */
const OVERCOMMIT_FACTOR = 2;
/** What a surge has to know of, to be sure that the old pod keeps serving. */
const SURGE_KINDS = ['Service', 'NetworkPolicy'];

/** A workload on one node is not listed again for its zone. */
export function stackedBy({ facts }: Cluster, draft: Draft): StackedWorkload[] {
  const score = new SpreadScore(facts.replicas, draft.moves);
  const onOneNode = new Set(score.stacked('node'));
  return [...new Set([...onOneNode, ...score.stacked('zone')])].map((group) => ({
    workload: group.name,
    level: onOneNode.has(group) ? 'node' : 'zone',
  }));
}

/** No sentence without names. */
export function about(names: readonly string[], sentence: (list: string) => string): string[] {
  return names.length > 0 ? [sentence(someOf(names, MAX_NAMES))] : [];
}

/** What costs most comes first, so that a thousand pods hide no budget. */
function aboutUnreadable(snapshot: Snapshot): string[] {
  const pods = snapshot.pods.filter(({ unreadable }) => unreadable);
  const consequences: [objects: readonly Reduced[] | undefined, consequence: string][] = [
    [pods.filter(({ nodeName }) => nodeName === UNKNOWN_NODE), 'It may be on any node, so none is released.'],
    [snapshot.daemonSets, 'It may fill any new node, so none is bought.'],
    [snapshot.hashSelectors, 'No pod that it may select moves by surge.'],
    [snapshot.budgets, 'The pods that it may cover stay where they are.'],
    [[...snapshot.namespaces, ...snapshot.workloads], 'Its pods stay where they are.'],
    [snapshot.quotas, 'The pods of its namespace stay where they are.'],
    [
      [...(snapshot.runtimeClasses ?? []), ...(snapshot.verticalAutoscalers ?? [])],
      'The pods that it shapes stay where they are.',
    ],
    [snapshot.horizontalAutoscalers, 'Its workload does not move by surge.'],
    [
      [...(snapshot.buffers ?? []), ...(snapshot.podTemplates ?? [])],
      'The spare room that it describes may not be kept.',
    ],
    [snapshot.nodePools, 'Nothing is bought to replace its nodes.'],
    [snapshot.nodeClaims, 'Its node may take pods although Karpenter means to replace it.'],
    [snapshot.storageCapacities, 'It counts as full.'],
    [[...snapshot.claims, ...snapshot.volumes], 'The pods that use it stay where they are.'],
    [snapshot.attachLimits, 'No pod with a CSI volume moves to its node.'],
    [snapshot.attachments, 'It counts against the attach limit of every driver.'],
    [snapshot.nodes, 'The node is frozen.'],
    [pods.filter(({ nodeName }) => nodeName), "The pod's node is frozen."],
    [pods, 'No room is kept for the pod.'],
    [snapshot.usage, 'Its figures are incomplete.'],
  ];
  const found = new Map<string, string>();
  for (const [objects = [], consequence] of consequences) {
    const faults = objects.flatMap(({ unreadable }) => unreadable ?? []).sort();
    for (const fault of faults) if (!found.has(fault)) found.set(fault, consequence);
  }
  const subjects = [...found.keys()].slice(MAX_FAULTS).map((fault) => fault.split(': ')[0]);
  return [
    ...[...found].slice(0, MAX_FAULTS).map(([fault, consequence]) => `Cannot read ${fault}. ${consequence}`),
    ...about(subjects, (list) => `Cannot read ${counted(subjects.length, 'more object')}: ${list}.`),
  ];
}

function aboutStacking(stacked: readonly StackedWorkload[]): string[] {
  return Object.entries({ node: 'on one node', zone: 'in one zone' }).flatMap(([level, where]) =>
    about(
      stacked.filter((entry) => entry.level === level).map(({ workload }) => workload),
      (list) => `The plan puts all replicas of a workload ${where}: ${list}. Set preferences: Required to forbid that.`,
    ),
  );
}

function aboutMethods({ index }: Cluster, { moves }: Draft): string[] {
  const outages = moves.filter(({ pod, from }) => from.movable.get(pod)?.outage).map(({ pod }) => nameOf(pod));
  const surges = moves.some(({ pod, from }) => from.movable.get(pod)?.method === 'surge');
  const unseen = surges ? SURGE_KINDS.filter((kind) => index.snapshot.absentKinds?.includes(kind)) : [];
  const consequence = 'so the plan may surge a pod that one of them selects by pod-template-hash';
  return [
    ...about(outages, (list) => `The plan accepts a short outage of pods that have no other replica: ${list}.`),
    ...(unseen.length > 0 ? [`The input has no ${unseen.join(' or ')} objects, ${consequence}.`] : []),
  ];
}

function aboutUnmeasured({ facts, spec }: Cluster, { moves }: Draft, after: Simulation): string[] {
  if (!spec.usage.memory) return [];
  const { use } = facts.limits;
  const targets = [...new Set(moves.map(({ to }) => to))];
  const isBlind = (pod: Pod) => !pod.requests.memory && !use.isKnown(pod) && !isDaemon(pod) && !pod.terminating;
  const blind = targets.flatMap(({ name }) => after.podsOn(name).filter(isBlind)).map(nameOf);
  const worstCase = (pod: Pod) =>
    use.isKnown(pod)
      ? use.amountOf(pod, pod.requests, 'memory')
      : Math.max(pod.memoryLimit ?? 0, amountOf(pod.requests, 'memory'));
  const overcommitted = targets
    .filter(
      ({ name, node }) =>
        sumOf(after.podsOn(name), worstCase) > OVERCOMMIT_FACTOR * amountOf(node.allocatable, 'memory'),
    )
    .map(({ name }) => name);
  const remedy = 'Set requests that match their use, or provide PodMetrics.';
  return [
    ...about(
      blind,
      (list) => `The plan packs pods that request no memory and whose use is unknown: ${list}. ${remedy}`,
    ),
    ...about(
      overcommitted,
      (list) =>
        `Memory limits add up to more than ${OVERCOMMIT_FACTOR} times the memory of ${list}, and the pods' use is unknown. ${remedy}`,
    ),
  ];
}

function aboutBurstable({ facts }: Cluster, { moves }: Draft): string[] {
  const blind = moves.filter(({ pod, to }) => baselineOf(to.node) && !facts.limits.use.isKnown(pod));
  return about(
    [...new Set(blind.map(({ to }) => typeOf(to.node) ?? ''))],
    (list) =>
      `The plan puts pods whose CPU use is unknown on burstable types, which throttle or cost more above their baseline: ${list}. Provide PodMetrics.`,
  );
}

function aboutKarpenter({ hosts, index }: Cluster): string[] {
  const inScope = new Set(hosts.filter(isOn).map(({ node }) => own(node.labels, NODE_POOL_LABEL)));
  const rivals = (index.snapshot.nodePools ?? []).filter(
    (pool) => inScope.has(pool.name) && pool.consolidationPolicy !== 'WhenEmpty' && !pool.keepsEmptyNodes,
  );
  return about(
    rivals.map(({ name }) => name),
    (list) =>
      `Karpenter also consolidates these NodePools, and evicts without a surge: ${list}. Set their consolidationPolicy to WhenEmpty.`,
  );
}

export function warningsAbout(
  cluster: Cluster,
  draft: Draft,
  found: { after: Simulation; stacked: readonly StackedWorkload[]; saving: number },
): string[] {
  const { minSaving } = cluster.spec.cost;
  const { snapshot } = cluster.facts.existing;
  const isTooSmall = draft.release.size > 0 && minSaving > 0 && isCheaper(found.saving, minSaving);
  return [
    ...aboutUnreadable(snapshot),
    ...about(
      snapshot.unreadKinds ?? [],
      (list) => `Cannot list objects of these kinds, so the plan ignores them: ${list}.`,
    ),
    ...about(
      (snapshot.buffers ?? []).filter((buffer) => !buffer.unreadable && !templateOf(buffer, snapshot)).map(nameOf),
      (list) => `No spare room is kept for these CapacityBuffers, whose pod templates are missing: ${list}.`,
    ),
    ...cluster.survey.warnings,
    ...(isTooSmall
      ? [`The plan saves less than cost.minSaving (${minSaving} an hour), so it is not carried out.`]
      : []),
    ...aboutMethods(cluster, draft),
    ...aboutStacking(found.stacked),
    ...aboutUnmeasured(cluster, draft, found.after),
    ...aboutBurstable(cluster, draft),
    ...aboutKarpenter(cluster),
    ...cluster.pending.warnings,
  ];
}
