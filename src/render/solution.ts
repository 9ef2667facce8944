import type { Instance, Progress, Result, Solved } from '../solver/instance/instance.js';
import { sum } from '../util/numbers.js';
import { blocks, type Column, table } from './text.js';

const MOST_SERVERS = 50;

export function renderProgress({ seconds, objective, lowerBound }: Progress): string {
  const found =
    objective === undefined ? 'no solution yet' : `best ${cost(objective)}, gap ${gap(objective, lowerBound)}`;
  return `${seconds.toFixed(1)} s: bound ${cost(lowerBound)}, ${found}`;
}

/** A result for a terminal. Its length is bounded, whatever the instance. */
export function renderResult(instance: Instance, result: Result): string {
  const run = `${result.algorithm}, ${result.seconds.toFixed(2)} s`;
  if (result.status === 'infeasible') return `Infeasible: no placement meets every constraint (${run}).\n`;
  if (result.status === 'unknown') {
    return `Stopped without a solution (${run}). None costs less than ${cost(result.lowerBound)}. Try a longer --time-limit.\n`;
  }
  const { objective, lowerBound, servers, migrations } = result;
  const verdict =
    result.status === 'optimal'
      ? `Optimal cost ${cost(objective)} (${run}).`
      : `Stopped at cost ${cost(objective)} (${run}). None is below ${cost(lowerBound)}, a gap of ${gap(objective, lowerBound)}.`;
  const active = servers.filter((server) => server.active).length;
  const placed = sum(servers.map((server) => sum(server.incoming)));
  return blocks(
    [verdict, `Servers on: ${active} of ${servers.length}. Migrations: ${migrations}. Incoming VMs placed: ${placed}.`],
    serverTable(instance, result),
  );
}

function serverTable({ servers, vmTypes }: Instance, result: Solved): string[] {
  const on = [...servers.keys()].filter((k) => result.servers[k].active);
  if (on.length === 0) return [];
  const listed = (counts: readonly number[]) =>
    vmTypes.flatMap(({ name }, i) => (counts[i] > 0 ? [`${counts[i]} ${name}`] : [])).join(', ') || '-';
  const columns: Column<number>[] = [
    { title: 'SERVER', cell: (k) => servers[k].name },
    { title: 'BEFORE', cell: (k) => listed(servers[k].current) },
    {
      title: 'AFTER',
      cell: (k) => listed(result.servers[k].existing.map((count, i) => count + result.servers[k].incoming[i])),
    },
  ];
  const more = on.length > MOST_SERVERS ? [`  and ${on.length - MOST_SERVERS} more; -o json lists them all`] : [];
  return [...table(on.slice(0, MOST_SERVERS), columns), ...more];
}

function cost(value: number): string {
  return String(Number(value.toPrecision(10)));
}

function gap(objective: number, lowerBound: number): string {
  const share = objective > 0 ? Math.max(0, 1 - lowerBound / objective) : 0;
  return `${Number((100 * share).toPrecision(3))}%`;
}
