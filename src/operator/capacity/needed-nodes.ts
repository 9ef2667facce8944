import { Simulation } from '../../scheduling/simulation.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import { dropLiftedCordons } from '../moves/dry-run.js';

/** Pending pods that the scheduler would treat alike. */
export interface Shape {
  pods: readonly Pod[];
  /** They get a held node even where an open one seems to have room. */
  doubted: boolean;
}

/** The held nodes that Pending pods need, each with the first pod that needs it. `held` is in order of preference. */
export function nodesNeeded(snapshot: Snapshot, shapes: readonly Shape[], held: readonly Node[]): Map<Node, Pod> {
  const simulation = new Simulation(snapshot);
  dropLiftedCordons(simulation, snapshot.nodes);
  const open = snapshot.nodes.filter((node) => !node.cordoned);
  const needed = new Map<Node, Pod>();

  const wakeFor = (pod: Pod): Node | undefined =>
    held.find((node) => {
      if (needed.has(node)) return false;
      simulation.uncordon(node.name);
      if (simulation.whyNot(pod, node.name)) return void simulation.cordon(node.name);
      needed.set(node, pod);
      return open.push(node);
    });

  for (const { pods, doubted } of shapes) {
    let refusing = 0;
    for (const pod of pods) {
      const whyNot = simulation.checkFor(pod);
      const candidates = doubted ? [...needed.keys()] : open;
      // A node that has refused one pod of a shape refuses the next, unless a spread constraint relents.
      if (pod.scheduling.spread.length > 0) refusing = 0;
      while (refusing < candidates.length && whyNot(candidates[refusing].name)) refusing++;
      const home = candidates[refusing] ?? wakeFor(pod);
      if (!home) break;
      simulation.add(pod, home.name);
    }
  }
  return needed;
}
