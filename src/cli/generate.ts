import { type Command, InvalidArgumentError } from 'commander';
import type { GenerateOptions } from '../solver/instance/generate.js';
import { print } from './output.js';

/** The lower of the two values that the paper tests for each extension. */
const EXTENDED = { incoming: 0.35, maxMigrations: 0.3, maxVms: 0.85, forbidden: 0.05 };

export function addGenerateCommand(program: Command): void {
  program
    .command('generate')
    .description('Print a random instance for "solve", built like the test sets of Luo et al.')
    .option('--servers <count>', 'how many servers, of ten types in turn', parseWhole, 250)
    .option('--load <share>', 'fill each server until its fullest resource is past this', parseShare, 0.2)
    .option('--seed <number>', 'the same seed gives the same instance', parseWhole, 1)
    .option('--extended', 'turn on the four options below, at 35%, 30%, 85% and 5% unless given')
    .option('--incoming <share>', 'the chance that a VM is incoming', parseShare)
    .option('--max-migrations <share>', 'the share of existing VMs that may migrate', parseShare)
    .option('--max-vms <share>', "a server's VM limit, out of the most of one type that fit", parseShare)
    .option('--forbidden <share>', 'the chance that a VM type is forbidden on a server', parseShare)
    .action(async ({ extended, ...options }: GenerateOptions & { extended?: boolean }) => {
      const { generateInstance } = await import('../solver/instance/generate.js');
      await print(`${JSON.stringify(generateInstance({ ...(extended && EXTENDED), ...options }))}\n`);
    });
}

function parseWhole(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

function parseShare(text: string): number {
  const [, digits, percent] = /^(\d+\.?\d*|\.\d+)(%?)$/.exec(text) ?? [];
  const share = Number(digits) / (percent ? 100 : 1);
  if (!(share <= 1)) throw new InvalidArgumentError('It must be a share from 0 to 1, or from 0% to 100%.');
  return share;
}
