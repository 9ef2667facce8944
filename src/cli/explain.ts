import type { Command } from 'commander';
import { print, printJson } from './output.js';
import { type PlanOptions, withPlanOptions } from './plan-options.js';

interface Options extends PlanOptions {
  output: 'table' | 'json';
}

export function addExplainCommand(program: Command): void {
  const command = program
    .command('explain')
    .description('Show why a node stays, or where its pods would go. Changes nothing.')
    .argument('<node>', 'the name of the node');
  withPlanOptions(command, ['table', 'json']).action(async (argument: string, options: Options) => {
    // `kubectl get nodes -o name` prints this prefix.
    const name = argument.replace(/^nodes?\//, '');
    const { planFromOptions } = await import('./planning.js');
    const { explainNode, renderExplanation } = await import('../render/explain.js');
    const { plan, snapshot } = await planFromOptions(options, name);
    const explanation = explainNode(plan, snapshot, name);
    return options.output === 'json' ? printJson(explanation) : print(renderExplanation(explanation));
  });
}
