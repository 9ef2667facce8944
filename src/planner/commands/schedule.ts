/**
 * Chooses the order in which to empty the nodes, which decides how large the commands are and which depend on which.
 * It goes in rounds. Nothing in a round uses what another part of that round buys, so no chain has more links than
 * there are rounds.
 */

import { append, groupBy } from '../../util/collections.js';
import { moveSequence, type Sequence } from '../order.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import { Costs, joined, type Part, pays } from './costs.js';

/** After these rounds, nodes that cannot pay alone go together rather than wait, twice as many with each round. */
const SINGLE_ROUNDS = 4;
/** These two keep the work linear. What is left after the last round keeps the order that it has. */
const MAX_ROUNDS = 30;
const MAX_NEIGHBOURS = 100;

/** A released node that has yet to get its place. */
interface Source extends Part {
  gain: number;
  needs: readonly Host[];
}

function urgencyOf({ release: [host], moves }: Part): number {
  return moves.length === 0 ? 2 : Number(host.state === 'draining');
}

class Schedule {
  readonly parts: Part[] = [];
  readonly left: Set<Source>;
  private readonly users = new Map<Host, Source[]>();
  /** The moves off each node that stays. */
  private readonly departures: Map<Host, Migration[]>;
  /** The round in which each need was paid for. */
  private readonly paidIn = new Map<Host, number>();
  private round = 0;
  private saved = 0;
  /** How far above its start the bill may get. */
  private allowance = 0;

  constructor(
    private readonly costs: Costs,
    private readonly sequence: Sequence<Migration>,
    { moves, release }: Draft,
  ) {
    const sources = [...costs.sources.values()];
    this.left = new Set(sources.map((part) => ({ ...part, gain: costs.gainOf(part), needs: costs.needsOf(part) })));
    for (const source of this.left) for (const host of source.needs) append(this.users, host, source);
    this.departures = groupBy(
      moves.filter(({ from }) => !release.has(from)),
      ({ from }) => from,
    );
  }

  run(): void {
    for (let mostNodes = 1; this.round < MAX_ROUNDS && this.left.size > 0; ) {
      const before = this.left.size;
      this.takeSingles();
      if (mostNodes > 1) this.takeGroups(mostNodes);
      const isStuck = this.left.size === before;
      if (isStuck && mostNodes === Infinity) return;
      if (isStuck) mostNodes = Infinity;
      if (++this.round >= SINGLE_ROUNDS) mostNodes *= 2;
    }
  }

  /** Takes the nodes that pay alone. One whose purchases the savings so far do not cover waits for the others. */
  private takeSingles(): void {
    let waiting = this.bestFirst().filter((source) => pays(source.gain, this.outlayOf(source)));
    while (waiting.length > 0) {
      const dear: Source[] = [];
      for (const source of waiting) {
        if (!this.isReady(source)) continue;
        if (this.outlayOf(source) > this.saved + this.allowance) dear.push(source);
        else this.take([source]);
      }
      if (dear.length === waiting.length) {
        const least = dear.reduce((amount, source) => Math.min(amount, this.outlayOf(source)), Infinity);
        this.allowance = Math.max(2 * this.allowance, least);
      }
      waiting = dear;
    }
  }

  private takeGroups(mostNodes: number): void {
    const tried = new Set<Source>();
    for (const seed of this.bestFirst()) {
      const group = tried.has(seed) || !this.isReady(seed) ? undefined : this.grow(seed, mostNodes, tried);
      if (group) this.take(group);
    }
  }

  /** Adds the node that gains most from what the group buys, again and again until the group pays. */
  private grow(seed: Source, mostNodes: number, tried: Set<Source>): Source[] | undefined {
    const [group, bought, neighbours] = [[] as Source[], new Set<Host>(), new Set([seed])];
    let [gain, outlay] = [0, 0];
    while (neighbours.size > 0 && group.length < mostNodes) {
      let [best, bestSaving, seen] = [seed, -Infinity, 0];
      for (const source of neighbours) {
        const saving = source.gain - this.outlayOf(source, bought);
        if (saving > bestSaving) [best, bestSaving] = [source, saving];
        if (++seen === MAX_NEIGHBOURS) break;
      }
      neighbours.delete(best);
      tried.add(best);
      group.push(best);
      gain += best.gain;
      outlay += this.outlayOf(best, bought);
      if (pays(gain, outlay)) return group;
      for (const host of this.unpaid(best, bought)) {
        bought.add(host);
        for (const user of this.users.get(host) ?? []) if (!tried.has(user) && this.isReady(user)) neighbours.add(user);
      }
    }
    return undefined;
  }

  /** Does nothing if a rule between pods forbids the moves at this point. */
  private take(group: readonly Source[]): void {
    const { costs, sequence } = this;
    const { release, moves } = joined(group);
    const mark = sequence.done.length;
    if (!sequence.takeTogether(moves, this.departures)) return;
    const part = { release, moves: sequence.done.slice(mark) };
    const unpaid = costs.needsOf(part).filter((host) => !this.paidIn.has(host));
    for (const host of unpaid) this.paidIn.set(host, this.round);
    for (const source of group) this.left.delete(source);
    this.saved = Math.max(0, this.saved + costs.gainOf(part) - costs.priceOf(unpaid));
    this.parts.push(part);
  }

  private bestFirst(): Source[] {
    return [...this.left]
      .map((source) => ({ source, merit: (source.gain - this.outlayOf(source)) / (source.moves.length || 1) }))
      .sort((a, b) => urgencyOf(b.source) - urgencyOf(a.source) || b.merit - a.merit)
      .map(({ source }) => source);
  }

  private isReady(source: Source): boolean {
    return this.left.has(source) && source.needs.every((host) => this.paidIn.get(host) !== this.round);
  }

  private unpaid({ needs }: Source, bought?: ReadonlySet<Host>): Host[] {
    return needs.filter((host) => !this.paidIn.has(host) && !bought?.has(host));
  }

  private outlayOf(source: Source, bought?: ReadonlySet<Host>): number {
    return this.costs.priceOf(this.unpaid(source, bought));
  }
}

/** Keeps the order of the moves, and divides them wherever no node is half empty. Nodes without moves come first. */
export function partsInOrder(release: Iterable<Host>, moves: readonly Migration[]): Part[] {
  const released = new Set(release);
  const lastOf = new Map(moves.map(({ from }, at) => [from, at]));
  const parts: Part[] = [...released]
    .filter((host) => !lastOf.has(host))
    .map((host) => ({ release: [host], moves: [] }));
  let [start, end] = [0, -1];
  for (const [at, { from }] of moves.entries()) {
    if (released.has(from)) end = Math.max(end, lastOf.get(from) as number);
    if (at !== end && at < moves.length - 1) continue;
    const own = moves.slice(start, at + 1);
    parts.push({
      release: [...new Set(own.map((move) => move.from))].filter((host) => released.has(host)),
      moves: own,
    });
    start = at + 1;
  }
  return parts;
}

/**
 * A draft in parts, such that each move fits once those before it are done. The final placement has to be within
 * capacity. Undefined if the rules between pods lead this order into a dead end.
 */
export function schedule(cluster: Cluster, draft: Draft): Part[] | undefined {
  const sequence = moveSequence(cluster, draft);
  const scheduled = new Schedule(new Costs(cluster, draft), sequence, draft);
  scheduled.run();
  const taken = new Set(sequence.done);
  if (!sequence.takeTogether(draft.moves.filter((move) => !taken.has(move)))) return undefined;
  return [...scheduled.parts, ...partsInOrder(joined([...scheduled.left]).release, sequence.done.slice(taken.size))];
}
