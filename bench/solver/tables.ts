import { generateInstance } from '../../src/solver/instance/generate.js';
import { sum } from '../../src/util/numbers.js';
import type { Case } from './design.js';
import { FORMULATIONS, type Formulation, sizeOf } from './formulations.js';
import { groupBy, isProven, type Run } from './measure.js';

const mean = (values: number[]) => sum(values) / values.length;
const geometricMean = (values: number[]) => Math.exp(mean(values.map(Math.log)));
const fixed = (value: number, digits: number) => (Number.isFinite(value) ? value.toFixed(digits) : '-');

export function markdown(titles: string[], rows: string[][]): string {
  return [titles, titles.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function resultsTable(runs: readonly Run[]): string {
  const bySize = groupBy(runs, (run) => `${run.kind}, ${run.servers}`);
  const sets: [string, readonly Run[]][] = bySize.length > 1 ? [...bySize, ['all', runs]] : bySize;
  return markdown(
    [
      'Instances',
      'Algorithm',
      'Proven',
      'Geometric mean (s)',
      'Median (s)',
      'Worst (s)',
      'Worst gap (%)',
      'Mean levels',
      'Peak (MiB)',
    ],
    sets.flatMap(([set, members]) =>
      groupBy(members, (run) => run.algorithm).map(([algorithm, own]) => [set, algorithm, ...summary(own)]),
    ),
  );
}

function summary(runs: Run[]): string[] {
  const seconds = runs.map((run) => run.seconds).sort((a, b) => a - b);
  const proven = runs.filter(isProven);
  const gaps = runs.map((run) => (isProven(run) ? 0 : 100 * (1 - (run.lowerBound ?? 0) / (run.objective ?? Infinity))));
  return [
    `${proven.length} of ${runs.length}`,
    fixed(geometricMean(seconds), 2),
    fixed((seconds[(seconds.length - 1) >> 1] + seconds[seconds.length >> 1]) / 2, 2),
    fixed(Math.max(...seconds), 2),
    fixed(Math.max(...gaps), 3),
    fixed(mean(proven.flatMap((run) => run.levels ?? [])), 1),
    fixed(Math.max(...runs.flatMap((run) => run.peakMiB ?? [])), 0),
  ];
}

/** A stopped run counts with the time that it had, so a speed-up over one is a lower bound. */
export function speedUpTable(runs: readonly Run[], baseline: string): string {
  const base = new Map(runs.filter((run) => run.algorithm === baseline).map((run) => [run.instance, run.seconds]));
  const paired = runs.filter((run) => run.algorithm !== baseline && base.has(run.instance));
  const bySize = groupBy(paired, (run) => `${run.kind}, ${run.servers} | ${run.algorithm}`);
  const overall = groupBy(paired, (run) => `all | ${run.algorithm}`);
  const rows = [...bySize, ...(bySize.length > overall.length ? overall : [])].map(([cells, own]) => {
    const ratios = own.map((run) => (base.get(run.instance) ?? NaN) / run.seconds);
    return [
      cells,
      `${ratios.filter((ratio) => ratio > 1).length} of ${ratios.length}`,
      fixed(geometricMean(ratios), 2),
    ];
  });
  return rows.length > 0
    ? markdown(['Instances', 'Algorithm', `Faster than ${baseline}`, 'Speed-up, geometric mean'], rows)
    : '';
}

/** The instances on which one run's bound is above another's solution. */
export function contradictions(runs: readonly Run[]): string[] {
  return groupBy(runs, (run) => run.instance).flatMap(([instance, own]) => {
    const bound = Math.max(...own.map((run) => (run.status === 'infeasible' ? Infinity : (run.lowerBound ?? 0))));
    return bound > Math.min(...own.map((run) => run.objective ?? Infinity)) * (1 + 1e-8) ? [instance] : [];
  });
}

export function sizesTable(cases: readonly Case[]): string {
  const formulations = Object.keys(FORMULATIONS) as Formulation[];
  const rows = groupBy(cases, ({ options }) => `${options.servers} | ${100 * options.load}%`).map(([cells, own]) => {
    const instances = own.map(({ options }) => generateInstance(options));
    const vms = mean(instances.map(({ servers }) => sum(servers.flatMap((server) => server.current))));
    const sizes = formulations.map((name) =>
      [0, 1].map((at) => fixed(mean(instances.map((instance) => sizeOf(name, instance)[at])), 0)).join(' x '),
    );
    return [cells, fixed(vms, 0), ...sizes];
  });
  return markdown(['Servers', 'Load', 'VMs', ...formulations.map((name) => `${name} (rows x columns)`)], rows);
}
