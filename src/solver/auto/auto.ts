import { solveCompact } from '../compact.js';
import { withRelaxation } from '../highs.js';
import { isBinPacking, isOn } from '../packing.js';
import { Program } from '../program.js';
import { Random } from '../random.js';
import type { Search } from '../search.js';
import { groupHosts } from './groups.js';
import { Master } from './master.js';
import { repack } from './repack.js';
import { Tree } from './tree.js';

// The work allowed at an effort of 1.
const REPACK_STEPS = 10_000_000;
const COMPACT_NODES = 100;

/** Past this many hosts times items, HiGHS spends minutes on the root of the compact model. */
const MAX_COMPACT_SIZE = 20_000;

/**
 * The `auto` algorithm. The tree settles most instances in its first round. Otherwise the methods take turns, with
 * ever more effort. Effort is counted in work, never in time, so that a run that finishes always ends the same way.
 */
export function solveAuto(search: Search): void {
  const { packing } = search;
  const groups = groupHosts(packing);
  const random = new Random(1);
  withRelaxation(search.highs, new Program(), (lp) => {
    const master = new Master(lp, search, groups);
    const tree = new Tree(search, groups, master);
    const improve = (effort: number) => {
      repack(search, random, REPACK_STEPS * effort);
      const { best } = search;
      if (!best || search.finished) return;
      const fillings = groups.flatMap(({ members }, group) => members.map((k) => ({ group, counts: best[k] })));
      master.add(fillings.filter(({ counts }) => isOn(counts)));
    };
    // The root's bound comes early, as it often shows that there is nothing left to improve.
    improve(0.02);
    tree.explore(1, 1);
    for (let effort = 1; !search.finished; effort = Math.min(4 * effort, 2 ** 20)) {
      improve(effort);
      tree.explore(effort);
      const small = packing.hosts.length * packing.items.length <= MAX_COMPACT_SIZE;
      // The compact model wins where hosts hold so many VMs that fillings are hard to price. On like hosts it is lost in symmetry.
      const promising = tree.rooted ? effort > 4 && groups.length > 1 : effort > 1 || !isBinPacking(packing);
      if (promising && small && !search.finished)
        solveCompact(search, { tight: true, maxNodes: COMPACT_NODES * effort });
    }
  });
}
