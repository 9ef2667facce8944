import { isBinPacking } from '../packing.js';
import { Program } from '../program.js';
import type { Search } from '../search.js';
import { cornerOf, ResidualBound } from './corner.js';
import { CoverSearch } from './cover.js';
import { type Group, spread, type Use, usesOf } from './groups.js';
import { columnOf } from './master.js';
import { mend } from './mend.js';
import type { Certificate } from './prices.js';
import type { Listed, Pricer } from './pricing.js';

// The work allowed at an effort of 1.
const LISTING_STEPS = 3_000_000;
const LISTED_FILLINGS = 30_000;
const COVER_STEPS = 5_000_000;
const MILP_FILLINGS = 1000;
const MILP_FILLINGS_A_GROUP = 50;
const MILP_NODES = 200;

/** Counts held in a list of fillings, whatever the effort: about 250 MB. */
const MAX_LISTED_COUNTS = 20_000_000;
const MAX_COVER_HOSTS = 200;
const MAX_CORNER_ROWS = 24;
/** Costs are scaled to about 64 for a typical price. */
const CORNER_WIDTH = 16;

/** The ways to search the placements whose cost is close to the bound of a certificate. */
export class Neighbourhoods {
  constructor(
    private readonly search: Search,
    private readonly groups: readonly Group[],
    private readonly pricer: Pricer,
  ) {}

  /** Mends a rounded LP solution, and returns a bound that may be better than the certificate's. */
  searchCorner(certificate: Certificate, used: readonly Use[]): number {
    const { search, groups } = this;
    const { packing } = search;
    const gap = search.cutoff - certificate.bound;
    const width = Math.min(gap, CORNER_WIDTH);
    const few = packing.items.length + certificate.prices.limits.length <= MAX_CORNER_ROWS;
    const listed = few && gap > 0 && this.list(certificate, width, 1);
    if (!listed) return certificate.bound;
    const corner = cornerOf(packing.items, groups, certificate, { used, listed });
    const bound = new ResidualBound(corner, search.toleranceAt(certificate.bound));
    const least = Math.min(width, bound.of(corner.residual));
    if (least === gap) return search.cutoff;
    const mended = mend(corner, bound, gap);
    if (mended) search.offer(spread(packing, groups, mended));
    return certificate.bound + least;
  }

  /** Searches all placements up to `width` above the bound, and more besides. Returns whether it got through them. */
  solveSparse(certificate: Certificate, width: number, effort: number): boolean {
    const { search, groups } = this;
    const listed = this.list(certificate, width, effort);
    if (!listed) return false;
    search.statistics.levels++;
    if (isBinPacking(search.packing) && search.packing.hosts.length <= MAX_COVER_HOSTS) {
      const ceiling = search.roundUp(certificate.bound + width);
      const cover = new CoverSearch(search, groups, certificate, ceiling + search.toleranceAt(ceiling));
      const done = cover.run(listed, COVER_STEPS * effort);
      if (done) return true;
    }
    const most = (MILP_FILLINGS + MILP_FILLINGS_A_GROUP * groups.length) * Math.sqrt(effort);
    if (listed.length > most || search.finished) return false;
    const decode = (values: Float64Array) =>
      spread(
        search.packing,
        groups,
        usesOf(listed, (at) => values[at]),
      );
    const options = { cutoff: search.cutoff, maxNodes: MILP_NODES * effort };
    return search.solveMip(this.programOf(listed, certificate, width), decode, options).status !== 'stopped';
  }

  private list(certificate: Certificate, width: number, effort: number): Listed[] | undefined {
    const most = Math.min(LISTED_FILLINGS * effort, MAX_LISTED_COUNTS / (this.search.packing.items.length + 16));
    return this.pricer.within(certificate, width, most, LISTING_STEPS * effort);
  }

  private programOf(listed: readonly Listed[], { prices, least }: Certificate, width: number): Program {
    const { groups } = this;
    const program = new Program();
    for (const item of this.search.packing.items) program.addRow({ lower: item.count });
    for (const [index, { members }] of groups.entries()) {
      // Being off has an excess too.
      program.addRow({ lower: -least[index] > width ? members.length : 0, upper: members.length });
    }
    for (const { lower, upper } of prices.limits) program.addRow({ lower, upper });
    const tallies = prices.limits.map((limit) => limit.tally);
    for (const filling of listed) {
      const upper = groups[filling.group].members.length;
      program.addColumn({ ...columnOf(filling, groups, tallies), upper, integer: true });
    }
    return program;
  }
}
