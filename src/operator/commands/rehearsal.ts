import type { Purchase } from '../../policy/status.js';
import { isLost } from '../../scheduling/servers.js';
import { shorter } from '../../scheduling/spare.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import type { OfferingCache } from '../capacity/offerings.js';
import { type SpareParts, SpareRoom } from '../capacity/spare-room.js';
import { dryRunNode, type Objection } from '../moves/checks.js';
import type { PlannedMove } from '../moves/move.js';
import { type SituationParts, situationOf, withCapacity } from '../moves/situation.js';
import type { Uses } from '../record/context.js';
import { purchasesOf } from '../record/drain-record.js';
import type { Agenda } from './agenda.js';
import type { Ledger } from './ledger.js';

interface Stage {
  agenda: Agenda;
  ledger: Ledger;
  offerings: Pick<OfferingCache, 'nodeFor'>;
}

/** Whether the node's command would leave less spare room than is wanted, and than there is without it. */
function whyShortOfSpare(
  context: Uses<SpareParts>,
  { agenda, offerings }: Stage,
  nodeName: string,
): Objection | undefined {
  const { cache, status } = context;
  const [room, command] = [SpareRoom.of(context), agenda.commandOf(nodeName)];
  if (!room || !command) return undefined;
  const nodesNamed = (names: readonly string[]): Node[] => names.flatMap((name) => cache.node(name) ?? []);
  const isBegun = ({ serves }: PlannedMove): boolean => cache.node(serves)?.cordoned === true;
  const others = agenda.open(agenda.commands.flatMap((each) => (each === command ? [] : each.moves.filter(isBegun))));
  const staying = room.open.filter(({ name }) => !command.release.includes(name));
  const leaving = nodesNamed(command.release).filter((node) => holdOn(node)?.state !== 'parked');
  const without = room.beyond([...staying, ...leaving], others);
  const after = (purchases: readonly Purchase[]): string | undefined => {
    const nodes = [...new Set([...staying, ...nodesNamed(command.activate).filter((node) => !isLost(node))])];
    const bought = purchases.flatMap((purchase) => offerings.nodeFor(purchase) ?? []);
    return shorter(room.beyond(nodes, [...others, ...agenda.open(command.moves)], bought), without);
  };
  const awaited = purchasesOf(status).filter(({ node }) => !node);
  const subject = after(awaited.filter(({ name }) => command.buy.includes(name)));
  if (!subject) return undefined;
  const message = `Without node ${nodeName}, ${subject} would be short of spare room.`;
  // Another command may be buying the node that takes its place.
  return {
    kind: after(awaited.filter(({ name, claim }) => claim || command.buy.includes(name))) ? 'keepNode' : 'wait',
    message,
  };
}

/** Could the node be emptied, if the capacity that its command acquires were there? Nothing is spent or cordoned unless so. */
export function rehearse(
  context: Uses<SituationParts | SpareParts>,
  stage: Stage,
  nodeName: string,
): Objection | undefined {
  const { agenda, ledger, offerings } = stage;
  const shortage = whyShortOfSpare(context, stage, nodeName);
  if (shortage) return shortage;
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
