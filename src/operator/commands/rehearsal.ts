import type { OfferingCache } from '../capacity/offerings.js';
import { dryRunNode, type Objection } from '../moves/checks.js';
import type { PlannedMove } from '../moves/move.js';
import { type SituationParts, situationOf, withCapacity } from '../moves/situation.js';
import type { Uses } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import type { Agenda } from './agenda.js';
import type { Ledger } from './ledger.js';

/** Could the node be emptied, if the capacity that its command acquires were there? Nothing is spent or cordoned unless so. */
export function rehearse(
  context: Uses<SituationParts>,
  { agenda, ledger, offerings }: { agenda: Agenda; ledger: Ledger; offerings: Pick<OfferingCache, 'nodeFor'> },
  nodeName: string,
): Objection | undefined {
  const moves = agenda.movesFor(nodeName);
  const after = (ahead: readonly PlannedMove[]): Objection | undefined => {
    const all = [...ahead, ...moves];
    const awaited = purchasesOf(context.status).filter(({ name, node }) => !node && all.some(({ to }) => to === name));
    const bought = awaited.flatMap((purchase) => offerings.nodeFor(purchase) ?? []);
    const situation = situationOf(context, nodeName, moves, all);
    return dryRunNode(withCapacity(situation, bought, agenda.commandOf(nodeName)?.activate ?? []), nodeName, ahead);
  };
  const objection = after([]);
  // Some moves fit only once those before them in the plan are made. That takes a larger slice, so it is asked second.
  const ahead = objection?.kind === 'replan' ? ledger.movesAhead(nodeName) : [];
  return ahead.length > 0 ? after(ahead) : objection;
}
