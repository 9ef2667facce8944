// Plays a timeline on the real control plane: to Karpenter alone, to Stowage beside it, or to one after the other.
import { Option } from 'commander';
import { generateTimeline } from '../../test/busy/generate.js';
import { specFor } from '../../test/busy/setup.js';
import { exitOnBadInput } from '../karpenter/options.js';
import { ensureTools, KarpenterAlone, StowageWithKarpenter } from '../karpenter/tools.js';
import { timelineCommand, timelineOf, typesOf } from './options.js';
import { describeRun, printFigures, printTargets } from './report.js';
import { runTool } from './run.js';
import { clusterOf, startOf } from './start.js';

const command = timelineCommand('bench:busy')
  .description('Plays a timeline on the real control plane, from a cluster that Karpenter built.')
  .addOption(new Option('--tool <name>', 'what consolidates').choices(['karpenter', 'stowage', 'both']).default('both'))
  .option('--start <file>', 'the starting cluster, which is read if the file exists, and otherwise built and saved')
  .parse();
const options = command.opts();
if (options.policy && options.tool === 'karpenter') command.error('error: --policy needs --tool stowage or both');

await exitOnBadInput(async () => {
  const timeline = await timelineOf(options, generateTimeline);
  const types = await typesOf(options);
  const tools = {
    ...(options.tool !== 'stowage' && { karpenter: new KarpenterAlone() }),
    ...(options.tool !== 'karpenter' && { stowage: new StowageWithKarpenter(true, specFor(types, options.policy)) }),
  };
  await ensureTools();
  const cluster = clusterOf(await startOf(options.start, timeline, types), timeline, types);
  console.log(describeRun(timeline, types));
  const runs = {};
  for (const [name, tool] of Object.entries(tools)) {
    runs[name] = await runTool(tool, cluster, timeline, types);
    printFigures(runs);
  }
  if (options.tool === 'both') printTargets(runs);
});
