import { powerOf } from '../scheduling/prices.js';
import type { Movable } from '../scheduling/protection.js';
import { totalRequests } from '../scheduling/requests.js';
import { isOff } from '../scheduling/servers.js';
import type { Simulation } from '../scheduling/simulation.js';
import { groupBy, sumOf } from '../util/collections.js';
import { explain } from './explain.js';
import type { Targets } from './mapping/targets.js';
import { Obstacles } from './obstacles.js';
import type { SearchResult } from './search.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, isCheaper, NO_CHANGE, staysOn } from './state/draft.js';
import { type Host, isOn } from './state/scope.js';
import type { Actions, FullPlan, NodeSummary, Plan } from './state/types.js';
import { stackedBy, warningsAbout } from './warnings.js';

/** Drops the noise of summing binary fractions. */
export function tidy(amount: number): number {
  return Number(amount.toPrecision(12));
}

function summariseNodes(cluster: Cluster, after: Simulation): NodeSummary[] {
  const podsOn = groupBy(cluster.index.snapshot.pods, (pod) => pod.nodeName);
  const requestedAfter = (name: string) => {
    const pods = after.podsOn(name).filter(({ spareFor }) => !spareFor);
    return { ...totalRequests(pods.map((pod) => ({ requests: after.requestsAt(name, pod) }))) };
  };
  return cluster.hosts.map((host) => ({
    name: host.name,
    state: host.state,
    hourlyCost: tidy(cluster.costNow(host)),
    ...(host.purchase && { state: 'outOfScope', bought: true }),
    ...(isOff(host.node) && { poweredOff: true }),
    priceSource: host.price.source,
    spot: host.spot,
    allocatable: host.node.allocatable,
    requestedBefore: host.purchase ? {} : { ...totalRequests(podsOn.get(host.name) ?? []) },
    requestedAfter: requestedAfter(host.name),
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

/** What a draft does, by names. */
export function actionsOf({ hosts }: Pick<Cluster, 'hosts'>, draft: Draft): Required<Actions> {
  const names = (test: (host: Host) => boolean) =>
    hosts.filter((host) => !host.purchase && test(host)).map(({ name }) => name);
  return {
    release: names((host) => draft.release.has(host)),
    activate: names((host) => draft.activate.has(host) || (host.refilled && !draft.release.has(host))),
    buy: hosts.flatMap((host) => (draft.activate.has(host) && host.purchase) || []),
    moves: draft.moves.map(({ pod, from, to }) => {
      const { method, outage } = from.movable.get(pod) as Movable;
      return {
        namespace: pod.namespace,
        pod: pod.name,
        uid: pod.uid,
        from: from.name,
        to: to.name,
        method,
        ...(outage && { outage }),
      };
    }),
  };
}

/** The plan for a verified draft, with its costs and explanations. `found` is the draft before it was polished. */
export function summarise(
  cluster: Cluster,
  targets: Targets,
  result: SearchResult & { found: Draft },
  partial?: string,
): Omit<FullPlan, 'policy' | 'commands' | 'solveSeconds'> {
  const { draft, rejections } = result;
  const { hosts } = cluster;
  const after = cluster.simulateAfter(draft);
  const nodes = summariseNodes(cluster, after);
  const costNow = (some: readonly Host[]) => tidy(sumOf(some, (host) => cluster.costNow(host)));
  const unused = { current: tidy(cluster.unusedAfter(NO_CHANGE)), planned: tidy(cluster.unusedAfter(draft)) };
  const [currentCost, plannedCost] = [tidy(costNow(hosts.filter(isOn)) + unused.current), tidy(cluster.costOf(draft))];
  const objective = tidy(cluster.objectiveOf(draft));
  const optimal = !isCheaper(result.lowerBound, objective);
  const lowerBound = optimal ? objective : tidy(result.lowerBound);
  const obstacles = new Obstacles(cluster, targets, draft, after);
  const paidToSpread = !optimal && !isCheaper(result.lowerBound, cluster.objectiveOf(result.found));
  const { kept, blockers } = explain({ cluster, draft, obstacles, rejections, optimal, paidToSpread });
  const stacked = stackedBy(cluster, draft);
  const warnings = warningsAbout(cluster, draft, { after, stacked, saving: currentCost - plannedCost });
  return {
    status: optimal ? 'optimal' : 'feasible',
    currentCost,
    plannedCost,
    parkedCost: costNow(hosts.filter(({ state, purchase, node }) => state === 'parked' && !purchase && !isOff(node))),
    ...(cluster.spec.cost.commitments.length > 0 && { unusedCommitment: unused }),
    objective,
    lowerBound,
    gap: optimal ? 0 : 1 - lowerBound / objective,
    estimated: hosts.some(({ state, price }) => state !== 'outOfScope' && price.source === 'estimate'),
    ...(cluster.spec.cost.model === 'Power' && { watts: wattsOf(cluster, draft, nodes) }),
    ...actionsOf(cluster, draft),
    kept,
    blockers: blockers.map((blocker) => ({ ...blocker, hourlyCost: tidy(blocker.hourlyCost) })),
    nodes: nodes.filter((_, index) => !hosts[index].purchase || draft.activate.has(hosts[index])),
    stacked,
    warnings: partial ? [`The input looks partial: ${partial}.`, ...warnings] : warnings,
  };
}
