import { isOn } from '../../planner/state/scope.js';
import type { NodeSummary, Plan } from '../../planner/state/types.js';
import { type PlannedPurchase, type PolicyStatus, timestamp } from '../../policy/status.js';
import { sumOf } from '../../util/collections.js';
import { counted, rounded } from '../../util/text.js';

const MOVES_IN_STATUS = 50;
const BLOCKERS_IN_STATUS = 10;
const WARNINGS_IN_STATUS = 10;

/** The fields of the status that follow from the others and from the latest plan. */
export type Figures = Pick<
  PolicyStatus,
  'plan' | 'cost' | 'nodes' | 'nextPlanTime' | 'held' | 'removed' | 'unrecovered' | 'outlay' | 'power'
>;

export interface HeldNode {
  node: string;
  parked: boolean;
  hourlyCost: number;
}

function costOf(nodes: readonly { hourlyCost: number }[]): number {
  return sumOf(nodes, (node) => node.hourlyCost);
}

function nodesOn(plan: Plan, stage: 'current' | 'planned'): NodeSummary[] {
  if (stage === 'current') return plan.nodes.filter(isOn);
  const [release, activate] = [new Set(plan.release), new Set(plan.activate)];
  return plan.nodes.filter((node) => node.bought || activate.has(node.name) || (isOn(node) && !release.has(node.name)));
}

export function requestedShare(plan: Plan, resource: string, stage: 'current' | 'planned'): number {
  let [requested, allocatable] = [0, 0];
  for (const node of nodesOn(plan, stage)) {
    requested += (stage === 'current' ? node.requestedBefore : node.requestedAfter)[resource] ?? 0;
    allocatable += node.allocatable[resource] ?? 0;
  }
  return allocatable && requested / allocatable;
}

function purchaseSummary({ name, offer, zone, hourlyCost, nodePool }: PlannedPurchase): PlannedPurchase {
  return { name, offer, zone, hourlyCost: rounded(hourlyCost), nodePool };
}

export function planSummary(plan: Plan, id: string, madeAt: number): PolicyStatus['plan'] {
  return {
    id,
    time: timestamp(madeAt),
    status: plan.status,
    release: plan.release,
    activate: plan.activate,
    buy: plan.buy?.length ? plan.buy.map(purchaseSummary) : undefined,
    buying: plan.buying && {
      savingWith: rounded(plan.currentCost - plan.buying.withCost),
      savingWithout: rounded(plan.currentCost - plan.buying.withoutCost),
      advice: plan.buying.advice.map(purchaseSummary),
    },
    moveCount: plan.moves.length,
    firstMoves: plan.moves
      .slice(0, MOVES_IN_STATUS)
      .map(({ namespace, pod, from, to, method }) => ({ namespace, pod, from, to, method })),
    profiles: plan.profiles?.map(({ name, plannedCost }) => ({ name, plannedCost: rounded(plannedCost) })),
    blockers: plan.blockers.slice(0, BLOCKERS_IN_STATUS).map(({ reason, subject, message, nodes, hourlyCost }) => ({
      reason,
      subject,
      message,
      nodes: nodes.length,
      hourlyCost: rounded(hourlyCost),
    })),
    warnings: plan.warnings.slice(0, WARNINGS_IN_STATUS),
    algorithm: plan.algorithm,
    solveSeconds: rounded(plan.solveSeconds, 2),
  };
}

/** The plan's costs and counts, corrected for the nodes that have come and gone since. `on` are in scope and not parked now. */
export function liveFigures(
  plan: Plan,
  held: readonly HeldNode[],
  on: readonly { name: string; hourlyCost: () => number }[],
  unusedCommitment?: number,
): Required<Pick<PolicyStatus, 'cost' | 'nodes'>> {
  const parked = held.filter((node) => node.parked);
  // Under the Power model, the plan's price for a node includes its load.
  const prices = new Map(plan.nodes.map(({ name, hourlyCost }) => [name, hourlyCost]));
  const current = sumOf(on, ({ name, hourlyCost }) => prices.get(name) ?? hourlyCost()) + (unusedCommitment ?? 0);
  return {
    cost: {
      current: rounded(current),
      planned: rounded(plan.plannedCost),
      lowerBound: rounded(Math.max(0, plan.plannedCost - (plan.objective - plan.lowerBound))),
      saving: rounded(Math.max(0, current - plan.plannedCost)),
      parked: rounded(costOf(parked)),
      gapPercent: rounded(plan.gap * 100, 2),
      estimated: plan.estimated,
      unusedCommitment: unusedCommitment && rounded(unusedCommitment),
    },
    nodes: {
      current: on.length,
      planned: nodesOn(plan, 'planned').length,
      draining: held.length - parked.length,
      parked: parked.length,
    },
  };
}

/** For a leader that has no plan of its own yet: the stored figures, with what it has parked since. */
export function inheritedFigures(
  { cost, nodes }: PolicyStatus,
  held: readonly HeldNode[],
): Pick<PolicyStatus, 'cost' | 'nodes'> {
  if (!cost || !nodes) return {};
  const parked = held.filter((node) => node.parked);
  const current = Math.max(0, cost.current - Math.max(0, costOf(parked) - cost.parked));
  return {
    cost: {
      ...cost,
      current: rounded(current),
      saving: rounded(Math.max(0, current - cost.planned)),
      parked: rounded(costOf(parked)),
    },
    nodes: {
      ...nodes,
      current: Math.max(0, nodes.current - Math.max(0, parked.length - nodes.parked)),
      draining: held.length - parked.length,
      parked: parked.length,
    },
  };
}

/** Adds the held nodes that vanished to the removed ones, and takes off the nodes that were bought or joined since. */
export function removals(
  status: PolicyStatus,
  governed: readonly { createdAt: number; hourlyCost: () => number }[],
  exists: (node: string) => boolean,
): Pick<PolicyStatus, 'removed' | 'unrecovered'> {
  const vanished = status.held?.filter(({ node }) => !exists(node)) ?? [];
  if (!status.removed && vanished.length === 0) return {};
  const accounted = status.removed ? Date.parse(status.removed.newestNodeTime) : Number.POSITIVE_INFINITY;
  const joined = governed
    .filter((node) => node.createdAt > accounted)
    .map((node) => ({ hourlyCost: node.hourlyCost() }));
  const newest = governed.reduce((latest, node) => Math.max(latest, node.createdAt), status.removed ? accounted : 0);
  const { removed, unrecovered } = status;
  const nodes = Math.max(0, (removed?.nodes ?? 0) + vanished.length - joined.length) - (unrecovered?.nodes ?? 0);
  const cost =
    Math.max(0, (removed?.hourlyCost ?? 0) + costOf(vanished) - costOf(joined)) - (unrecovered?.hourlyCost ?? 0);
  const share = (sign: number) => ({ nodes: Math.max(0, sign * nodes), hourlyCost: rounded(Math.max(0, sign * cost)) });
  return {
    removed: { ...share(1), newestNodeTime: timestamp(newest) },
    unrecovered: nodes < 0 || rounded(cost) < 0 ? share(-1) : undefined,
  };
}

export function describePlan(plan: Plan): string {
  const proof = plan.status === 'optimal' ? 'Proven optimal.' : `Within ${rounded(plan.gap * 100, 2)}% of the best.`;
  const [current, planned] = [plan.currentCost, plan.plannedCost].map((cost) => rounded(cost, 4));
  if (plan.release.length + plan.activate.length === 0)
    return `The nodes stay as they are, at ${current} an hour. ${proof}`;
  const activation = plan.activate.length > 0 ? `, activate ${plan.activate.length}` : '';
  const purchases = plan.buy?.length ? `, buy ${plan.buy.length}` : '';
  return `Release ${counted(plan.release.length, 'node')}${activation}${purchases} and move ${counted(plan.moves.length, 'pod')}: from ${current} to ${planned} an hour. ${proof}`;
}
