import { createHash } from 'node:crypto';
import { BOUGHT_FOR, HOURLY_COST } from '../../api/names.js';
import type { Plan } from '../../planner/state/types.js';
import { type Goal, timestamp } from '../../policy/status.js';
import { isDaemon, runsOnce } from '../../scheduling/lifetimes.js';
import { CORDON_TAINT } from '../../scheduling/node-match.js';
import { nodeOptOut } from '../../scheduling/nodes.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { counted, rounded } from '../../util/text.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { heldNodes, type Uses } from '../record/context.js';

type Context = Uses<'cache' | 'policy' | 'spec' | 'ownerOf' | 'status' | 'now'>;
type Offerings = Pick<OfferingCache, 'conditions' | 'isPaused'>;

/**
 * A drain leaves empty nodes and new placements behind, which can open the way to a slightly cheaper plan, and that to
 * another. So once a drain has reached its goal, pods stay where they are until something changes.
 */

/** Bounds the effect of the changes that `fingerprint` does not see. */
const GOAL_LASTS_MS = 24 * 3_600_000;
const COST_TOLERANCE = 1e-6;

/**
 * Of all that a plan depends on, except what a drain itself changes, which is where pods are and our cordons, and what
 * comes and goes all day: Job pods, and the nodes of other policies with their daemons. A drain that buys also changes
 * the nodes of its `exchange`.
 */
export function fingerprint(
  { cache, policy, spec, ownerOf, now }: Context,
  offerings: Offerings,
  exchange?: Goal['exchange'],
): string {
  const replaced = new Set(exchange?.replaced);
  const isCounted = ({ name, labels }: Node): boolean =>
    ownerOf.get(name) === policy.name && !replaced.has(name) && (!exchange || labels[BOUGHT_FOR] !== exchange.planId);
  const { budgets, workloads } = cache.snapshotWith({ pods: [] });
  const ofNode = (node: Node): unknown[] => [
    node.uid,
    node.ready,
    node.labels,
    node.allocatable,
    node.annotations[HOURLY_COST],
    node.taints.filter(({ key }) => key !== CORDON_TAINT.key),
    node.cordoned && !holdOn(node),
    nodeOptOut(node, now)?.reason,
    now - node.createdAt < durationMs(spec.minNodeAge),
  ];
  const ofReplicas = (group: readonly Pod[]): unknown[][] => {
    const live = group.filter((pod) => !pod.terminating);
    if (live.length === 0 || isDaemon(live[0]) || runsOnce(live[0])) return [];
    const variants = (read: (pod: Pod) => unknown): string[] =>
      [...new Set(Array.from(new Set(live.map(read)), (value) => JSON.stringify(value)))].sort();
    const counts = [live.length, live.filter((pod) => pod.ready).length];
    return [
      [
        live[0].controller?.uid ?? live[0].uid,
        counts,
        variants((pod) => pod.requests),
        variants((pod) => pod.annotations),
      ],
    ];
  };
  const facts = [
    ...cache.nodes.filter(isCounted).map(ofNode),
    ...cache.replicaGroups.flatMap(ofReplicas),
    ...budgets.map(({ namespace, name, selector, disruptionsAllowed }) => [
      namespace,
      name,
      selector,
      disruptionsAllowed,
    ]),
    ...workloads.filter(({ rollingOut, unreadable }) => rollingOut || unreadable).map(({ uid }) => uid),
    ...(offerings.conditions ? [offerings.conditions] : []),
    // The pause that follows a drain's own purchases is no change, but the end of one that a plan was made in is.
    ...(offerings.isPaused && !exchange ? ['paused'] : []),
  ];
  const hash = createHash('sha256').update(String(policy.generation));
  for (const fact of facts.map((each) => JSON.stringify(each)).sort()) hash.update(fact);
  return hash.digest('hex').slice(0, 16);
}

/** `basis` is the fingerprint of the cluster that the plan was made for. */
export function goalOf(
  context: Context,
  offerings: Offerings,
  plan: Plan,
  basis: string,
  planId = '',
): Goal | undefined {
  const { spec, now } = context;
  // A migration limit spreads the work over several plans on purpose.
  if (spec.limits.maxMigrations !== undefined) return undefined;
  const keptByJobs = plan.kept
    .filter((kept) => [kept, ...kept.otherCauses].some(({ reason }) => reason === 'JobPod'))
    .map(({ node }) => node);
  const goal = { fingerprint: basis, hourlyCost: plan.plannedCost, time: timestamp(now), keptByJobs };
  if (!plan.buy?.length) return goal;
  // Which nodes to leave out is known only now, so this fingerprint is of the cluster as the drain finds it.
  const parked = heldNodes(context, 'parked').map(({ name }) => name);
  const exchange = { planId, replaced: [...plan.release, ...parked.filter((name) => !plan.activate.includes(name))] };
  return { ...goal, exchange, fingerprint: fingerprint(context, offerings, exchange) };
}

/** The plan would move pods again in a cluster that is as the last drain meant to leave it. */
export function reopensGoal(context: Context, offerings: Offerings, plan: Plan): boolean {
  const { goal } = context.status;
  if (
    !goal ||
    context.spec.cadence === 'Continuous' ||
    plan.moves.length === 0 ||
    context.now - Date.parse(goal.time) > GOAL_LASTS_MS
  )
    return false;
  if (goal.keptByJobs?.some((node) => plan.release.includes(node))) return false;
  return (
    plan.currentCost <= goal.hourlyCost + COST_TOLERANCE &&
    fingerprint(context, offerings, goal.exchange) === goal.fingerprint
  );
}

/** The plan that changes nothing, with the other's bound, so that the gap shows what is passed over. */
export function stayingPut(plan: Plan): Plan {
  const saving = rounded(plan.currentCost - plan.plannedCost, 4);
  const warning = `Moving ${counted(plan.moves.length, 'more pod')} would save ${saving} an hour. That waits until the cluster changes, or for a day after the last drain.`;
  return {
    ...plan,
    status: 'feasible',
    plannedCost: plan.currentCost,
    objective: plan.currentCost,
    gap: 1 - plan.lowerBound / plan.currentCost,
    watts: plan.watts && { ...plan.watts, planned: plan.watts.current },
    release: [],
    activate: [],
    buy: plan.buy && [],
    moves: [],
    commands: [],
    nodes: plan.nodes
      .filter(({ bought }) => !bought)
      .map((node) => ({ ...node, requestedAfter: node.requestedBefore })),
    warnings: [warning, ...plan.warnings],
  };
}
