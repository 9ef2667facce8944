/** Which commands of a plan still suit the cluster and the policy, now that other commands have gone ahead. */

import type { Plan } from '../../planner/state/types.js';
import { holdOn } from '../../snapshot/holds.js';
import { type Agenda, type PlannedCommand, plannedCommands, without } from '../commands/agenda.js';
import { holdOf } from '../commands/ledger.js';
import { hourlyPause } from '../commands/pace.js';
import { firstCommands, withinHourlyLimits } from '../commands/selection.js';
import { chargeFor } from '../moves/hourly-limits.js';
import { podsOf, workloadOf } from '../moves/move.js';
import type { Uses } from '../record/context.js';
import { nodeDrains, purchasesOf } from '../record/drain-record.js';
import { type Charges, worthRunning } from './payback.js';
import type { Rests } from './rests.js';

type Context = Uses<'cache' | 'policy' | 'ownerOf' | 'status' | 'spec' | 'now'>;

export interface IntakeRules {
  agenda: Agenda;
  charges: Charges;
  rests: Rests;
  /** A command that the plan did not know of empties or fills the node. */
  isSpokenFor: (nodeName: string) => boolean;
  /** How many more moves may be planned. */
  movesLeft: number;
}

export function admissible(
  context: Context,
  plan: Plan,
  { agenda, charges, rests, isSpokenFor, movesLeft }: IntakeRules,
): PlannedCommand[] {
  const { cache, status } = context;
  const [restingNodes, restingWorkloads] = [rests.restingNodes, rests.restingWorkloads(context)];
  const leaving = new Set([...(status.drain?.nodes ?? []), ...nodeDrains(status).map(({ name }) => name)]);
  const toBuy = new Set([...(plan.buy ?? []), ...purchasesOf(status)].map(({ name }) => name));
  // A repair may have sent pods to a node since the search began.
  const staying = new Set([...restingNodes, ...agenda.openMoves.map(({ to }) => to)]);
  const isSource = (name: string): boolean =>
    holdOf(context, name) === 'open' && !leaving.has(name) && !isSpokenFor(name) && !staying.has(name);
  const isTarget = (name: string): boolean => {
    const node = cache.node(agenda.nodeNamed(name));
    if (isSpokenFor(name) || !node) return !isSpokenFor(name) && toBuy.has(name);
    return (
      !leaving.has(node.name) && (!node.cordoned || (holdOn(node)?.state === 'parked' && plan.activate.includes(name)))
    );
  };
  const current = without(
    plannedCommands(plan),
    ({ release, moves }) =>
      release.length === 0 ||
      !release.every(isSource) ||
      !moves.every(({ to }) => isTarget(to)) ||
      podsOf(cache, moves).some(
        (pod) => restingWorkloads.has(workloadOf(cache, pod)) || hourlyPause(context, chargeFor(pod, cache)),
      ),
  );
  const wanted = firstCommands(worthRunning(current, charges), movesLeft);
  const promised = agenda.commands.map((command) => ({ ...command, moves: agenda.open(command.moves) }));
  const allowed = new Set(withinHourlyLimits(context, [...promised, ...wanted]));
  return wanted.filter((command) => allowed.has(command));
}
