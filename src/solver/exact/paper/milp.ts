import type { PatternRelaxation } from '../../bounds/patterns.js';
import { type MipOptions, type MipResult, solveMip } from '../../lp/highs.js';
import type { Search } from '../../model/incumbent.js';
import type { Model } from '../../model/model.js';
import { Formulation, type Sum } from './formulation.js';
import { addRules } from './rule-rows.js';

/** Cuts and fixings from prices leave this much room for rounding, as a share of a typical server's cost. */
const MARGIN = 4e-6;

export interface ExactOptions {
  patterns?: PatternRelaxation;
  maxNodes?: number;
}

/** About the number of columns of the compact model, found without building it. */
export function compactSize({ servers, vmsOf }: Model): number {
  return servers * vmsOf.filter((vms) => vms.length > 0).length;
}

/** The compact model with its rules, less what the pattern prices rule out for plans as cheap as the incumbent. */
export function formulate({ model, incumbent }: Search, patterns?: PatternRelaxation): Formulation {
  const formulation = new Formulation(model);
  addRules(formulation);
  if (patterns) incumbent.statistics.cuts += addPriceCuts(formulation, patterns, incumbent.objective);
  return formulation;
}

/** Hands the compact model to HiGHS to look for a cheaper plan than the incumbent, and says whether it finished. */
export function solveCompact(search: Search, { patterns, maxNodes }: ExactOptions = {}): boolean {
  const { incumbent } = search;
  const onBound = (bound: number): void => incumbent.raiseBound(bound);
  const result = solveFormulation(search, formulate(search, patterns), { cutoff: incumbent.cutoff, maxNodes, onBound });
  onBound(result.bound);
  return result.status !== 'stopped';
}

/** Looks among the plans that cost no more than the incumbent for the one that ranks first. */
export function breakTies(search: Search, { patterns, maxNodes }: ExactOptions): boolean {
  const { model, incumbent } = search;
  const formulation = formulate(search, patterns);
  const { program, termsOfServer } = formulation;
  formulation.constrain([...program.cost.entries()], -Infinity, incumbent.objective + model.tolerance - program.offset);

  const shunned = termsOfServer.flat().filter(({ type, server, arrives }) => arrives && !model.prefers(type, server));
  const perMove = shunned.length > 0 ? model.vms + 1 : 1;
  const perWaking = perMove * (model.residents + 1);
  program.cost.fill(0);
  program.offset = perMove * model.residents;
  for (const [server, { off }] of model.problem.servers.entries()) if (off) program.cost[server] += perWaking;
  for (const { column, each, arrives } of termsOfServer.flat()) if (!arrives) program.cost[column] -= perMove * each;
  for (const { column } of shunned) program.cost[column] += 1;
  const rank = perWaking * incumbent.woken + perMove * incumbent.migrations + incumbent.unpreferred;
  return solveFormulation(search, formulation, { cutoff: rank - 0.5, maxNodes }).status !== 'stopped';
}

/** Offers every solution that HiGHS comes across, and solves again for as long as the best overfills a server. */
export function solveFormulation(search: Search, formulation: Formulation, options: MipOptions): MipResult {
  const { incumbent, highs, deadline } = search;
  const onSolution = (values: Float64Array): boolean => incumbent.offerLayout(formulation.toLayout(values));
  for (;;) {
    const result = solveMip(highs, formulation.program, deadline, { ...options, onSolution });
    incumbent.statistics.nodes += result.nodes;
    const { status, values } = result;
    if (!values || onSolution(values) || status !== 'optimal' || !formulation.excludeOverfull(values)) return result;
  }
}

/**
 * No server earns more at the pattern prices than its knapsack allows. These cuts give the model the strength of the
 * pattern bound, and their reduced costs settle the servers that are in no doubt. Returns the number of cuts.
 */
function addPriceCuts(formulation: Formulation, patterns: PatternRelaxation, objective: number): number {
  const { model, program } = formulation;
  const { residentsStay } = model.problem;
  const gap = objective - patterns.bound + MARGIN * model.costScale;
  let cuts = 0;
  for (const [server, terms] of formulation.termsOfServer.entries()) {
    if (patterns.reducedCosts[server] < -gap) program.columnLower[server] = 1;
    else if (patterns.reducedCosts[server] > gap) program.columnUpper[server] = program.columnLower[server];
    const earned: Sum = terms
      .filter(({ arrives }) => arrives || !residentsStay)
      .map(({ column, type, arrives }) => [
        column,
        Math.max(0, patterns.profit(type, server, !arrives)) / model.costScale,
      ]);
    if (earned.length === 0) continue;
    formulation.constrain([...earned, [server, -patterns.earnings[server] / model.costScale - MARGIN]], -Infinity, 0);
    cuts++;
  }
  return cuts;
}
