import { HARMFUL, HARMLESS, LONGEST_MS } from './troubles.js';

const ONSET_MS = 25 * 60_000;
/** By then all that passes has passed. */
export const STORM_MS = ONSET_MS + LONGEST_MS;

const TROUBLES = { ...HARMLESS, ...HARMFUL };

/**
 * Throws troubles at a world. A seed has only some kinds, so that none is always hidden behind another. Most come at a
 * write of the operator's, since the rest of the time there is little to disturb. `fixed` has policy fields to leave alone.
 */
export function brewStorm(world, faults, random, fixed = {}) {
  const { cluster } = world;
  const pool = Object.keys(random.chance(0.15) ? HARMLESS : TROUBLES);
  const kinds = random.shuffle(pool).slice(0, random.pick([1, 2, 3, 4, 6, 10]));
  const strike = (kind) => {
    const note = TROUBLES[kind]({ world, cluster, faults, random, fixed });
    if (note && kind in HARMFUL) faults.isCalm = false;
    if (note) world.emit('note', note);
  };
  let waiting = [];
  for (const kind of kinds.flatMap((each) => Array(each === 'restart' ? 6 : 1 + random.below(3)).fill(each))) {
    const when = random.next();
    if (when < 0.25) strike(kind);
    else if (when < 0.5) cluster.after(random.below(ONSET_MS), () => strike(kind));
    else waiting.push({ kind, writes: 1 + random.below(random.pick([10, 50])) });
  }
  cluster.tick();
  cluster.catchUp();
  world.on('passed', () => {
    const due = waiting.filter(({ writes }) => writes <= cluster.writes.length);
    waiting = waiting.filter((each) => !due.includes(each));
    if (world.time < ONSET_MS) for (const { kind } of due) strike(kind);
  });
}
