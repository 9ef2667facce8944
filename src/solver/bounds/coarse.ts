import { range, sum } from '../../util/numbers.js';
import { Model } from '../model/model.js';

/** Some types, and the best way to divide them in two. */
interface Box {
  parts?: [number[], number[]];
  types: number[];
  /** How much less is lost to rounding once it is divided. */
  gain: number;
}

/** The weighted volume of each leading run of the types, if all its VMs are rounded down to its least demands. */
function volumesOf({ resources, demand, scarcity, vmsOf }: Model, types: readonly number[]): number[] {
  const least = new Float64Array(resources).fill(Infinity);
  let vms = 0;
  return types.map((type) => {
    let size = 0;
    for (let q = 0; q < resources; q++) {
      least[q] = Math.min(least[q], demand[type * resources + q]);
      size += scarcity[q] * least[q];
    }
    vms += vmsOf[type].length;
    return vms * size;
  });
}

function boxOf(model: Model, types: number[]): Box {
  const { resources, demand } = model;
  const box: Box = { types, gain: 0 };
  for (let q = 0; q < resources; q++) {
    const sorted = types.toSorted((a, b) => demand[a * resources + q] - demand[b * resources + q]);
    const [below, above] = [volumesOf(model, sorted), volumesOf(model, sorted.toReversed()).reverse()];
    let best = 0;
    for (let at = 1; at < sorted.length; at++) {
      const gain = below[at - 1] + above[at] - above[0];
      if (gain > box.gain && demand[sorted[at] * resources + q] > demand[sorted[at - 1] * resources + q])
        [box.gain, best] = [gain, at];
    }
    if (best > 0) box.parts = [sorted.slice(0, best), sorted.slice(best)];
  }
  return box;
}

/**
 * A relaxation of the model, with its demands rounded down to at most so many distinct ones. Its VMs and servers keep
 * their numbers. Residents that have to stay with their server keep their true size.
 */
export function coarsened(model: Model, most: number): Model {
  const { problem, resources } = model;
  const boxes = [boxOf(model, range(problem.types.length))];
  while (boxes.length < most) {
    const best = boxes.reduce((a, b) => (b.gain > a.gain ? b : a));
    if (!best.parts) break;
    boxes.splice(boxes.indexOf(best), 1, ...best.parts.map((part) => boxOf(model, part)));
  }
  const types = [...problem.types];
  for (const box of boxes) {
    const demand = range(resources).map((q) =>
      box.types.reduce((least, type) => Math.min(least, problem.types[type].demand[q]), Infinity),
    );
    for (const type of box.types) types[type] = { ...types[type], demand };
  }
  const servers = problem.servers.map((server) => {
    const roundedOff = (q: number): number =>
      sum(server.residents.map(({ type, count }) => count * (problem.types[type].demand[q] - types[type].demand[q])));
    return problem.residentsStay
      ? { ...server, reserved: server.reserved.map((amount, q) => amount + roundedOff(q)) }
      : server;
  });
  return new Model({ ...problem, types, servers });
}
