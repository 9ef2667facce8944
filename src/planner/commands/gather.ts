/**
 * A node can go only once every purchase for its pods is there, and a solver scatters those pods over many purchases.
 * So pods exchange their targets, until most nodes cost more than the purchases that they need, and so pay alone.
 */

import type { Pod } from '../../snapshot/types.js';
import { cached, sumOf } from '../../util/collections.js';
import type { Deadline } from '../../util/deadline.js';
import type { Host } from '../state/scope.js';
import type { Retargeting } from './retargeting.js';

/** A node's outlay counts in full above this share of its price, and by this weight below it. */
const MARGIN = 0.9;
const LEAST_WEIGHT = 0.1;
/** Limits on work: passes over the nodes, exchanges that are weighed, and a target's pods that are offered in return. */
const MAX_PASSES = 8;
const MAX_WEIGHED = 300_000;
const MAX_OFFERED = 10;
/** How many of the nodes that are there already get offered pods in one turn. */
const FREE_TARGETS = 12;
const TOLERANCE = 1e-9;

/** A released node, with its pods by their target. */
interface Source {
  host: Host;
  pods: Map<Host, Pod[]>;
  /** What its purchases cost if it is the first to use them. */
  outlay: number;
}

function priceOf({ purchase }: Host): number {
  return purchase?.hourlyCost ?? 0;
}

function sizeOf(pods: readonly Pod[]): [cpu: number, memory: number] {
  return [sumOf(pods, ({ requests }) => requests.cpu ?? 0), sumOf(pods, ({ requests }) => requests.memory ?? 0)];
}

function burdenOf({ host }: Source, outlay: number): number {
  return LEAST_WEIGHT * outlay + Math.max(0, outlay - MARGIN * host.price.hourly);
}

class Gathering {
  private readonly sources = new Map<Host, Source>();
  private readonly sourceOf = new Map<Pod, Source>();
  private readonly free: Host[];
  private nextFree = 0;
  private weighed = 0;

  constructor(private readonly plan: Retargeting) {
    const { moves, release } = plan.draft;
    for (const { pod, from, to } of moves.filter((move) => release.has(move.from))) {
      this.sourceOf.set(
        pod,
        cached(this.sources, from, () => ({ host: from, pods: new Map(), outlay: 0 })),
      );
      this.record(pod, undefined, to);
    }
    this.free = [...new Set(moves.map(({ to }) => to))].filter(({ purchase }) => !purchase);
  }

  /** Says whether any pod changed its target. */
  pass(deadline: Deadline): boolean {
    const excess = ({ host, outlay }: Source) => outlay - MARGIN * host.price.hourly;
    let changed = false;
    for (const source of [...this.sources.values()].sort((a, b) => excess(b) - excess(a))) {
      if (deadline.expired()) return false;
      for (const purchase of [...source.pods.keys()].sort((a, b) => priceOf(b) - priceOf(a))) {
        if (this.weighed > MAX_WEIGHED) return false;
        if (priceOf(purchase) > 0 && excess(source) > 0 && this.leave(source, purchase)) changed = true;
      }
    }
    return changed;
  }

  /** Sends all of a node's pods on one purchase to another of its targets, or to a node that is there already. */
  private leave(source: Source, purchase: Host): boolean {
    const pods = [...(source.pods.get(purchase) ?? [])];
    const gain = burdenOf(source, source.outlay) - burdenOf(source, source.outlay - priceOf(purchase));
    const free = this.free.slice(0, FREE_TARGETS).map(() => this.free[this.nextFree++ % this.free.length]);
    const exchanges = [...new Set([...source.pods.keys(), ...free])]
      .filter((to) => to !== purchase && pods.every((pod) => this.plan.mayGo(pod, to)))
      .flatMap((to) =>
        this.returnsFor(pods, purchase, to).map((back) => ({ to, back, loss: this.lossOf(back, to, purchase) })),
      );
    this.weighed += exchanges.length;
    const found = exchanges
      .filter(({ loss }) => loss < gain - TOLERANCE)
      .sort((a, b) => a.loss - b.loss)
      .find(({ to, back }) => this.plan.exchange(pods, to, back));
    if (!found) return false;
    for (const pod of pods) this.record(pod, purchase, found.to);
    for (const pod of found.back) this.record(pod, found.to, purchase);
    return true;
  }

  /** What a target could give for some pods, by CPU and memory alone: nothing, one pod, two, or all from one node. */
  private returnsFor(pods: readonly Pod[], purchase: Host, target: Host): Pod[][] {
    const { plan, sourceOf } = this;
    const [[cpu, memory], taker] = [sizeOf(pods), sourceOf.get(pods[0])];
    const [here, there] = [plan.roomOn(purchase), plan.roomOn(target)];
    const fits = (backCpu: number, backMemory: number) =>
      backCpu - cpu <= here[0] &&
      cpu - backCpu <= there[0] &&
      backMemory - memory <= here[1] &&
      memory - backMemory <= there[1];
    const offered = plan
      .arrivalsOn(target)
      .slice(0, MAX_OFFERED)
      .filter((pod) => (sourceOf.get(pod) ?? taker) !== taker);
    const sizes = offered.map((pod) => sizeOf([pod]));
    const returns: Pod[][] = fits(0, 0) ? [[]] : [];
    for (const [at, pod] of offered.entries()) {
      const size = sizes[at];
      if (fits(size[0], size[1])) returns.push([pod]);
      for (let other = 0; other < at; other++)
        if (fits(size[0] + sizes[other][0], size[1] + sizes[other][1])) returns.push([offered[other], pod]);
      const all = sourceOf.get(pod)?.pods.get(target) ?? [];
      if (all.length > 2 && all[0] === pod && fits(...sizeOf(all))) returns.push([...all]);
    }
    this.weighed++;
    return returns;
  }

  /** How much worse off the nodes of some pods are if those change their target. */
  private lossOf(pods: readonly Pod[], from: Host, to: Host): number {
    const sources = pods.map((pod) => this.sourceOf.get(pod) as Source);
    return sumOf(new Set(sources), (source) => {
      const leaves = source.pods.get(from)?.length === sources.filter((other) => other === source).length;
      const outlay = source.outlay + (source.pods.has(to) ? 0 : priceOf(to)) - (leaves ? priceOf(from) : 0);
      return burdenOf(source, outlay) - burdenOf(source, source.outlay);
    });
  }

  private record(pod: Pod, from: Host | undefined, to: Host): void {
    const source = this.sourceOf.get(pod) as Source;
    const left = (from && source.pods.get(from)?.filter((other) => other !== pod)) ?? [];
    if (from && left.length > 0) source.pods.set(from, left);
    else if (from) source.pods.delete(from);
    cached(source.pods, to, () => []).push(pod);
    source.outlay = sumOf(source.pods.keys(), priceOf);
  }
}

/** Gathers the pods of each released node on few purchases, at no cost. */
export function gather(plan: Retargeting, deadline: Deadline): void {
  const gathering = new Gathering(plan);
  for (let pass = 0; pass < MAX_PASSES && gathering.pass(deadline); pass++);
}
