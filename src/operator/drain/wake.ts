import { foreignWork } from '../../scheduling/nodes.js';
import { priceOf } from '../../scheduling/prices.js';
import { isDaemon } from '../../scheduling/protection.js';
import { Simulation } from '../../scheduling/simulation.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod, Snapshot } from '../../snapshot/types.js';
import { startCooldown } from './pace.js';
import { forEachDespiteErrors, giveBack, heldNodes, type Pass } from './pass.js';
import { dropLiftedCordons } from './rehearsal.js';

/** A pod that the scheduler goes on refusing, though we see room, has a rule that we cannot see. */
const DOUBT_AFTER_MS = 15_000;
const MAX_WAKES_IN_DOUBT = 3;
const RECHECK_MS = 2000;

/**
 * The held nodes that the waiting pods need, each with the first pod that needs it. `held` is in order of preference.
 * Pods in `doubted` get a held node even where an open one seems to have room.
 */
export function nodesNeeded(
  snapshot: Snapshot,
  waiting: readonly Pod[],
  held: readonly Node[],
  doubted: ReadonlySet<string>,
): Map<Node, Pod> {
  const simulation = new Simulation(snapshot);
  dropLiftedCordons(simulation, snapshot.nodes);
  const open = snapshot.nodes.filter((node) => !node.cordoned);
  const needed = new Map<Node, Pod>();
  const hopeless = new Set<string>();

  const wakeFor = (pod: Pod): Node | undefined =>
    held.find((node) => {
      if (needed.has(node)) return false;
      simulation.uncordon(node.name);
      if (simulation.whyNot(pod, node.name)) return void simulation.cordon(node.name);
      needed.set(node, pod);
      return open.push(node);
    });

  for (const pod of waiting) {
    // The replicas of a ReplicaSet are alike, so one that fits nowhere speaks for all.
    const family = pod.controller?.kind === 'ReplicaSet' ? pod.controller.uid : pod.uid;
    if (hopeless.has(family)) continue;
    const whyNot = simulation.checkFor(pod);
    const candidates = doubted.has(pod.uid) ? [...needed.keys()] : open;
    const home = candidates.find((node) => !whyNot(node.name)) ?? wakeFor(pod);
    if (home) simulation.add(pod, home.name);
    else hopeless.add(family);
  }
  return needed;
}

/** Uncordons a policy's nodes as soon as Pending pods need them, without waiting for a plan. */
export class Waker {
  private waiting = new Map<string, { since: number; wakesInDoubt: number }>();
  private checkedAt = 0;

  /** Says whether it woke any. */
  async wake(pass: Pass): Promise<boolean> {
    const { cache, now } = pass;
    const pods = cache.unboundPods.filter((pod) => pod.unschedulable && !pod.terminating && !isDaemon(pod));
    const hasNews = pods.some(({ uid }) => !this.waiting.has(uid));
    this.waiting = new Map(pods.map(({ uid }) => [uid, this.waiting.get(uid) ?? { since: now, wakesInDoubt: 0 }]));
    if (pods.length === 0 || (!hasNews && now - this.checkedAt < RECHECK_MS)) return false;
    this.checkedAt = now;
    const held = this.wakeable(pass);
    if (held.length === 0) return false;

    pods.sort((a, b) => b.scheduling.priority - a.scheduling.priority || a.createdAt - b.createdAt);
    const needed = [...nodesNeeded(cache.snapshot, pods, held, this.takeDoubted(now))];
    if (needed.length === 0) return false;
    startCooldown(pass, 'ScaleUp', `Pending pods needed node ${needed[0][0].name}.`);
    await forEachDespiteErrors(needed, ([node, pod]) =>
      giveBack(pass, node, `Pod ${pod.namespace}/${pod.name} needs room.`),
    );
    return true;
  }

  /** A draining node is paid for anyway, so it comes before the cheapest parked one. */
  private wakeable(pass: Pass): Node[] {
    const cost = (node: Node): number => (holdOn(node)?.state === 'draining' ? 0 : priceOf(node, pass.spec).hourly);
    return heldNodes(pass)
      .filter((node) => node.ready && !foreignWork(node))
      .sort((a, b) => cost(a) - cost(b));
  }

  private takeDoubted(now: number): Set<string> {
    const doubted = new Set<string>();
    for (const [uid, record] of this.waiting) {
      if (now - record.since < DOUBT_AFTER_MS || record.wakesInDoubt >= MAX_WAKES_IN_DOUBT) continue;
      this.waiting.set(uid, { since: now, wakesInDoubt: record.wakesInDoubt + 1 });
      doubted.add(uid);
    }
    return doubted;
  }
}
