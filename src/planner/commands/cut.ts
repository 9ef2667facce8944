import { sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import type { Command } from '../state/types.js';
import { tidy } from '../summary.js';
import { verify } from '../verify/verify.js';
import { Costs, joined, type Part, pays } from './costs.js';
import { prerequisitesIn } from './dependencies.js';

/** A verified draft, with its moves in the order of its commands. */
export interface Cut {
  draft: Draft;
  commands: Command[];
}

/** Parts that follow each other, with the needs that they are the first to have. */
interface Run {
  parts: Part[];
  paid: Host[];
  gain: number;
  outlay: number;
}

function emptyRun(): Run {
  return { parts: [], paid: [], gain: 0, outlay: 0 };
}

function merged(runs: readonly Run[]): Run {
  return {
    parts: runs.flatMap(({ parts }) => parts),
    paid: runs.flatMap(({ paid }) => paid),
    gain: sumOf(runs, ({ gain }) => gain),
    outlay: sumOf(runs, ({ outlay }) => outlay),
  };
}

/** Ends a run as soon as it has released a node and paid for itself. `tail` never gets that far. */
function runsOf(costs: Costs, parts: readonly Part[]): { runs: Run[]; tail: Run } {
  const runs: Run[] = [];
  const there = new Set<Host>();
  let tail = emptyRun();
  for (const part of parts) {
    for (const host of costs.needsOf(part).filter((need) => !there.has(need))) {
      there.add(host);
      tail.paid.push(host);
      tail.outlay += costs.priceOf([host]);
    }
    tail.parts.push(part);
    tail.gain += costs.gainOf(part);
    if (part.release.length === 0 || !pays(tail.gain, tail.outlay)) continue;
    runs.push(tail);
    tail = emptyRun();
  }
  return { runs, tail };
}

/** Merges the tail with as few runs before it as pay for it. Undefined if all of them together do not. */
function absorb(runs: readonly Run[], tail: Run): Run[] | undefined {
  let { gain, outlay } = tail;
  for (let start = runs.length - 1; start >= 0; start--) {
    gain += runs[start].gain;
    outlay += runs[start].outlay;
    if (pays(gain, outlay)) return [...runs.slice(0, start), merged([...runs.slice(start), tail])];
  }
  // Under the Power model, moves between nodes that stay can save money though nothing is released.
  return gain > 0 && pays(gain, outlay) ? [tail] : undefined;
}

function draftOf(whole: Draft, runs: readonly Run[], dropped: readonly Host[] = []): Draft {
  const { release, moves } = joined(merged(runs).parts);
  const activate = new Set(whole.activate);
  for (const host of dropped) activate.delete(host);
  return { ...whole, release: new Set(release), activate, moves };
}

function described(cluster: Cluster, costs: Costs, draft: Draft, runs: readonly Run[]): Cut {
  const prerequisitesOf = prerequisitesIn(cluster, draft);
  const owners = new Map<Host | Migration, string>();
  const names = (hosts: readonly Host[]) => hosts.map(({ name }) => name);
  let position = 0;
  const commands = runs.map(({ parts, paid, gain, outlay }): Command => {
    const { release, moves } = joined(parts);
    const id = (release[0] ?? moves[0].from).name;
    const ownersOf = (needed: readonly (Host | Migration)[]) => [
      ...new Set(needed.flatMap((each) => owners.get(each) ?? [])),
    ];
    const waitsFor = ownersOf(moves.flatMap(prerequisitesOf));
    const after = [...new Set([...ownersOf(costs.needsOf({ release, moves })), ...waitsFor])];
    for (const each of [...paid, ...moves]) owners.set(each, id);
    return {
      id,
      release: names(release),
      activate: names(paid.filter(({ purchase }) => !purchase)),
      buy: names(paid.filter(({ purchase }) => purchase)),
      moves: moves.map(() => position++),
      saving: tidy(gain - outlay),
      after,
      waitsFor,
    };
  });
  return { draft, commands };
}

/**
 * Cuts a draft into commands. `parts` are all of it, in an order that the verifier accepts. Those at the end that save
 * nothing are left out where the verifier allows, and else join the last command.
 */
export function cut(cluster: Cluster, whole: Draft, parts: readonly Part[], baseline: Draft): Cut {
  const costs = new Costs(cluster, whole, baseline);
  const { runs, tail } = runsOf(costs, parts);
  if (tail.parts.length === 0) return described(cluster, costs, draftOf(whole, runs), runs);
  const shorter = tail.gain > 0 && pays(tail.gain, tail.outlay) ? undefined : draftOf(whole, runs, tail.paid);
  if (shorter && verify(cluster, shorter).length === 0) return described(cluster, costs, shorter, runs);
  const longer = absorb(runs, tail);
  return longer ? described(cluster, costs, draftOf(whole, longer), longer) : { draft: baseline, commands: [] };
}
