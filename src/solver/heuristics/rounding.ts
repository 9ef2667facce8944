import type { Deadline } from '../../util/deadline.js';
import { range } from '../../util/numbers.js';
import type { Classes, Pattern } from '../bounds/classes.js';
import type { PatternRelaxation } from '../bounds/patterns.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { type Model, NOWHERE } from '../model/model.js';
import type { Placement } from '../model/placement.js';
import type { Random } from '../random.js';

const SWEEPS = 40;
/** The share by which a price rises for each VM that its row is short of, in the first sweep and in the last. */
const FIRST_SHARPNESS = 0.001;
const LAST_SHARPNESS = 0.1;
/** Added to a price in that rise, as a share of a typical VM's, so that one at zero can rise too. */
const LEAST_PRICE = 0.2;
/** The noise in a choice at first, as a share of a typical server's cost. */
const TEMPERATURE = 0.003;
/** A server that the relaxation has on by this share or more is on, whatever it costs. */
const SURELY_ON = 0.99;

/** Sets up the servers that a relaxation has mostly on, with their residents, and leaves the other VMs unplaced. */
export function roundServers(placement: Placement, { shares, reducedCosts }: Relaxation): void {
  const { model } = placement;
  const { servers } = model.problem;
  const on = new Uint8Array(model.servers);
  // The rounding error is carried along, so that the servers cost about as much as in the relaxation.
  let budget = servers.reduce((sum, { runCost }, server) => sum + runCost * shares[server], 0);
  for (const server of [...on.keys()].sort((a, b) => shares[b] - shares[a] || reducedCosts[a] - reducedCosts[b])) {
    const { runCost, mustStayOn } = servers[server];
    if (!mustStayOn && (shares[server] < 1e-6 || (shares[server] < SURELY_ON && budget < runCost / 2))) continue;
    on[server] = 1;
    budget -= runCost;
  }
  switchOn(placement, on);
}

/**
 * Gives each server one of its known patterns, or none for off, so that together they nearly meet every row at little
 * reduced cost. Servers choose in turn, at prices that answer ever more sharply to a shortage or a surplus.
 * With `on`, each server keeps its state.
 */
export function choosePatterns(
  { lagrangian: { dual, needs, patterns }, duals }: PatternRelaxation,
  { costScale, servers, vms }: Model,
  { random, deadline }: { random: Random; deadline: Deadline },
  on?: Uint8Array,
): (Pattern | undefined)[] {
  const surplus = needs.map((need) => -need);
  const chosen = new Int32Array(servers).fill(-1);
  const supply = (server: number, sign: number): void => {
    const { rows = [], amounts = [] } = dual.choices[server][chosen[server]] ?? {};
    for (let at = 0; at < rows.length; at++) surplus[rows[at]] += sign * amounts[at];
  };
  const order = range(servers);
  for (let sweep = 0; sweep === 0 || (sweep <= SWEEPS && !deadline.expired()); sweep++) {
    // The first sweep goes by the prices alone, since the rows are not yet supplied.
    const sharpness = sweep === 0 ? 0 : FIRST_SHARPNESS * (LAST_SHARPNESS / FIRST_SHARPNESS) ** (sweep / SWEEPS);
    const slopes = duals.map((price) => sharpness * (price + (LEAST_PRICE * costScale * servers) / vms));
    const temperature = TEMPERATURE * costScale * (1 - sweep / SWEEPS);
    for (const server of random.shuffle(order)) {
      supply(server, -1);
      let lowest = Infinity;
      for (const [index, { cost, rows, amounts }] of dual.choices[server].entries()) {
        if (on && Boolean(on[server]) !== Boolean(patterns[server][index])) continue;
        let net = cost + temperature * Math.log(-Math.log(1 - random.next()));
        for (let at = 0; at < rows.length; at++) {
          const row = rows[at];
          const price = duals[row] - slopes[row] * (surplus[row] + amounts[at] / 2);
          net -= amounts[at] * Math.min(dual.ceilings[row], Math.max(0, price));
        }
        if (net < lowest) [lowest, chosen[server]] = [net, index];
      }
      supply(server, 1);
    }
  }
  return patterns.map((known, server) => known[chosen[server]]);
}

/** Switches on the servers that have a pattern, and fills each with as much of it as the unplaced VMs can supply. */
export function followPatterns(
  placement: Placement,
  classes: Classes,
  patterns: readonly (Pattern | undefined)[],
): void {
  const { model } = placement;
  switchOn(
    placement,
    Uint8Array.from(patterns, (pattern) => Number(pattern !== undefined)),
  );
  const waiting = classes.samples.map((): number[] => []);
  for (const vm of placement.unplaced.items) waiting[classes.classOf[model.typeOf[vm]]].push(vm);
  for (const server of placement.active.items) {
    for (const { group, count, atHome } of patterns[server] ?? []) {
      for (let left = atHome ? 0 : count; left > 0; left--) {
        const at = waiting[group].findLastIndex((vm) => placement.accepts(model.typeOf[vm], server));
        if (at < 0) break;
        placement.move(waiting[group].splice(at, 1)[0], server);
      }
    }
  }
}

function switchOn(placement: Placement, on: Uint8Array): void {
  placement.load({ on, at: placement.model.homeOf.map((home) => (on[home] ? home : NOWHERE)) });
}
