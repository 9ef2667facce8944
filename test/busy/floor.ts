import { loadHighs, solveLp } from '../../src/solver/lp/highs.js';
import { Program } from '../../src/solver/lp/program.js';
import { sumOf } from '../../src/util/collections.js';
import { Deadline } from '../../src/util/deadline.js';
import { RESOURCES, requestsOf, withRoom } from './room.js';
import { stretchesOf } from './timeline.js';

function floorOf(highs, types, services) {
  const program = new Program();
  const indices = RESOURCES.map((name) =>
    program.addRow({ lower: sumOf(services, (service) => service.replicas * requestsOf([service])[name]) }),
  );
  for (const { hourly, room } of types)
    program.addColumn({ cost: hourly, indices, values: RESOURCES.map((name) => room[name]) });
  const { status, objective } = solveLp(highs, program, Deadline.after(60));
  if (status !== 'optimal') throw new Error(`The floor's program is ${status}.`);
  return objective;
}

/** The floor is the cheapest fractional mix of types that has room for the requests, after daemons. */
export async function meanFloor(timeline, types) {
  const highs = await loadHighs();
  const sized = withRoom(types, timeline);
  const total = sumOf(stretchesOf(timeline), ({ seconds, services }) => seconds * floorOf(highs, sized, services));
  return total / timeline.seconds;
}
