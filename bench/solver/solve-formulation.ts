// Usage: solve-formulation.ts FORMULATION FILE SECONDS. Prints a result like that of `stowage solve`, less the solution.
import { readFileSync } from 'node:fs';
import { loadHighs, solveMip } from '../../src/solver/lp/highs.js';
import { Deadline } from '../../src/util/deadline.js';
import { FORMULATIONS, type Formulation } from './formulations.js';

const [formulation, file, seconds] = process.argv.slice(2);
const program = FORMULATIONS[formulation as Formulation].build(JSON.parse(readFileSync(file, 'utf8')));
const { status, objective, bound, values } = solveMip(await loadHighs(), program, Deadline.after(Number(seconds)));
const stopped = values ? 'feasible' : 'unknown';
console.log(JSON.stringify({ status: status === 'stopped' ? stopped : status, objective, lowerBound: bound }));
