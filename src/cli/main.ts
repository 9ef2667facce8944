import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../util/errors.js';
import { printable } from '../util/terminal.js';
import { addExplainCommand } from './explain.js';
import { addGenerateCommand } from './generate.js';
import { addPlanCommand } from './plan.js';
import { addResetCommand } from './reset.js';
import { addRunCommand } from './run.js';
import { addSolveCommand } from './solve.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

/** Runs a command line and returns its exit status. Commands import what they need when they run, to start fast. */
export async function main(argv: string[]): Promise<number> {
  const program = new Command(basename(argv[1] ?? '').startsWith('kubectl-') ? 'kubectl stowage' : 'stowage')
    .description('Find a cheaper set of nodes for a Kubernetes cluster, and prove how close to the best it is.')
    .version(version)
    .exitOverride();
  addPlanCommand(program);
  addExplainCommand(program);
  addSolveCommand(program);
  addGenerateCommand(program);
  addRunCommand(program);
  addResetCommand(program);

  try {
    await program.parseAsync(argv);
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    process.stderr.write(`error: ${printable(messageOf(error))}\n`);
    return error instanceof InputError ? 2 : 1;
  }
}
