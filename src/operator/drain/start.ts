import { APPROVED_PLAN } from '../../api/names.js';
import type { Plan } from '../../planner/state/types.js';
import { timestamp } from '../../policy/status.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { holdOn } from '../../snapshot/holds.js';
import { durationMs } from '../../util/duration.js';
import { counted, rounded } from '../../util/text.js';
import type { State } from '../telemetry/status-draft.js';
import { reopensGoal, setGoal } from './goal.js';
import { busy, idle, pauseOf, quotaPause } from './pace.js';
import { announce, forEachDespiteErrors, giveBack, heldNodes, type Pass } from './pass.js';
import { chargeFor } from './quota.js';
import { landableUnsteered, podsOf, type Selection, wholePlan, withinQuota } from './selection.js';

export interface Proposal {
  plan: Plan;
  id: string;
  /** Of the cluster that was planned for. */
  fingerprint: string;
}

export type Start =
  | { kind: 'started'; selection: Selection }
  | { kind: 'held'; state: State }
  /** The cluster has moved on since the plan. */
  | { kind: 'outdated' }
  /** The scheduler, unsteered, would strand a pod of each of these nodes. */
  | { kind: 'unlandable'; rejected: Map<string, string> };

function whyNotYet(pass: Pass, plan: Plan, planId: string): State | undefined {
  const { spec, policy, now } = pass;
  const { lastDrainTime, evictions } = pass.status.value;
  const saving = rounded(plan.currentCost - plan.plannedCost);
  if (plan.release.length === 0) return idle('NothingToRelease', 'The plan keeps every node.');
  if (saving < spec.cost.minSaving) {
    return idle('BelowMinSaving', `The plan saves ${saving} an hour, and cost.minSaving is ${spec.cost.minSaving}.`);
  }
  const pause = pauseOf(pass);
  if (pause) return pause;
  if (spec.requireApproval && policy.approvedPlan !== planId) {
    const command = `kubectl annotate --overwrite consolidationpolicy ${policy.name} ${APPROVED_PLAN}=${planId}`;
    return idle('AwaitingApproval', `To run this plan: ${command}`);
  }
  if (evictions?.length) return idle('Settling', 'Waiting for the replacements of the last drain.');
  const nextAt = Date.parse(lastDrainTime ?? timestamp(0)) + durationMs(spec.interval);
  if (now < nextAt) return idle('BetweenDrains', `Next attempt at ${timestamp(nextAt)}.`);
  const isStarting = pass.steering?.availability.state === 'starting';
  return isStarting ? idle('WaitingForSteering', 'The steering webhook is not registered yet.') : undefined;
}

function isReleasable({ cache, governorOf, policy, now }: Pass, name: string): boolean {
  const node = cache.node(name);
  if (!node || (node.cordoned && !holdOn(node)) || governorOf.get(name) !== policy.name) return false;
  return !foreignWork(node) && !nodeOptOut(node, now);
}

export async function activate(pass: Pass, names: readonly string[]): Promise<void> {
  const parked = heldNodes(pass, 'parked').filter(({ name }) => names.includes(name));
  await forEachDespiteErrors(parked, (node) => giveBack(pass, node, 'The plan needs it.'));
}

/** Puts a drain on record if the policy allows one now. The `Drain` that it is handed to sets the cordons. */
export async function startDrain(pass: Pass, { plan, id: planId, fingerprint }: Proposal): Promise<Start> {
  const notYet = whyNotYet(pass, plan, planId);
  if (notYet) return { kind: 'held', state: notYet };
  if (reopensGoal(pass, plan)) return { kind: 'outdated' };
  const isParked = (name: string): boolean => {
    const node = pass.cache.node(name);
    return node !== undefined && holdOn(node)?.state === 'parked';
  };
  if (!plan.release.every((name) => isReleasable(pass, name)) || !plan.activate.every(isParked))
    return { kind: 'outdated' };

  const status = pass.status.value;
  const context = {
    snapshot: pass.cache.snapshot,
    spec: pass.spec,
    ledger: status.recentEvictions ?? [],
    now: pass.now,
  };
  let selection = wholePlan(plan);
  const [firstPod] = podsOf(selection.steps.slice(0, 1), context.snapshot);
  const limited = firstPod && quotaPause(pass, chargeFor(firstPod, context.snapshot.workloads));
  if (limited) return { kind: 'held', state: limited };
  selection = withinQuota(selection, context);
  if (!pass.steered) {
    const landable = landableUnsteered(selection, plan.activate, context);
    // Waking a node pays only if the nodes that it stands in for really go.
    const isSpoilt = landable.release.length === 0 || (plan.activate.length > 0 && landable.rejected.size > 0);
    if (isSpoilt) return { kind: 'unlandable', rejected: landable.rejected };
    selection = landable;
  }

  const time = timestamp(pass.now);
  status.drain = {
    planId,
    startTime: time,
    lastProgressTime: time,
    movesDone: 0,
    movesPlanned: selection.steps.length,
  };
  setGoal(pass, plan, fingerprint);
  status.drains = (status.drains ?? 0) + 1;
  pass.status.setCondition('Draining', busy('Draining', 'Cordoning the nodes to release.'), pass.now);
  await pass.status.save();
  announce(
    pass,
    'DrainStarted',
    `Plan ${planId}: emptying ${counted(selection.release.length, 'node')} in ${counted(selection.steps.length, 'move')}.`,
  );
  await activate(pass, plan.activate);
  return { kind: 'started', selection };
}
