import type { Deadline } from '../../util/deadline.js';
import { NOWHERE } from '../model/model.js';
import { isDisplaced } from '../model/ordering.js';
import type { Placement } from '../model/placement.js';

/** How many exchanges are tried for one VM. */
const MAX_EXCHANGES = 200;

/** Sends arrivals of a complete placement to servers that they prefer, by moves and exchanges that cost nothing. */
export function honourPreferences(placement: Placement, deadline: Deadline): void {
  const { model } = placement;
  placement.commit();
  for (let vm = 0; vm < model.vms && placement.unpreferred > 0; vm++) {
    const type = model.typeOf[vm];
    if (!isFreeGuest(placement, vm) || model.prefers(type, placement.at[vm])) continue;
    if (deadline.expired()) return;
    const liked = placement.active.items.filter((server) => model.prefers(type, server) && model.allows(type, server));
    if (liked.some((server) => model.fits(type, server, placement.free) && redirect(placement, vm, server))) continue;
    let tries = MAX_EXCHANGES;
    liked.some((server) =>
      [...placement.guests[server].items].some(
        (other) => --tries < 0 || (isFreeGuest(placement, other) && redirect(placement, vm, server, other)),
      ),
    );
  }
}

/** A guest whose destination has no bearing on the order of the moves. */
function isFreeGuest(placement: Placement, vm: number): boolean {
  return placement.at[vm] !== placement.model.homeOf[vm] && !isDisplaced(placement.model, placement, vm);
}

function redirect(placement: Placement, vm: number, to: number, inReturn?: number): boolean {
  const { model, objective, unpreferred } = placement;
  const moves =
    inReturn === undefined
      ? [[vm, to]]
      : [
          [vm, to],
          [inReturn, placement.at[vm]],
        ];
  for (const [mover] of moves) placement.move(mover, NOWHERE);
  for (const [mover, server] of moves)
    if (placement.accepts(model.typeOf[mover], server)) placement.move(mover, server);
  const free = placement.objective <= objective + model.tolerance / 100;
  const better = free && placement.unpreferred < unpreferred && placement.isComplete();
  if (better) placement.commit();
  else placement.undo();
  return better;
}
