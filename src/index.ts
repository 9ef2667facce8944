export type { Profile } from './api/profiles.js';
export type { Cause, MoveMethod, Reason } from './api/reasons.js';
export { type ClusterInput, readClusterFiles } from './input/files.js';
export { whyPartial } from './input/gaps.js';
export { planConsolidation } from './planner/plan.js';
export type * from './planner/state/types.js';
export { parseCatalogue } from './policy/catalogue.js';
export type { Offer } from './policy/offer.js';
export {
  defaultPolicy,
  type GivenPolicy as Policy,
  type GivenSpec as PolicySpec,
  parsePolicy,
} from './policy/policy.js';
export { explainNode, type NodeExplanation } from './render/explain.js';
export { renderPage } from './render/page.js';
export { renderTable, type TableOptions } from './render/table.js';
export type { PriceSource } from './scheduling/prices.js';
export { buildSnapshot, SnapshotBuilder } from './snapshot/build.js';
export type * from './snapshot/types.js';
export * from './solver/index.js';
export { InputError } from './util/errors.js';
