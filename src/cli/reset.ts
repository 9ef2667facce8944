import type { Command } from 'commander';
import type { Connection } from '../kube/connection.js';
import { printable } from '../util/terminal.js';

export function addResetCommand(program: Command): void {
  program
    .command('reset')
    .description(
      'suspend the policies in Apply mode, and give back every cordon, annotation, gate, detached pod, reserved NodeClaim and server that is off',
    )
    .option('--kubeconfig <file>', 'instead of KUBECONFIG or the ServiceAccount')
    .option('--context <name>', "instead of the kubeconfig's current context")
    .option('--namespace <name>', "holds the Secret with the BMCs (default: the context's, and then stowage)")
    .option('--dry-run', 'only say what would change', false)
    .action(async (options: Connection & { dryRun: boolean; namespace?: string }) => {
      const { reset } = await import('../operator/reset.js');
      await reset(options, options.dryRun, (line) => process.stdout.write(`${printable(line)}\n`));
    });
}
