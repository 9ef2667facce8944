import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError } from 'commander';
import { parseSeconds } from '../../src/cli/options.js';
import { generateInstance } from '../../src/solver/instance/generate.js';
import { ALGORITHMS } from '../../src/solver/instance/instance.js';
import { casesOf, type Design } from './design.js';
import { FORMULATIONS } from './formulations.js';
import { type Contender, measure, type Run } from './measure.js';
import { profileSvg } from './profile.js';
import { contradictions, resultsTable, sizesTable, speedUpTable } from './tables.js';

interface Options extends Design {
  algorithms: string[];
  timeLimit: number;
  name: string;
  profiles: string;
  resume?: boolean;
  sizes?: boolean;
  beside?: string;
}

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const RESULTS = join(ROOT, 'bench/results');
const METHODS = [...ALGORITHMS, ...Object.keys(FORMULATIONS)];

const program = new Command('npm run bench --')
  .description('Solve generated instances, each in a process of its own, and print tables in Markdown.')
  .option('--algorithms <list>', `among ${METHODS.join(', ')}`, choices(METHODS), [...ALGORITHMS])
  .option('--kinds <list>', 'basic, extended or both', choices(['basic', 'extended']), ['basic'])
  .option('--servers <list>', 'instance sizes', numbers, [20, 40])
  .option('--loads <list>', 'shares that servers are filled past', numbers, [0.2, 0.4])
  .option('--count <number>', 'instances for each kind, size and load', (text) => numbers(text)[0], 3)
  .option('--time-limit <seconds>', 'for each run', parseSeconds, 10)
  .option('--beside <folder>', 'also run the algorithms of this built checkout, in turn with ours')
  .option('--name <name>', 'raw results go to bench/results/NAME.jsonl', 'solver')
  .option('--resume', 'keep the raw results of this name, and run only what they lack')
  .option('--profiles <folder>', 'where NAME-time.svg and NAME-levels.svg go', RESULTS)
  .option('--sizes', 'print the sizes of the three formulations, and solve nothing')
  .parse();

const options = program.opts<Options>();
if (options.sizes) console.log(sizesTable(casesOf({ ...options, kinds: ['basic'] })));
else report(runAll(options), options);

function runAll({ algorithms, timeLimit, name, resume, beside, ...design }: Options): Run[] {
  for (const root of beside ? [ROOT, beside] : [ROOT]) {
    if (!existsSync(join(root, 'dist/solver/index.js'))) program.error(`Run "npm run build" in ${root} first.`);
  }
  const contenders = algorithms.flatMap((algorithm): Contender[] => {
    const ours = { label: algorithm, algorithm, root: ROOT };
    return beside && !Object.hasOwn(FORMULATIONS, algorithm)
      ? [ours, { label: other(algorithm), algorithm, root: beside }]
      : [ours];
  });
  if (design.kinds.includes('extended') && algorithms.some((algorithm) => Object.hasOwn(FORMULATIONS, algorithm))) {
    program.error('The formulations are of the basic problem only.');
  }
  mkdirSync(RESULTS, { recursive: true });
  const log = join(RESULTS, `${name}.jsonl`);
  writeFileSync(log, '', { flag: resume ? 'a' : 'w' });
  const runs: Run[] = readFileSync(log, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  const scratch = mkdtempSync(join(tmpdir(), 'stowage-bench-'));
  try {
    for (const next of casesOf(design)) {
      const given = { instance: generateInstance(next.options), file: join(scratch, 'instance.json') };
      writeFileSync(given.file, JSON.stringify(given.instance));
      for (const contender of contenders) {
        if (runs.some((run) => run.instance === next.name && run.algorithm === contender.label)) continue;
        const run = measure(next, given, contender, timeLimit);
        runs.push(run);
        appendFileSync(log, `${JSON.stringify(run)}\n`);
        console.error(`${run.instance} ${run.algorithm}: ${run.status} in ${run.seconds.toFixed(2)} s`);
      }
    }
  } finally {
    rmSync(scratch, { recursive: true });
  }
  return runs;
}

function report(runs: Run[], { name, profiles, algorithms }: Options): void {
  const limits = [...new Set(runs.map((run) => run.timeLimit))].join(' and ');
  const setting = `Whole process, stopped at ${limits} s. Node ${process.version} on ${cpus().length} x ${cpus()[0]?.model}.`;
  const besides = algorithms.map((algorithm) =>
    speedUpTable(
      runs.filter((run) => [algorithm, other(algorithm)].includes(run.algorithm)),
      other(algorithm),
    ),
  );
  const tables = [setting, resultsTable(runs), ...besides, speedUpTable(runs, 'milp'), speedUpTable(runs, 'compact')];
  console.log(tables.filter(Boolean).join('\n\n'));

  mkdirSync(profiles, { recursive: true });
  const time = profileSvg(runs, { title: 'Seconds, whole process', logarithmic: true, of: (run) => run.seconds });
  writeFileSync(join(profiles, `${name}-time.svg`), time);
  const trees = runs.filter((run) => !run.algorithm.startsWith('milp') && !Object.hasOwn(FORMULATIONS, run.algorithm));
  const levels = profileSvg(trees, {
    title: 'Levels: sparse problems solved',
    logarithmic: false,
    of: (run) => run.levels ?? 0,
  });
  if (trees.length > 0) writeFileSync(join(profiles, `${name}-levels.svg`), levels);

  const disputed = contradictions(runs);
  if (disputed.length > 0) program.error(`A bound is above a solution on ${disputed.join(', ')}.`);
}

function other(algorithm: string): string {
  return `${algorithm} (other)`;
}

function numbers(text: string): number[] {
  const values = text.split(',').map(Number);
  if (!values.every((value) => value > 0 && value < Infinity))
    throw new InvalidArgumentError('It takes numbers above 0.');
  return values;
}

function choices(allowed: string[]): (text: string) => string[] {
  return (text) => {
    const values = text.split(',');
    if (!values.every((value) => allowed.includes(value)))
      throw new InvalidArgumentError(`It takes ${allowed.join(', ')}.`);
    return values;
  };
}
