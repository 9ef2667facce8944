import type { Plan } from '../../planner/state/types.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Pod, Snapshot } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import type { Step } from './pass.js';
import { affordableCount, chargeFor, hasHourlyLimit, type Ledger } from './quota.js';
import { Rehearsal } from './rehearsal.js';

/** The part of a plan that one drain carries out. */
export interface Selection {
  release: string[];
  steps: Step[];
}

/** Rehearsing takes moves times nodes, on the thread that renews the lease. The rest waits for the next drain. */
const MAX_REHEARSED_PLACEMENTS = 2_000_000;

export function wholePlan({ release, moves }: Pick<Plan, 'release' | 'moves'>): Selection {
  const released = new Set(release);
  return { release, steps: moves.map((move) => ({ ...move, releasesNode: released.has(move.from) })) };
}

function without({ release, steps }: Selection, nodes: ReadonlySet<string>): Selection {
  const rest = steps.filter(({ from }) => !nodes.has(from));
  return {
    release: release.filter((node) => !nodes.has(node)),
    steps: rest.slice(0, rest.findLastIndex((step) => step.releasesNode) + 1),
  };
}

/** The nodes that the first `count` steps empty, and at least one. */
function firstNodes(selection: Selection, count: number): Selection {
  const first = selection.steps.find((step) => step.releasesNode)?.from;
  const unfinished = selection.steps.slice(count).filter((step) => step.releasesNode && step.from !== first);
  return without(selection, new Set(unfinished.map(({ from }) => from)));
}

export function podsOf(steps: readonly Step[], snapshot: Snapshot): Pod[] {
  const pods = new Map(snapshot.pods.map((pod) => [pod.uid, pod]));
  return steps.map(({ uid }) => pods.get(uid)).filter((pod): pod is Pod => pod !== undefined && !pod.terminating);
}

/** Cordons no more nodes than the hourly limits can empty now. */
export function withinQuota(
  selection: Selection,
  { snapshot, spec, ledger, now }: { snapshot: Snapshot; spec: PolicySpec; ledger: Ledger; now: number },
): Selection {
  if (!hasHourlyLimit(spec.limits)) return selection;
  function* charges() {
    for (const pod of podsOf(selection.steps, snapshot)) yield chargeFor(pod, snapshot.workloads);
  }
  return firstNodes(selection, affordableCount(ledger, spec.limits, charges(), now));
}

/**
 * Without steering: the nodes whose pods all find room when a model of the scheduler places them,
 * and for each of the others the reason why not.
 */
export function landableUnsteered(
  planned: Selection,
  activate: readonly string[],
  { snapshot, spec }: { snapshot: Snapshot; spec: PolicySpec },
): Selection & { rejected: Map<string, string> } {
  const selection = firstNodes(planned, Math.floor(MAX_REHEARSED_PLACEMENTS / snapshot.nodes.length));
  const rehearsal = Rehearsal.settled(snapshot, spec);
  for (const node of activate) rehearsal.simulation.uncordon(node);
  for (const node of selection.release) rehearsal.simulation.cordon(node);
  const podsByNode = groupBy(podsOf(selection.steps, snapshot), (pod) => pod.nodeName as string);
  const rejected = new Map<string, string>();
  for (const [node, pods] of podsByNode) {
    const problem = rehearsal.tryAll(pods.map((pod) => ({ pod })));
    if (problem === undefined) continue;
    rejected.set(node, problem);
    rehearsal.simulation.uncordon(node);
  }
  return { ...without(selection, new Set(rejected.keys())), rejected };
}
