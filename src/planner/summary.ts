import { totalRequests } from '../scheduling/placement.js';
import { powerOf } from '../scheduling/prices.js';
import type { Simulation } from '../scheduling/simulation.js';
import { groupBy, sumOf } from '../util/collections.js';
import { explain } from './explain.js';
import type { Targets } from './mapping/targets.js';
import { Obstacles } from './obstacles.js';
import { isCheaper, type SearchResult } from './search.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, staysOn } from './state/draft.js';
import { type Host, isOn, methodOf } from './state/scope.js';
import type { NodeSummary, Plan } from './state/types.js';

/** Drops the noise of summing binary fractions. */
function tidy(amount: number): number {
  return Number(amount.toPrecision(12));
}

function summariseNodes(cluster: Cluster, after: Simulation): NodeSummary[] {
  const podsOn = groupBy(cluster.rulebook.snapshot.pods, (pod) => pod.nodeName);
  return cluster.hosts.map((host) => ({
    name: host.name,
    state: host.state,
    hourlyCost: tidy(cluster.costNow(host)),
    priceSource: host.price.source,
    spot: host.spot,
    allocatable: host.node.allocatable,
    requestedBefore: { ...totalRequests(podsOn.get(host.name) ?? []) },
    requestedAfter: after.requestedOn(host.name),
  }));
}

function wattsOf({ hosts, spec }: Cluster, draft: Draft, nodes: readonly NodeSummary[]): Plan['watts'] {
  const draw = ({ node }: Host, cpu = 0) => {
    const { idleWatts, wattsPerMillicore } = powerOf(node, spec);
    return idleWatts + wattsPerMillicore * cpu;
  };
  const staying = hosts.filter((host) => staysOn(draft, host));
  return {
    current: tidy(sumOf(hosts.filter(isOn), (host) => draw(host, nodes[host.index].requestedBefore.cpu))),
    planned: tidy(sumOf(staying, (host) => draw(host, nodes[host.index].requestedAfter.cpu))),
  };
}

function warningsOf(cluster: Cluster, draft: Draft, saving: number): string[] {
  const warnings = [...cluster.warnings];
  const { minSaving } = cluster.spec.cost;
  if (draft.release.size > 0 && isCheaper(saving, minSaving) && minSaving > 0) {
    warnings.push(`The plan saves less than cost.minSaving (${minSaving} an hour), so it is not carried out.`);
  }
  return warnings;
}

/** The plan for a verified draft, with its costs and explanations. */
export function summarise(
  cluster: Cluster,
  targets: Targets,
  result: SearchResult,
): Omit<Plan, 'policy' | 'solveSeconds'> {
  const { draft, rejections } = result;
  const { hosts } = cluster;
  const after = cluster.simulate(draft);
  for (const { pod, to } of [...draft.moves, ...draft.placements]) after.move(pod, to.name);
  const nodes = summariseNodes(cluster, after);
  const costNow = (some: readonly Host[]) => tidy(sumOf(some, (host) => cluster.costNow(host)));
  const [currentCost, plannedCost] = [costNow(hosts.filter(isOn)), tidy(cluster.costOf(draft))];
  const objective = tidy(cluster.objectiveOf(draft));
  const optimal = !isCheaper(result.lowerBound, objective);
  const lowerBound = optimal ? objective : tidy(result.lowerBound);
  const obstacles = new Obstacles(cluster, targets, draft, after);
  const { kept, blockers } = explain({ cluster, draft, obstacles, rejections, optimal });
  const names = (test: (host: Host) => boolean) => hosts.filter(test).map(({ name }) => name);
  return {
    status: optimal ? 'optimal' : 'feasible',
    currentCost,
    plannedCost,
    parkedCost: costNow(hosts.filter(({ state }) => state === 'parked')),
    objective,
    lowerBound,
    gap: optimal ? 0 : 1 - lowerBound / objective,
    estimated: hosts.some(({ state, price }) => state !== 'outOfScope' && price.source === 'estimate'),
    ...(cluster.spec.cost.model === 'Power' && { watts: wattsOf(cluster, draft, nodes) }),
    release: names((host) => draft.release.has(host)),
    activate: names((host) => draft.activate.has(host) || (host.refilled && !draft.release.has(host))),
    moves: draft.moves.map(({ pod, from, to }) => ({
      namespace: pod.namespace,
      pod: pod.name,
      uid: pod.uid,
      from: from.name,
      to: to.name,
      method: methodOf(pod, from),
    })),
    kept,
    blockers: blockers.map((blocker) => ({ ...blocker, hourlyCost: tidy(blocker.hourlyCost) })),
    nodes,
    warnings: warningsOf(cluster, draft, currentCost - plannedCost),
  };
}
