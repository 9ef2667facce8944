export { type Clock, Deadline } from '../util/deadline.js';
export { InputError } from '../util/errors.js';
export { type Evaluation, evaluate } from './instance/evaluate.js';
export { type GenerateOptions, generateInstance } from './instance/generate.js';
export * from './instance/instance.js';
export { type SolveSyncOptions, solveSync } from './instance/solve.js';
export { type SolveOptions, solve } from './instance/thread.js';
export { LIMITS, parseInstance } from './instance/validate.js';
export { type Highs, loadHighs } from './lp/highs.js';
