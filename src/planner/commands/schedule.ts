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
const MAX_NEIGHBOURS = 50;

/** A released node that has yet to get its place. */
interface Source extends Part {
  gain: number;
  needs: readonly Host[];
  /** The price of the needs that no part has paid for yet. */
  outlay: number;
  /** The first round in which it may get its place. */
  readyIn: number;
}

function urgencyOf({ release, moves }: Part): number {
  return moves.length === 0 ? 2 : Number(release[0].state === 'draining');
}

function bestOf(outlays: ReadonlyMap<Source, number>): Source {
  let [[best], bestSaving, seen] = [outlays.keys(), -Infinity, 0];
  for (const source of outlays.keys()) {
    const saving = source.gain - (outlays.get(source) as number);
    if (saving > bestSaving) [best, bestSaving] = [source, saving];
    if (++seen === MAX_NEIGHBOURS) break;
  }
  return best;
}

class Schedule {
  readonly parts: Part[] = [];
  readonly left: Set<Source>;
  private readonly users = new Map<Host, Source[]>();
  /** The moves off each node that stays. */
  private readonly departures: Map<Host, Migration[]>;
  private readonly paid = new Set<Host>();
  private round = 0;
  private saved = 0;
  /** How far above its start the bill may get. */
  private allowance = 0;

  constructor(
    private readonly costs: Costs,
    private readonly sequence: Sequence<Migration>,
    { moves, release }: Draft,
  ) {
    const sources = [...costs.sources.values()].map((part): Source => {
      const needs = costs.needsOf(part);
      return {
        release: part.release,
        moves: part.moves,
        gain: costs.gainOf(part),
        needs,
        outlay: costs.priceOf(needs),
        readyIn: 0,
      };
    });
    this.left = new Set(sources);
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
      if (isStuck && mostNodes >= before) return;
      if (!isStuck) this.round++;
      if (isStuck || this.round >= SINGLE_ROUNDS) mostNodes *= 2;
    }
  }

  /** Takes the nodes that pay alone. One whose purchases the savings so far do not cover waits for the others. */
  private takeSingles(): void {
    let waiting = this.bestFirst().filter((source) => pays(source.gain, source.outlay));
    while (waiting.length > 0) {
      const dear: Source[] = [];
      for (const source of waiting) {
        if (!this.isReady(source)) continue;
        if (source.outlay > this.saved + this.allowance) dear.push(source);
        else this.take([source]);
      }
      if (dear.length === waiting.length) {
        const least = dear.reduce((amount, source) => Math.min(amount, source.outlay), Infinity);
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
    const [group, bought] = [[] as Source[], new Set<Host>()];
    /** What each would add to the outlay. */
    const neighbours = new Map([[seed, seed.outlay]]);
    let [gain, outlay] = [0, 0];
    while (neighbours.size > 0 && group.length < mostNodes) {
      const best = bestOf(neighbours);
      gain += best.gain;
      outlay += neighbours.get(best) as number;
      neighbours.delete(best);
      tried.add(best);
      group.push(best);
      if (pays(gain, outlay)) return group;
      for (const host of best.needs) {
        if (this.paid.has(host) || bought.has(host)) continue;
        bought.add(host);
        const price = this.costs.priceOf([host]);
        for (const user of this.users.get(host) ?? [])
          if (!tried.has(user) && this.isReady(user))
            neighbours.set(user, (neighbours.get(user) ?? user.outlay) - price);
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
    const unpaid = costs.needsOf(part).filter((host) => !this.paid.has(host));
    for (const host of unpaid) this.paid.add(host);
    for (const user of new Set(unpaid.flatMap((host) => this.users.get(host) ?? []))) {
      user.outlay = costs.priceOf(user.needs.filter((host) => !this.paid.has(host)));
      user.readyIn = this.round + 1;
    }
    for (const source of group) this.left.delete(source);
    this.saved = Math.max(0, this.saved + costs.gainOf(part) - costs.priceOf(unpaid));
    this.parts.push(part);
  }

  private bestFirst(): Source[] {
    const merit = ({ gain, outlay, moves }: Source) => (gain - outlay) / (moves.length || 1);
    return [...this.left].sort((a, b) => urgencyOf(b) - urgencyOf(a) || merit(b) - merit(a));
  }

  private isReady(source: Source): boolean {
    return this.left.has(source) && source.readyIn <= this.round;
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
export function schedule(cluster: Cluster, draft: Draft, baseline: Draft): Part[] | undefined {
  const sequence = moveSequence(cluster, draft);
  const scheduled = new Schedule(new Costs(cluster, draft, baseline), sequence, draft);
  scheduled.run();
  const taken = new Set(sequence.done);
  if (!sequence.takeTogether(draft.moves.filter((move) => !taken.has(move)))) return undefined;
  return [...scheduled.parts, ...partsInOrder(joined([...scheduled.left]).release, sequence.done.slice(taken.size))];
}
