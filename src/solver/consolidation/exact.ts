import type { Deadline } from '../deadline.js';
import { type Highs, type MipOptions, solveMip } from '../highs.js';
import { adopt } from './assignments.js';
import { Formulation, type Sum } from './formulation.js';
import type { Incumbent } from './incumbent.js';
import { rematch } from './matching.js';
import type { Model } from './model.js';
import type { PatternGuide } from './patterns.js';
import { Placement } from './placement.js';
import { addRules } from './rule-rows.js';

/** How far below the incumbent a solution has to be, as a share of a typical server's cost. HiGHS sees no finer. */
const MARGIN = 4e-6;

export interface ExactOptions {
  highs: Highs;
  deadline: Deadline;
  guide?: PatternGuide;
  maxNodes?: number;
}

/** An upper limit on the columns of the compact MILP, found without building it. */
export function exactSize({ servers, vmsOf }: Model): number {
  return servers * vmsOf.filter((vms) => vms.length > 0).length;
}

/** Looks for a cheaper plan than the incumbent with the compact MILP, and says whether that search finished. */
export function minimiseCost(model: Model, incumbent: Incumbent, options: ExactOptions): boolean {
  const formulation = formulate(model, incumbent, options.guide);
  const cutoff = incumbent.objective / model.costScale - MARGIN;
  const { status, bound } = solve(formulation, incumbent, options, { cutoff });
  incumbent.raiseBound(bound * model.costScale);
  return status !== 'stopped';
}

/** Looks among the plans that cost no more than the incumbent for the one that ranks first. */
export function breakTies(model: Model, incumbent: Incumbent, options: ExactOptions): boolean {
  const formulation = formulate(model, incumbent, options.guide);
  const { program, termsOfServer } = formulation;
  const budget = (incumbent.objective + model.tolerance) / model.costScale - program.offset;
  formulation.constrain([...program.cost.entries()], -Infinity, budget);

  const shunned = termsOfServer.flat().filter(({ type, server, arrives }) => arrives && !model.prefers(type, server));
  const perMove = shunned.length > 0 ? model.vms + 1 : 1;
  const perWaking = perMove * (model.residents + 1);
  program.cost.fill(0);
  program.offset = perMove * model.residents;
  for (const [server, { off }] of model.problem.servers.entries()) if (off) program.cost[server] += perWaking;
  for (const { column, each, arrives } of termsOfServer.flat()) if (!arrives) program.cost[column] -= perMove * each;
  for (const { column } of shunned) program.cost[column] += 1;
  const rank = perWaking * incumbent.woken + perMove * incumbent.migrations + incumbent.unpreferred;
  return solve(formulation, incumbent, options, { cutoff: rank - 0.5 }).status !== 'stopped';
}

function solve(formulation: Formulation, incumbent: Incumbent, options: ExactOptions, { cutoff }: MipOptions) {
  const { model, program } = formulation;
  const placement = new Placement(model);
  // A solution that HiGHS accepts within its tolerances is checked in exact arithmetic.
  const onSolution = (values: Float64Array): void => {
    if (adopt(placement, rematch(model, formulation.toLayout(values)))) incumbent.offer(placement);
  };
  const result = solveMip(options.highs, program, options.deadline, { cutoff, maxNodes: options.maxNodes, onSolution });
  if (result.values) onSolution(result.values);
  return result;
}

function formulate(model: Model, incumbent: Incumbent, guide: PatternGuide | undefined): Formulation {
  const formulation = new Formulation(model);
  addRules(formulation);
  if (guide) strengthen(formulation, guide, incumbent.objective);
  return formulation;
}

/** Gives the MILP the strength of the pattern bound, and settles the servers that it leaves in no doubt. */
function strengthen(formulation: Formulation, guide: PatternGuide, objective: number): void {
  const { model, program } = formulation;
  const { residentsStay, migrationCost } = model.problem;
  const gap = objective - guide.bound + MARGIN * model.costScale;
  for (const [server, terms] of formulation.termsOfServer.entries()) {
    const earned: Sum = terms
      .filter(({ arrives }) => arrives || !residentsStay)
      .map(({ column, type, arrives }) => {
        const bonus = arrives ? 0 : migrationCost + guide.movePrice;
        return [column, Math.max(0, guide.prices[type] + bonus - model.surcharge(type, server)) / model.costScale];
      });
    formulation.constrain([...earned, [server, -guide.earnings[server] / model.costScale - MARGIN]], -Infinity, 0);
    if (guide.reducedCosts[server] < -gap) program.columnLower[server] = 1;
    else if (guide.reducedCosts[server] > gap) program.columnUpper[server] = program.columnLower[server];
  }
}
