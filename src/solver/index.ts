export { InputError } from '../util/errors.js';
export { type Clock, Deadline } from './deadline.js';
export { type Evaluation, evaluate } from './evaluate.js';
export { type GenerateOptions, generateInstance } from './generate.js';
export { type Highs, loadHighs } from './highs.js';
export * from './instance.js';
export { type SolveSyncOptions, solveSync } from './solve.js';
export { type SolveOptions, solve } from './thread.js';
export { LIMITS, parseInstance } from './validate.js';
