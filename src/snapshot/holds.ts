import { DRAINING, PARKED } from '../api/names.js';
import type { Node } from './types.js';

export interface Hold {
  state: 'draining' | 'parked';
  policy: string;
}

/** What Stowage's annotations say of a node, whether or not the cordon that came with them is still ours. */
export function markOn(node: Node): Hold | undefined {
  const { [PARKED]: parkedBy, [DRAINING]: drainedBy } = node.annotations;
  if (parkedBy !== undefined) return { state: 'parked', policy: parkedBy };
  return drainedBy === undefined ? undefined : { state: 'draining', policy: drainedBy };
}

/** Stowage's cordon on a node. A cordoned node without one belongs to somebody else. */
export function holdOn(node: Node): Hold | undefined {
  return node.cordoned && !node.cordonTakenOver ? markOn(node) : undefined;
}
