import { type Model, NOWHERE } from './model.js';
import type { Layout } from './placement.js';
import { rolesByType } from './rule-state.js';

/**
 * Decides anew which VM of a type takes which of the type's places, so that the moves are easiest to make in turn.
 * A VM stays at home if it can, or else in its domains: two that trade domains would each break a spread rule.
 */
export function rematch(model: Model, layout: Layout): Layout {
  const { rules, topologies } = model.problem;
  const { homeOf } = model;
  const at = layout.at.slice();
  const roles = rolesByType(model.problem);
  const losing = new Set(homeOf.filter((home, vm) => home !== at[vm] && layout.on[home]));
  for (const [type, vms] of model.vmsOf.entries()) {
    let movers = vms.filter((vm) => at[vm] !== homeOf[vm]);
    let places = movers.map((vm) => at[vm]);
    const pairBy = (keyOf: (server: number) => unknown): void => {
      const open = new Map<unknown, number[]>();
      for (const server of places) {
        const key = keyOf(server);
        if (!open.get(key)?.push(server)) open.set(key, [server]);
      }
      movers = movers.filter((vm) => {
        const server = homeOf[vm] === NOWHERE ? undefined : open.get(keyOf(homeOf[vm]))?.shift();
        if (server !== undefined) at[vm] = server;
        return server === undefined;
      });
      places = [...open.values()].flat();
    };
    const domains = [...new Set(roles[type].map(({ rule }) => rules[rule].topology))].map(
      (t) => topologies[t].domainOf,
    );
    pairBy((server) => server);
    if (domains.length > 1) pairBy((server) => domains.map((domainOf) => domainOf[server]).join());
    for (const domainOf of domains) pairBy((server) => domainOf[server]);
    // VMs that make room for others go first, to the servers that wait for nobody.
    movers.sort((a, b) => Number(losing.has(homeOf[b])) - Number(losing.has(homeOf[a])));
    places.sort((a, b) => Number(losing.has(a)) - Number(losing.has(b)));
    for (const [index, vm] of movers.entries()) at[vm] = places[index];
  }
  return { at, on: layout.on };
}
