// Plays a timeline on the manual clock, with a model of Karpenter beside the real leader and planner.
import { DAY_SECONDS, generateDays, generateTimeline } from '../../test/busy/generate.js';
import { playTimeline } from '../../test/busy/player.js';
import { exitOnBadInput } from '../karpenter/options.js';
import { generating, timelineCommand, timelineOf, typesOf } from './options.js';
import { describeRun, printFigures } from './report.js';
import { readStart } from './start.js';

const options = timelineCommand('bench:week')
  .description('Plays a timeline to Stowage on a manual clock: by default, a week with a daily cycle.')
  .addOption(generating('--days <count>', 'of a generated daily cycle (default: 7)').conflicts(['timeline', 'seconds']))
  .option('--start <file>', 'a starting cluster that bench:busy has saved; without it, the model builds one')
  .option('--trace', "print the operator's events, and each node that comes or goes")
  .parse()
  .opts();

await exitOnBadInput(async () => {
  const timeline = await timelineOf(options, options.seconds ? generateTimeline : generateDays);
  const types = await typesOf(options);
  console.log(describeRun(timeline, types));
  // A week has two thousand searches of the whole cluster.
  const policy = { ...(timeline.seconds >= DAY_SECONDS && { timeLimit: '1s' }), ...options.policy };
  const start = options.start && (await readStart(options.start, timeline, types));
  const trace = options.trace ? console.log : undefined;
  printFigures({ stowage: await playTimeline(timeline, { types, policy, start, trace }) });
  const { user, system } = process.cpuUsage();
  console.log(`${((user + system) / 1e6).toFixed(1)} s of CPU`);
});
