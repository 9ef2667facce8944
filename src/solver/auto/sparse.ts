import { Program } from '../program.js';
import type { Search } from '../search.js';
import { type Filling, type Group, spread, usesOf } from './groups.js';
import { columnOf } from './master.js';
import type { Certificate } from './prices.js';

/**
 * Solves the MILP over the given fillings, within the certificate's limits. Groups that cannot have a host off within
 * `width` of the bound are kept on.
 */
export function solveSparse(
  search: Search,
  groups: readonly Group[],
  fillings: readonly Filling[],
  { prices, least }: Certificate,
  width: number,
  maxNodes: number,
) {
  const program = new Program();
  for (const item of search.packing.items) program.addRow({ lower: item.count });
  for (const [index, { members }] of groups.entries()) {
    program.addRow({ lower: -least[index] > width ? members.length : 0, upper: members.length });
  }
  for (const { lower, upper } of prices.limits) program.addRow({ lower, upper });
  const tallies = prices.limits.map((limit) => limit.tally);
  for (const filling of fillings) {
    const upper = groups[filling.group].members.length;
    program.addColumn({ ...columnOf(filling, groups, tallies), upper, integer: true });
  }
  search.statistics.levels++;
  const decode = (values: Float64Array) =>
    spread(
      search.packing,
      groups,
      usesOf(fillings, (at) => values[at]),
    );
  return search.solveMip(program, decode, {
    cutoff: search.cutoff,
    maxNodes,
  });
}
