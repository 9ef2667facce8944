import { APPROVED_PLAN } from '../../api/names.js';
import type { Plan } from '../../planner/state/types.js';
import { timestamp } from '../../policy/status.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { holdOn } from '../../snapshot/holds.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { rounded } from '../../util/text.js';
import { type DrainState, falseBecause, trueBecause } from '../telemetry/conditions.js';
import { type Step, stepsOf } from './agenda.js';
import { goalOf, reopensGoal } from './goal.js';
import { pauseOf, quotaPause, scaleUpPause } from './pace.js';
import { heldNodes, isSteering, type Pass, uncordon } from './pass.js';
import { chargeFor } from './quota.js';
import { inTurn, landableUnsteered, type Selection, withinQuota } from './selection.js';
import { podsOf } from './situation.js';

export interface Proposal {
  plan: Plan;
  id: string;
  /** Of the cluster that was planned for. */
  fingerprint: string;
}

export type Start =
  | { kind: 'started'; steps: Step[] }
  | { kind: 'held'; state: DrainState }
  /** The cluster has moved on since the plan. */
  | { kind: 'outdated' }
  /** The scheduler, unsteered, would strand a pod of each of these nodes. */
  | { kind: 'unlandable'; rejected: Map<string, string> };

function whyNotYet(pass: Pass, plan: Plan, planId: string): DrainState | undefined {
  const { spec, policy, now } = pass;
  const { lastDrainTime, evictions } = pass.record.status;
  const saving = rounded(plan.currentCost - plan.plannedCost);
  if (plan.release.length === 0) return falseBecause('NothingToRelease', 'The plan keeps every node.');
  if (saving < spec.cost.minSaving) {
    return falseBecause(
      'BelowMinSaving',
      `The plan saves ${saving} an hour, and cost.minSaving is ${spec.cost.minSaving}.`,
    );
  }
  const pause = pauseOf(pass) ?? scaleUpPause(pass);
  if (pause) return pause;
  if (spec.requireApproval && policy.approvedPlan !== planId) {
    const command = `kubectl annotate --overwrite consolidationpolicy ${policy.name} ${APPROVED_PLAN}=${planId}`;
    return falseBecause('AwaitingApproval', `To run this plan: ${command}`);
  }
  if (evictions?.length) return falseBecause('Settling', 'Waiting for the replacements of the last drain.');
  const nextAt = Date.parse(lastDrainTime ?? timestamp(0)) + durationMs(spec.interval);
  if (now < nextAt) return falseBecause('BetweenDrains', `Next attempt at ${timestamp(nextAt)}.`);
  const steering = pass.steering?.state;
  return steering?.reason === 'Starting' ? falseBecause('WaitingForSteering', steering.message) : undefined;
}

function isReleasable({ cache, governorOf, policy, now }: Pass, name: string): boolean {
  const node = cache.node(name);
  if (!node || (node.cordoned && !holdOn(node)) || governorOf.get(name) !== policy.name) return false;
  return !foreignWork(node) && !nodeOptOut(node, now);
}

export async function activate(pass: Pass, names: readonly string[]): Promise<void> {
  const parked = heldNodes(pass, 'parked').filter(({ name }) => names.includes(name));
  await forEachDespiteErrors(parked, (node) => uncordon(pass, node, 'The plan needs it.'));
}

/** Puts a drain on record if the policy allows one now. The `Drain` that it is handed to sets the cordons. */
export async function startDrain(pass: Pass, { plan, id: planId, fingerprint }: Proposal): Promise<Start> {
  const { cache, record } = pass;
  const notYet = whyNotYet(pass, plan, planId);
  if (notYet) return { kind: 'held', state: notYet };
  const isParked = (name: string): boolean => {
    const node = cache.node(name);
    return node !== undefined && holdOn(node)?.state === 'parked';
  };
  const stillFits = plan.release.every((name) => isReleasable(pass, name)) && plan.activate.every(isParked);
  const canBuy = !plan.buy?.length || (isSteering(pass) && !record.status.outlay);
  if (!stillFits || !canBuy || reopensGoal(pass, plan)) return { kind: 'outdated' };

  const [firstPod] = podsOf(pass, plan.moves.slice(0, 1));
  const limited = firstPod && quotaPause(pass, chargeFor(firstPod, cache));
  if (limited) return { kind: 'held', state: limited };
  let selection: Selection = withinQuota(pass, { release: plan.release, steps: stepsOf(plan) });
  if (!isSteering(pass)) {
    const landable = landableUnsteered(pass, selection, plan.activate);
    // Waking a node pays only if the nodes that it stands in for really go.
    const isSpoilt = landable.release.length === 0 || (plan.activate.length > 0 && landable.rejected.size > 0);
    if (isSpoilt) return { kind: 'unlandable', rejected: landable.rejected };
    selection = landable;
  }

  record.drainStarted(planId, inTurn(selection), selection.steps.length, goalOf(pass, plan, fingerprint, planId));
  record.purchasesPlanned((plan.buy ?? []).filter(({ name }) => selection.steps.some(({ to }) => to === name)));
  record.condition('Draining', trueBecause('Draining', 'Cordoning the first nodes.'));
  await record.save();
  await activate(pass, plan.activate);
  return { kind: 'started', steps: selection.steps };
}
