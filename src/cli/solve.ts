import { type Command, Option } from 'commander';
import { ALGORITHMS, type Algorithm, type Instance, type Progress, type Result } from '../solver/instance/instance.js';
import { InputError } from '../util/errors.js';
import type { Supervisor } from '../util/worker.js';
import { parseSeconds } from './options.js';
import { print, printJson } from './output.js';

interface Options {
  algorithm: Algorithm;
  timeLimit: number;
  output: 'table' | 'json';
}

const EXIT_STATUS: Record<Result['status'], number> = { optimal: 0, feasible: 0, infeasible: 3, unknown: 1 };
/** Most solves end before optimising HiGHS pays, so V8 waits some fifty times longer than it would before it does. */
const WASM_TIERING_BUDGET = 100_000_000;
const CLEAR_LINE = '\r\x1b[K';

export function addSolveCommand(program: Command): void {
  program
    .command('solve')
    .description('Solve a VM consolidation instance exactly. Ctrl-C stops the search and prints the best so far.')
    .argument('<file>', 'the instance, in JSON or YAML; - for standard input')
    .addOption(new Option('--algorithm <name>', 'how to search').choices(ALGORITHMS).default('auto'))
    .option('--time-limit <seconds>', 'wall time for the search', parseSeconds, 300)
    .addOption(new Option('-o, --output <format>', 'what to print').choices(['table', 'json']).default('table'))
    .action(async (file: string, options: Options) => {
      const { startThread } = await import('../solver/instance/thread.js');
      const { setFlagsFromString } = await import('node:v8');
      setFlagsFromString(`--wasm-tiering-budget=${WASM_TIERING_BUDGET}`);
      const thread = startThread();
      const instance = await readInstance(file);
      const result = await search(thread, instance, options);
      process.exitCode = EXIT_STATUS[result.status];
      if (options.output === 'json') return printJson(result);
      const { renderResult } = await import('../render/solution.js');
      return print(renderResult(instance, result));
    });
}

async function readInstance(file: string): Promise<Instance> {
  const { nameOfFile, readDocuments } = await import('../input/documents.js');
  const { parseInstance } = await import('../solver/instance/validate.js');
  const documents = await readDocuments(file);
  try {
    if (documents.length !== 1) throw new InputError(`expected one instance, got ${documents.length} documents`);
    return parseInstance(documents[0]);
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(`${nameOfFile(file)}: ${error.message}`, { cause: error })
      : error;
  }
}

async function search(thread: Supervisor, instance: Instance, { algorithm, timeLimit }: Options): Promise<Result> {
  const { solveIn } = await import('../solver/instance/thread.js');
  const onProgress = process.stderr.isTTY ? await progressLine() : undefined;
  const interruption = new AbortController();
  const interrupt = () => interruption.abort();
  // Once only, so that a second Ctrl-C ends the process.
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    return await solveIn(thread, instance, {
      algorithm,
      timeLimitSeconds: timeLimit,
      signal: interruption.signal,
      onProgress,
    });
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    if (onProgress) process.stderr.write(CLEAR_LINE);
  }
}

async function progressLine(): Promise<(progress: Progress) => void> {
  const { renderProgress } = await import('../render/solution.js');
  return (progress) =>
    process.stderr.write(CLEAR_LINE + renderProgress(progress).slice(0, (process.stderr.columns || 80) - 1));
}
