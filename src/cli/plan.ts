import type { Command } from 'commander';
import { print, printJson } from './output.js';
import { type PlanOptions, withPlanOptions } from './plan-options.js';

interface Options extends PlanOptions {
  output: 'table' | 'json' | 'html';
  all?: boolean;
}

export function addPlanCommand(program: Command): void {
  const command = program
    .command('plan')
    .description('Show which nodes a cluster can spare, and what keeps the rest. Changes nothing.');
  withPlanOptions(command, ['table', 'json', 'html'])
    .option('--all', 'list every blocker, node and move in the table')
    .action(async (options: Options) => {
      const { planFromOptions } = await import('./planning.js');
      const { plan } = await planFromOptions(options);
      if (options.output === 'json') return printJson(plan);
      if (options.output === 'html') return print((await import('../render/page.js')).renderPage(plan));
      const { renderTable } = await import('../render/table.js');
      return print(renderTable(plan, { all: options.all, command: program.name() }));
    });
}
