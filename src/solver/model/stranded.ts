import type { Problem } from '../problem.js';
import { Neighbours } from './conflicts.js';
import { Model } from './model.js';

/**
 * The model of a problem, in which a server must stay on if one of its residents fits on no other, for size or for
 * conflicts with the residents there. That raises every bound, and spares the search those servers.
 */
export function modelOf(problem: Problem): Model {
  const model = new Model(problem);
  if (!problem.residentsStay) return model;
  const neighbours = new Neighbours(model.conflicts, model.servers);
  for (const [server, { residents }] of problem.servers.entries())
    for (const { type, count } of residents) neighbours.add(type, server, false, count);
  // With two openings, each resident of the type has one that is not its home.
  const openings = problem.types.map((_, type) => {
    const found: number[] = [];
    // Servers that are off tend to come last, and have most room.
    for (let server = model.servers - 1; server >= 0 && found.length < 2; server--) {
      if (model.allows(type, server) && model.fits(type, server, model.spare) && neighbours.admits(type, server, true))
        found.push(server);
    }
    return found;
  });
  const servers = problem.servers.map((server, home) =>
    !server.mustStayOn && server.residents.some(({ type }) => openings[type].every((other) => other === home))
      ? { ...server, mustStayOn: true }
      : server,
  );
  return servers.some((server, at) => server !== problem.servers[at]) ? new Model({ ...problem, servers }) : model;
}
