import { Command } from 'commander';
// The second thread needs the built script.
import { consolidateOnTwoCores } from '../../dist/solver/two-cores.js';
import { parseSeconds } from '../../src/cli/options.js';
import { judge } from '../../test/solver/checker.js';
import { fleet, unchanged } from '../../test/solver/problems.js';
import { markdown } from './tables.js';

const FLEETS = [
  { servers: 70, types: 50, density: 8, ruled: 0.5 },
  { servers: 150, types: 80, density: 8, ruled: 0.5 },
  { servers: 300, types: 150, density: 8, ruled: 0.8 },
];

const { timeLimit, seed } = new Command('npx tsx bench/solver/rules.ts')
  .description('Solve generated problems in which most VM types have a placement rule, and print the proven gaps.')
  .option('--time-limit <seconds>', 'for each problem', parseSeconds, 15)
  .option('--seed <number>', 'of the generator', Number, 1)
  .parse()
  .opts<{ timeLimit: number; seed: number }>();

const rows: string[][] = [];
for (const shape of FLEETS) {
  const problem = fleet(seed, shape);
  const start = unchanged(problem);
  const plan = await consolidateOnTwoCores(problem, {
    timeLimitSeconds: timeLimit,
    clock: () => performance.now(),
    starts: [start],
  });
  const { fault } = judge(problem, plan);
  if (fault) throw new Error(`The plan for ${shape.servers} servers is wrong: ${fault}`);
  const costs = [judge(problem, start).objective, plan.objective, plan.lowerBound].map((cost) => cost.toFixed(2));
  const gap = 100 * (1 - plan.lowerBound / plan.objective);
  rows.push([`${shape.servers}`, `${shape.types}`, `${problem.rules.length}`, ...costs, gap.toFixed(1)]);
}
console.log(markdown(['Servers', 'VM types', 'Rules', 'Cost', 'Planned', 'Bound', 'Gap (%)'], rows));
