/** How a plan is searched for. docs/solver.md compares them. */
export const PLAN_ALGORITHMS = ['auto', 'cut-and-solve', 'milp'] as const;

export type PlanAlgorithm = (typeof PLAN_ALGORITHMS)[number];
