import type { Pod } from '../../snapshot/types.js';
import type { Host } from './scope.js';

/** A move, or without `from` the room that is kept for a Pending pod. */
export interface Step {
  pod: Pod;
  from?: Host;
  to: Host;
}

export interface Migration extends Step {
  from: Host;
}

/** A plan in the making. Pending pods are placed after the moves. */
export interface Draft {
  release: ReadonlySet<Host>;
  activate: ReadonlySet<Host>;
  moves: readonly Migration[];
  placements: readonly Step[];
}

export const NO_CHANGE: Draft = { release: new Set(), activate: new Set(), moves: [], placements: [] };

/** In scope and on once the draft is carried out. */
export function staysOn(draft: Draft, host: Host): boolean {
  return host.state === 'parked' ? draft.activate.has(host) : host.state !== 'outOfScope' && !draft.release.has(host);
}

export function purchasesOf({ activate }: Pick<Draft, 'activate'>): Host[] {
  return [...activate].filter(({ purchase }) => purchase);
}

/** Sums of prices differ by this share through rounding alone. */
const COST_TOLERANCE = 1e-9;

export function isCheaper(objective: number, than: number): boolean {
  return objective < than - COST_TOLERANCE * Math.max(1, than);
}
