import { APPROVED_PLAN } from '../../api/names.js';
import type { Plan } from '../../planner/state/types.js';
import { timestamp } from '../../policy/status.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { holdOn } from '../../snapshot/holds.js';
import { durationMs } from '../../util/duration.js';
import { rounded } from '../../util/text.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { plannedCommands } from '../commands/agenda.js';
import type { Work } from '../commands/drain.js';
import { hourlyPause, pauseOf, scaleUpPause } from '../commands/pace.js';
import { landableUnsteered, withinHourlyLimits } from '../commands/selection.js';
import { chargeFor } from '../moves/hourly-limits.js';
import { podsOf } from '../moves/move.js';
import { goalOf, reopensGoal } from '../planning/goal.js';
import type { PlanResult } from '../planning/periodic.js';
import { type DrainState, falseBecause } from '../record/conditions.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';

type Context = Uses<SteeringParts | 'cache' | 'policy' | 'ownerOf'>;

export type Start =
  | { kind: 'begin'; work: Work }
  | { kind: 'held'; state: DrainState }
  /** The cluster has moved on since the plan. */
  | { kind: 'outdated' }
  /** The scheduler, unsteered, would strand a pod of each of these nodes. */
  | { kind: 'unlandable'; rejected: Map<string, string> };

function whyNotYet(context: Context, plan: Plan, planId: string): DrainState | undefined {
  const { spec, policy, status, steering, now } = context;
  const saving = rounded(plan.currentCost - plan.plannedCost);
  if (plan.release.length === 0) return falseBecause('NothingToRelease', 'The plan keeps every node.');
  if (saving < spec.cost.minSaving) {
    return falseBecause(
      'BelowMinSaving',
      `The plan saves ${saving} an hour, and cost.minSaving is ${spec.cost.minSaving}.`,
    );
  }
  const pause = pauseOf(context) ?? scaleUpPause(context);
  if (pause) return pause;
  if (spec.requireApproval && policy.approvedPlan !== planId) {
    const command = `kubectl annotate --overwrite consolidationpolicy ${policy.name} ${APPROVED_PLAN}=${planId}`;
    return falseBecause('AwaitingApproval', `To run this plan: ${command}`);
  }
  if (status.evictions?.length && !status.drain)
    return falseBecause('Settling', 'Waiting for the replacements of the last drain.');
  const nextAt = Date.parse(status.lastDrainTime ?? timestamp(0)) + durationMs(spec.interval);
  if (now < nextAt) return falseBecause('BetweenDrains', `Next attempt at ${timestamp(nextAt)}.`);
  return steering?.state.reason === 'Starting' ? falseBecause('WaitingForSteering', steering.state.message) : undefined;
}

function stillFits({ cache, ownerOf, policy, now }: Context, { release, activate }: Plan): boolean {
  const isReleasable = (name: string): boolean => {
    const node = cache.node(name);
    if (!node || (node.cordoned && !holdOn(node)) || ownerOf.get(name) !== policy.name) return false;
    return !foreignWork(node) && !nodeOptOut(node, now);
  };
  const isParked = (name: string): boolean => {
    const node = cache.node(name);
    return node !== undefined && holdOn(node)?.state === 'parked';
  };
  return release.every(isReleasable) && activate.every(isParked);
}

/** Decides whether a drain for the plan may begin now, and with which of its commands. */
export function decideStart(
  context: Context,
  offerings: OfferingCache,
  { plan, id: planId, fingerprint }: PlanResult,
): Start {
  const { cache, spec, status } = context;
  const notYet = whyNotYet(context, plan, planId);
  if (notYet) return { kind: 'held', state: notYet };
  const canBuy = !plan.buy?.length || (isSteering(context) && !status.outlay);
  if (!stillFits(context, plan) || !canBuy || reopensGoal(context, offerings, plan)) return { kind: 'outdated' };
  // The plan that can buy would move the same pods again.
  const obstacle = plan.moves.length > 0 && !spec.requireApproval ? offerings.passingObstacle(context) : undefined;
  if (obstacle) return { kind: 'held', state: falseBecause('WaitingForOffers', obstacle) };

  const [firstPod] = podsOf(cache, plan.moves.slice(0, 1));
  const limited = firstPod && hourlyPause(context, chargeFor(firstPod, cache));
  if (limited) return { kind: 'held', state: limited };
  let commands = withinHourlyLimits(context, plannedCommands(plan));
  if (!isSteering(context)) {
    const landable = landableUnsteered(context, commands);
    if (landable.commands.length === 0) return { kind: 'unlandable', rejected: landable.rejected };
    commands = landable.commands;
  }
  const bought = new Set(commands.flatMap(({ buy }) => buy));
  const purchases = plan.buy?.filter(({ name }) => bought.has(name)) ?? [];
  return {
    kind: 'begin',
    work: { planId, commands, purchases, goal: goalOf(context, offerings, plan, fingerprint, planId) },
  };
}
