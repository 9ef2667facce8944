import type { PatternRelaxation } from '../bounds/patterns.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { NOWHERE } from '../model/model.js';
import type { Placement } from '../model/placement.js';

/** Sets up the servers that a relaxation has mostly on, with their residents, and leaves the other VMs unplaced. */
export function roundServers(placement: Placement, { shares, reducedCosts }: Relaxation): void {
  const { model } = placement;
  const { servers } = model.problem;
  const on = new Uint8Array(model.servers);
  // The rounding error is carried along, so that the servers cost about as much as in the relaxation.
  let budget = servers.reduce((sum, { runCost }, server) => sum + runCost * shares[server], 0);
  for (const server of [...on.keys()].sort((a, b) => shares[b] - shares[a] || reducedCosts[a] - reducedCosts[b])) {
    const { runCost, mustStayOn } = servers[server];
    if (!mustStayOn && (shares[server] < 1e-6 || (shares[server] < 0.99 && budget < runCost / 2))) continue;
    on[server] = 1;
    budget -= runCost;
  }
  placement.load({ on, at: model.homeOf.map((home) => (on[home] ? home : NOWHERE)) });
}

/** Fills each active server with as much of its pattern as the unplaced VMs can supply. */
export function followPatterns(placement: Placement, { classes, patterns }: PatternRelaxation): void {
  const { model } = placement;
  const waiting = classes.samples.map((): number[] => []);
  for (const vm of placement.unplaced.items) waiting[classes.classOf[model.typeOf[vm]]].push(vm);
  for (const server of placement.active.items) {
    const { classes: groups = [], counts = [] } = patterns[server] ?? {};
    for (const [index, group] of groups.entries()) {
      for (let count = 0; count < counts[index]; count++) {
        const at = waiting[group].findLastIndex((vm) => placement.accepts(model.typeOf[vm], server));
        if (at < 0) break;
        placement.move(waiting[group].splice(at, 1)[0], server);
      }
    }
  }
}
