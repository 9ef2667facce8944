import type { Deadline } from '../deadline.js';
import type { Highs } from '../highs.js';
import type { Instance, ServerPlan } from '../instance.js';
import { solveSync } from '../solve.js';
import { adopt } from './assignments.js';
import type { Incumbent } from './incumbent.js';
import { rematch } from './matching.js';
import { type Model, NOWHERE } from './model.js';
import { type Layout, Placement } from './placement.js';

/** The exact solver lists the ways to fill a server, which pays while the types are few. */
const MAX_TYPES = 12;
const MAX_SERVERS = 2000;

/** Whether the problem is the paper's model, or so near that the paper's solver is likely to settle it. */
export function suitsPaperModel({ problem, unitSurcharge, servers }: Model): boolean {
  const { residentsStay, rules, types } = problem;
  return !residentsStay && !unitSurcharge && rules.length === 0 && types.length <= MAX_TYPES && servers <= MAX_SERVERS;
}

/** Solves the paper's model. What that cannot express is relaxed, so its bound holds and its answer is checked. */
export function solvePaperModel(model: Model, incumbent: Incumbent, highs: Highs, deadline: Deadline): void {
  const result = solveSync(highs, toInstance(model), { deadline });
  if (result.status === 'infeasible') return;
  const { servers } = model.problem;
  const fixedCost = servers.reduce((sum, { runCost, mustStayOn }) => sum + (mustStayOn ? runCost : 0), model.baseCost);
  incumbent.raiseBound(fixedCost + result.lowerBound);
  if (result.status === 'unknown') return;
  const placement = new Placement(model);
  if (adopt(placement, rematch(model, toLayout(model, result.servers)))) incumbent.offer(placement);
}

function toInstance(model: Model): Instance {
  const { types, servers, migrationCost, maxMigrations } = model.problem;
  return {
    resources: Array.from(model.totalDemand, (_, q) => `${q}`),
    vmTypes: types.map(({ demand, incoming }, type) => ({ name: `${type}`, demand, incoming })),
    servers: servers.map(({ capacity, runCost, mustStayOn, residents }, server) => {
      const current = types.map(() => 0);
      for (const { type, count } of residents) current[type] += count;
      return {
        name: `${server}`,
        capacity: capacity.map((_, q) => model.ceiling(server, q)),
        runCost: mustStayOn ? 0 : runCost,
        current,
        allocationCost: types.map(() => 0),
        migrationCost: types.map(() => migrationCost),
        forbidden: [...types.keys()].filter((type) => current[type] === 0 && !model.allows(type, server)).map(String),
      };
    }),
    maxMigrations,
  };
}

function toLayout(model: Model, plans: readonly ServerPlan[]): Layout {
  const at = new Int32Array(model.vms).fill(NOWHERE);
  for (const [type, vms] of model.vmsOf.entries()) {
    let next = 0;
    for (const [server, { existing, incoming }] of plans.entries()) {
      for (let count = existing[type] + incoming[type]; count > 0; count--) at[vms[next++]] = server;
    }
  }
  const on = Uint8Array.from(model.problem.servers, ({ mustStayOn }, server) =>
    Number(mustStayOn || plans[server].active),
  );
  return { at, on };
}
