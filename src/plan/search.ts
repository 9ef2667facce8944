import { Mapping } from '../model/mapping.js';
import { Restrictions } from '../model/restrictions.js';
import type { Targets } from '../model/targets.js';
import { consolidate, type Problem } from '../solver/consolidation/index.js';
import type { Violation } from '../verify/verify.js';
import type { Cluster } from './cluster.js';
import type { Draft } from './draft.js';
import { learn } from './learn.js';
import { repair } from './repair.js';

export interface SearchRequest {
  cluster: Cluster;
  targets: Targets;
  /** A verified draft that releases nothing. */
  baseline: Draft;
  /** A verified draft that only a strictly cheaper one replaces. */
  incumbent?: Draft;
  timeLimitSeconds: number;
  clock: () => number;
}

export interface SearchResult {
  draft: Draft;
  lowerBound: number;
  /** Why the verifier turned down better drafts. */
  rejections: Violation[];
}

const MAX_SOLVES = 25;
/** What a solve may take of the time left, when its answer may need another. */
const CAUTIOUS_SHARE = 0.7;
/** Less time than this buys a search nothing. */
const MIN_SOLVE_MS = 100;
/** Targets that a pod may fail on before it is held back, while solves finish early. */
const PATIENCE = 3;

export function isCheaper(objective: number, than: number): boolean {
  return objective < than - 1e-9 * Math.max(1, than);
}

/** The model sees the final placement only, and these rules also depend on the order of the moves. */
function mayNeedRepair({ residentsStay, rules, topologies }: Problem): boolean {
  const hasSharedDomains = topologies.map(({ domainOf }) => {
    const members = domainOf.filter((domain) => domain >= 0);
    return new Set(members).size < members.length;
  });
  return !residentsStay || rules.some(({ kind, topology }) => kind !== 'repel' || hasSharedDomains[topology]);
}

/** Solves, repairs what the verifier rejects, and solves again around it while time lasts. */
export async function search(request: SearchRequest): Promise<SearchResult> {
  const { cluster, targets, baseline, incumbent, clock } = request;
  const restrictions = new Restrictions();
  const result: SearchResult = { draft: incumbent ?? baseline, lowerBound: 0, rejections: [] };
  const offer = (draft: Draft) => {
    const [offered, held] = [cluster.objectiveOf(draft), cluster.objectiveOf(result.draft)];
    const fewerMoves = result.draft !== incumbent && draft.moves.length < result.draft.moves.length;
    if (isCheaper(offered, held) || (fewerMoves && !isCheaper(held, offered))) result.draft = draft;
  };
  offer(baseline);

  let mapping = new Mapping(cluster, targets, restrictions);
  const deadline = clock() + request.timeLimitSeconds * 1000;
  let cautious = mayNeedRepair(mapping.problem);
  let triedSimple = mapping.problem.residentsStay;
  for (let solves = 1; ; solves++) {
    const starts = [...new Set([result.draft, baseline])].flatMap((draft) => mapping.encode(draft) ?? []);
    const timeLimitSeconds = (Math.max(0, deadline - clock()) / 1000) * (cautious ? CAUTIOUS_SHARE : 1);
    const solution = await consolidate(mapping.problem, { timeLimitSeconds, clock, starts });
    if (restrictions.isEmpty) result.lowerBound = Math.max(result.lowerBound, solution.lowerBound);
    const proposal = mapping.decode(solution);
    const { draft, violations } = repair(cluster, proposal, baseline);
    if (draft) offer(draft);
    result.rejections = result.rejections.concat(violations);

    const proven = !isCheaper(result.lowerBound, cluster.objectiveOf(result.draft));
    const clean = violations.length === 0 && !restrictions.residentsStay;
    if (proven || (clean && (solution.status === 'optimal' || !cautious))) return result;
    if (solves === MAX_SOLVES || deadline - clock() < MIN_SOLVE_MS) return result;
    cautious = !clean;
    if (clean) continue;
    // Moves between kept nodes can form a cycle that no order resolves. Without them there is none, so try that once.
    restrictions.residentsStay = !triedSimple;
    const patience = solution.status === 'optimal' ? PATIENCE : 0;
    if (triedSimple) learn(cluster, restrictions, { proposal, violations, baseline, patience });
    triedSimple = true;
    mapping = new Mapping(cluster, targets, restrictions);
  }
}
