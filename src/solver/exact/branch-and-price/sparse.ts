import { solveMip } from '../../lp/highs.js';
import { Program } from '../../lp/program.js';
import type { Certificate } from './certificate.js';
import { cornerOf, ResidualBound } from './corner.js';
import { CoverSearch } from './cover.js';
import { type Use, usesOf } from './groups.js';
import { columnOf } from './master.js';
import { mend } from './mend.js';
import type { Listed, Pricer } from './pricing.js';
import type { PatternSpace } from './space.js';

// The work allowed at an effort of 1.
const LISTING_STEPS = 3_000_000;
const LISTED_PATTERNS = 30_000;
const COVER_STEPS = 5_000_000;
const MILP_PATTERNS = 1000;
const MILP_PATTERNS_A_GROUP = 50;
const MILP_NODES = 200;

/** Counts held in a list of patterns, whatever the effort: about 250 MB. */
const MAX_LISTED_COUNTS = 20_000_000;
const MAX_COVER_SERVERS = 200;
const MAX_CORNER_ROWS = 24;
/** Costs are scaled to about 64 for a typical price. */
const CORNER_WIDTH = 16;

/** The ways to search the placements whose cost is close to the bound of a certificate. */
export class SparseProblems {
  constructor(
    private readonly space: PatternSpace,
    private readonly pricer: Pricer,
  ) {}

  /** Mends a rounded LP solution, and returns a bound that may be better than the certificate's. */
  searchCorner(certificate: Certificate, used: readonly Use[]): number {
    const { space } = this;
    const { model } = space;
    const gap = space.cutoff - certificate.bound;
    const width = Math.min(gap, CORNER_WIDTH);
    const few = model.vmsOf.length + certificate.prices.limits.length <= MAX_CORNER_ROWS;
    const listed = few && gap > 0 && this.list(certificate, width, 1);
    if (!listed) return certificate.bound;
    const corner = cornerOf(space, certificate, { used, listed });
    const bound = new ResidualBound(corner, model.toleranceAt(certificate.bound));
    const least = Math.min(width, bound.of(corner.residual));
    if (least === gap) return space.cutoff;
    const mended = mend(corner, bound, gap);
    if (mended) space.round(mended);
    return certificate.bound + least;
  }

  /** Searches all placements up to `width` above the bound, and more besides. Returns whether it got through them. */
  solveSparse(certificate: Certificate, width: number, effort: number): boolean {
    const { space } = this;
    const { model, groups, incumbent } = space;
    const listed = this.list(certificate, width, effort);
    if (!listed) return false;
    incumbent.statistics.levels++;
    if (space.isBinPacking && model.servers <= MAX_COVER_SERVERS) {
      const ceiling = model.roundUp(certificate.bound + width);
      const cover = new CoverSearch(space, certificate, ceiling + model.toleranceAt(ceiling));
      const done = cover.run(listed, COVER_STEPS * effort);
      if (done) return true;
    }
    const most = (MILP_PATTERNS + MILP_PATTERNS_A_GROUP * groups.length) * Math.sqrt(effort);
    if (listed.length > most || space.finished) return false;
    const onSolution = (values: Float64Array): void => space.accept(usesOf(listed, (at) => values[at]));
    const options = { cutoff: space.cutoff, maxNodes: MILP_NODES * effort, onSolution, onBound: incumbent.onChange };
    const result = solveMip(space.highs, this.programOf(listed, certificate, width), space.deadline, options);
    if (result.values) onSolution(result.values);
    incumbent.statistics.nodes += result.nodes;
    return result.status !== 'stopped';
  }

  private list(certificate: Certificate, width: number, effort: number): Listed[] | undefined {
    const most = Math.min(LISTED_PATTERNS * effort, MAX_LISTED_COUNTS / (this.space.model.vmsOf.length + 16));
    return this.pricer.within(certificate, width, most, LISTING_STEPS * effort);
  }

  private programOf(listed: readonly Listed[], { prices, least }: Certificate, width: number): Program {
    const { groups, model, offset } = this.space;
    const program = new Program();
    program.offset = offset;
    for (const vms of model.vmsOf) program.addRow({ lower: vms.length });
    for (const [index, { members }] of groups.entries()) {
      // Being off has an excess too.
      program.addRow({ lower: -least[index] > width ? members.length : 0, upper: members.length });
    }
    for (const { lower, upper } of prices.limits) program.addRow({ lower, upper });
    const totals = prices.limits.map((limit) => limit.total);
    for (const pattern of listed) {
      const upper = groups[pattern.group].members.length;
      program.addColumn({ ...columnOf(pattern, groups, totals), upper, integer: true });
    }
    return program;
  }
}
