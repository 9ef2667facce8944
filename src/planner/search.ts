import { type Consolidation, consolidate, type Problem, type Solver } from '../solver/consolidate.js';
import { CUT_SHORT_SHARE } from '../util/deadline.js';
import { learn } from './learn.js';
import { Mapping } from './mapping/mapping.js';
import { Restrictions } from './mapping/restrictions.js';
import type { Targets } from './mapping/targets.js';
import { repair } from './repair.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, isCheaper } from './state/draft.js';
import type { Violation } from './verify/verify.js';

export interface SolverChoice {
  /** Runs the search in place of `consolidate`, which uses the calling thread alone. */
  solver?: Solver;
}

export interface SearchRequest extends SolverChoice {
  cluster: Cluster;
  targets: Targets;
  /** A verified draft that releases nothing. */
  baseline: Draft;
  /** A verified draft that only a strictly cheaper one replaces. */
  incumbent?: Draft;
  /** Further verified drafts to start from. */
  seeds?: readonly Draft[];
  /** A draft with this objective needs no search. */
  enough?: number;
  /** The caller goes over the whole draft this many times afterwards, and the time for that comes out of the limit. */
  passesAfter?: number;
  timeLimitSeconds: number;
  clock: () => number;
}

export interface SearchResult {
  draft: Draft;
  lowerBound: number;
  /** Why the verifier turned down better drafts. */
  rejections: Violation[];
  statistics: Consolidation['statistics'];
  /** About how long it takes to go over the whole draft once, as ordering and verifying it does. */
  passSeconds: number;
}

const MAX_SOLVES = 25;
/** What a solve may take of the time left, when its answer may need another. */
const CAUTIOUS_SHARE = 0.6;
/** Mapping and repair come out of the time limit, but leave the solver at least this share of it. */
const LEAST_SEARCH_SHARE = 0.25;
/** Less time than this buys a search nothing. */
const MIN_SOLVE_MS = 100;
/** Targets that a pod may fail on before it is held back, while solves finish early. */
const PATIENCE = 3;

/** The model sees the final placement only, and these rules also depend on the order of the moves. */
function mayNeedRepair({ residentsStay, rules, topologies }: Problem): boolean {
  const hasSharedDomains = topologies.map(({ domainOf }) => {
    const members = domainOf.filter((domain) => domain >= 0);
    return new Set(members).size < members.length;
  });
  return !residentsStay || rules.some(({ kind, topology }) => kind !== 'antiAffinity' || hasSharedDomains[topology]);
}

class PlanSearch {
  readonly result: SearchResult;

  constructor(private readonly request: SearchRequest) {
    this.result = {
      draft: request.incumbent ?? request.baseline,
      lowerBound: 0,
      rejections: [],
      statistics: { levels: 0, cuts: 0 },
      passSeconds: 0,
    };
    for (const draft of [request.baseline, ...(request.seeds ?? [])]) this.offer(draft);
  }

  /** Solves, repairs what the verifier rejects, and solves again around it while time lasts. */
  async run(): Promise<void> {
    const {
      cluster,
      targets,
      baseline,
      clock,
      timeLimitSeconds: seconds,
      solver = consolidate,
      passesAfter = 0,
    } = this.request;
    const { algorithm } = cluster.spec;
    const restrictions = new Restrictions();
    const { result } = this;
    const started = clock();
    let mapping = new Mapping(cluster, targets, restrictions);
    // What a round takes besides its solve. Until one has run, mapping is the best guess.
    let overheadMs = clock() - started;
    const deadline = started + seconds * 1000;
    const reservedMs = () => (1 + passesAfter) * overheadMs;
    let cautious = mayNeedRepair(mapping.problem);
    for (let solves = 1; ; solves++) {
      const starts = [...new Set([result.draft, baseline])].flatMap((draft) => mapping.encode(draft) ?? []);
      const leftMs = Math.max(0, deadline - clock());
      const usableMs = Math.max(leftMs - reservedMs(), leftMs * LEAST_SEARCH_SHARE);
      const timeLimitSeconds = (cautious ? Math.min(usableMs, leftMs * CAUTIOUS_SHARE) : usableMs) / 1000;
      const solveEnds = clock() + timeLimitSeconds * 1000 * CUT_SHORT_SHARE;
      const solution = await solver(mapping.problem, { algorithm, timeLimitSeconds, clock, starts });
      result.statistics.levels += solution.statistics.levels;
      result.statistics.cuts += solution.statistics.cuts;
      if (restrictions.isEmpty) result.lowerBound = Math.max(result.lowerBound, solution.lowerBound);
      const solved = clock();
      const isStart = starts.some(({ transfers }) => transfers === solution.transfers);
      const proposal = isStart ? result.draft : mapping.decode(solution);
      const violations = this.consider(proposal);
      // Moves between kept nodes can form cycles that no order resolves, so a plan without any is the fallback.
      if (violations.length > 0 && solution.staying) this.consider(mapping.decode(solution.staying));
      overheadMs = clock() - solved;
      result.passSeconds = Math.max(result.passSeconds, overheadMs / 1000);

      const clean = violations.length === 0;
      const exhausted = !isCheaper(solution.lowerBound, cluster.objectiveOf(result.draft));
      const outOfTime = deadline - clock() < reservedMs() + MIN_SOLVE_MS;
      const isContent = clean && (!cautious || (isStart && solved < solveEnds));
      if (exhausted || isContent || solves === MAX_SOLVES || outOfTime) return;
      cautious = !clean;
      if (clean) continue;
      const patience = solution.status === 'optimal' ? PATIENCE : 0;
      learn(cluster, restrictions, { proposal, violations, baseline, patience });
      mapping = new Mapping(cluster, targets, restrictions);
    }
  }

  /** Keeps what can be saved of a proposal if that is the best so far. Returns what had to be given up. */
  private consider(proposal: Draft): Violation[] {
    const { cluster, baseline } = this.request;
    if (!this.improves(proposal)) return [];
    const { draft, violations } = repair(cluster, proposal, baseline);
    if (draft) this.offer(draft);
    this.result.rejections = this.result.rejections.concat(violations);
    return violations;
  }

  private improves(draft: Draft): boolean {
    const { cluster, incumbent } = this.request;
    const best = this.result.draft;
    if (draft === best) return false;
    const [offered, held] = [cluster.objectiveOf(draft), cluster.objectiveOf(best)];
    const fewerMoves = best !== incumbent && draft.moves.length < best.moves.length;
    return isCheaper(offered, held) || (fewerMoves && !isCheaper(held, offered));
  }

  private offer(draft: Draft): void {
    if (this.improves(draft)) this.result.draft = draft;
  }
}

/** The best verified draft found within the time limit, and a bound on every draft that the verifier would accept. */
export async function search(request: SearchRequest): Promise<SearchResult> {
  const searcher = new PlanSearch(request);
  const { cluster, enough } = request;
  if (enough === undefined || isCheaper(enough, cluster.objectiveOf(searcher.result.draft))) await searcher.run();
  return searcher.result;
}
