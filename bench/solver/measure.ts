import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { evaluate } from '../../src/solver/instance/evaluate.js';
import type { Instance } from '../../src/solver/instance/instance.js';
import type { Case, Kind } from './design.js';
import { FORMULATIONS } from './formulations.js';

export interface Run {
  instance: string;
  kind: Kind;
  servers: number;
  load: number;
  algorithm: string;
  timeLimit: number;
  /** `failed` if the process crashed or had to be killed. */
  status: string;
  objective?: number;
  lowerBound?: number;
  levels?: number;
  /** Of the whole process, like its peak resident memory. */
  seconds: number;
  peakMiB?: number;
}

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const REPORT_PEAK = `data:text/javascript,import { writeSync } from 'node:fs';
  process.on('exit', () => writeSync(3, String(process.resourceUsage().maxRSS)));`;

/** An algorithm of this checkout, or of another that is built. */
export interface Contender {
  label: string;
  algorithm: string;
  root: string;
}

/** Solves the instance, which is also in `file`, in a process of its own. */
export function measure(
  { name, kind, options }: Case,
  given: { instance: Instance; file: string },
  { label, algorithm, root }: Contender,
  timeLimit: number,
): Run {
  const command = Object.hasOwn(FORMULATIONS, algorithm)
    ? ['--import', 'tsx', path('solve-formulation.ts'), algorithm, given.file, `${timeLimit}`]
    : [
        join(root, 'bin/stowage.js'),
        'solve',
        given.file,
        '--algorithm',
        algorithm,
        '--time-limit',
        `${timeLimit}`,
        '-o',
        'json',
      ];
  const started = performance.now();
  const { stdout, output } = spawnSync(process.execPath, ['--import', REPORT_PEAK, ...command], {
    stdio: ['ignore', 'pipe', 'ignore', 'pipe'],
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: Math.ceil(1000 * (1.2 * timeLimit + 5)),
    killSignal: 'SIGKILL',
  });
  const seconds = (performance.now() - started) / 1000;
  const answer = stdout.trimEnd().endsWith('}') ? JSON.parse(stdout) : { status: 'failed' };
  if (answer.servers && !evaluate(given.instance, answer.servers).feasible)
    throw new Error(`${label} broke a constraint of ${name}`);
  return {
    instance: name,
    kind,
    servers: options.servers,
    load: options.load,
    algorithm: label,
    timeLimit,
    status: answer.status,
    objective: answer.objective ?? undefined,
    lowerBound: answer.lowerBound ?? undefined,
    levels: answer.statistics?.levels,
    seconds,
    peakMiB: output[3] ? Number(output[3]) / 1024 : undefined,
  };
}

export function isProven(run: Run): boolean {
  return run.status === 'optimal' || run.status === 'infeasible';
}

export function groupBy<T>(values: readonly T[], keyOf: (value: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const value of values) groups.set(keyOf(value), [...(groups.get(keyOf(value)) ?? []), value]);
  return [...groups];
}
