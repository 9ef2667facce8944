import { NODE_POOL_LABEL } from '../../api/names.js';
import type { Store } from '../../kube/store.js';
import type { Eviction } from '../../policy/status.js';
import { nameOf } from '../../scheduling/causes.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { totalRequests } from '../../scheduling/requests.js';
import { awake, isLost, withServersAwake } from '../../scheduling/servers.js';
import { holdOn } from '../../snapshot/holds.js';
import { isWaking, powerRecordOn } from '../../snapshot/power.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { cached, groupBy } from '../../util/collections.js';
import { replacementAmong } from '../moves/replacements.js';
import { sliceOf } from '../moves/slice.js';
import { allMovesInFlight, heldNodes, type Uses } from '../record/context.js';
import { nodesNeeded, type Shape } from './needed-nodes.js';
import { type SpareParts, SpareRoom } from './spare-room.js';

/** A pod that the scheduler goes on refusing, though we see room, has a rule that we cannot see. */
const DOUBT_AFTER_MS = 15_000;
const MAX_WAKES_IN_DOUBT = 3;
/** So that each run of a CronJob does not wake as many again. */
const DOUBTS_LAST_MS = 24 * 3_600_000;
const RECHECK_MS = 2000;
/** Pods that would take this share of a node do not wait for Karpenter. */
const WORTH_WAKING = 0.25;
/** These bound the work of a pass. What is left comes first in the next. */
const MAX_SHAPES_TIMES_NODES = 20_000;
const MAX_PODS_OF_A_SHAPE = 100;
const MAX_WAKES = 20;

/** Labels by which controllers tell their pods, runs and revisions apart. */
const INSTANCE_LABEL =
  /^(batch\.kubernetes\.io\/|statefulset\.kubernetes\.io\/|apps\.kubernetes\.io\/|job-name$|controller-uid$)/;

const shapeKeys = new WeakMap<Pod, string>();

/** Equal for pods that the scheduler would treat alike, even if different Jobs made them. */
function shapeKeyOf(pod: Pod): string {
  return cached(shapeKeys, pod, () => {
    const labels = Object.entries(pod.labels).filter(([name]) => !INSTANCE_LABEL.test(name));
    const volumes = pod.volumes.map((volume) => (volume.kind === 'ephemeral' ? volume.name : volume));
    return JSON.stringify([pod.namespace, pod.requests, pod.scheduling, labels, volumes]);
  });
}

/** The scheduler then waits for a volume, which no node can help with. */
function waitsForClaim(cache: Store, { namespace, volumes }: Pod): boolean {
  return volumes.some((volume) => 'claimName' in volume && !cache.claim(namespace, volume.claimName)?.volumeName);
}

/** A replacement that finds no room fails its own move, which undoes a surge and uncordons the node that it came from. */
function isReplacement(cache: Store, moves: readonly Eviction[], pod: Pod): boolean {
  const { namespace, controller } = pod;
  return (
    cache.detachedPods.some((old) => old.namespace === namespace && old.detached?.replicaSet === controller?.name) ||
    moves.some(
      (move) =>
        move.controllerUid === controller?.uid && replacementAmong(cache.replicasOf(move.controllerUid), move) === pod,
    )
  );
}

interface Waiting {
  uids: ReadonlySet<string>;
  /** Since when one and the same pod has waited without our doing anything for it. */
  since: number;
  /** Zero while it has pods that were never looked at. */
  checkedAt: number;
}

/** Finds the nodes of a policy that Pending pods or the spare room need back, without waiting for a plan. */
export class Waker {
  private waiting = new Map<string, Waiting>();
  private readonly doubts = new Map<string, { wakes: number; at: number; pod: Pod }>();
  private checkedAt = 0;
  private spareCheckedAt = 0;
  private seen: { unbound: readonly Pod[]; moves: number; shapes: Map<string, Pod[]> } | undefined;

  /** The nodes to uncordon, each with the reason. For `patienceMs`, a few pods are left to Karpenter. */
  nodesToWake(context: Uses<SpareParts | 'now' | 'priceOf'>, patienceMs: number): { node: Node; why: string }[] {
    const forPods = this.forPendingPods(context, patienceMs);
    if (forPods.length > 0 || context.now - this.spareCheckedAt < RECHECK_MS) return forPods;
    this.spareCheckedAt = context.now;
    const found = SpareRoom.of(context)?.nodeToWake(wakeable(context).filter((node) => !isWaking(node)));
    return found ? [found] : [];
  }

  private forPendingPods(
    context: Uses<SpareParts | 'now' | 'priceOf'>,
    patienceMs: number,
  ): { node: Node; why: string }[] {
    const { cache, now } = context;
    const byKey = this.observe(context);
    const hasNews = [...this.waiting.values()].some(({ checkedAt }) => checkedAt === 0);
    if (byKey.size === 0 || (!hasNews && now - this.checkedAt < RECHECK_MS)) return [];
    this.checkedAt = now;
    const isSpared = sparedFor(context, [...byKey.values()].flat(), patienceMs);
    const held = wakeable(context).filter((node) => !isSpared(node));
    if (held.length === 0) return [];

    const shapes = this.takeShapes(context, byKey);
    const snapshot = withServersAwake(sliceOf(cache, { arriving: shapes.flatMap(({ pods }) => pods), anywhere: true }));
    const needed = [...nodesNeeded(snapshot, shapes, held)].filter(([node]) => !isWaking(node)).slice(0, MAX_WAKES);
    return needed.map(([node, pod]) => ({ node, why: `Pod ${nameOf(pod)} needs room.` }));
  }

  /** The unschedulable pods by shape. */
  private observe(context: Uses<'cache' | 'now' | 'policy' | 'status'>): Map<string, Pod[]> {
    const { cache, now } = context;
    const unbound = cache.unboundPods;
    const moves = allMovesInFlight(context);
    if (this.seen?.unbound === unbound && this.seen.moves === moves.length) return this.seen.shapes;
    const pods = unbound.filter(
      (pod) => pod.unschedulable && !pod.terminating && !isDaemon(pod) && !isReplacement(cache, moves, pod),
    );
    const shapes = groupBy(pods, shapeKeyOf);
    const update = ([key, members]: [string, Pod[]]): [string, Waiting] => {
      const before = this.waiting.get(key);
      const known = members.filter(({ uid }) => before?.uids.has(uid)).length;
      const checkedAt = before && known === members.length ? before.checkedAt : 0;
      return [
        key,
        { uids: new Set(members.map(({ uid }) => uid)), since: before && known > 0 ? before.since : now, checkedAt },
      ];
    };
    this.waiting = new Map([...shapes].map(update));
    this.seen = { unbound, moves: moves.length, shapes };
    for (const [key, { at, pod }] of this.doubts) {
      const helped = cache.pod(pod.namespace, pod.name)?.nodeName !== undefined;
      if (helped || now - at > DOUBTS_LAST_MS) this.doubts.delete(key);
    }
    return shapes;
  }

  /** The shapes that have waited longest for a look, as many as one pass can take, in the scheduler's order. */
  private takeShapes(context: Uses<'cache' | 'now'>, byKey: ReadonlyMap<string, Pod[]>): Shape[] {
    const byPriority = (a: Pod, b: Pod): number =>
      b.scheduling.priority - a.scheduling.priority || a.createdAt - b.createdAt;
    return [...byKey]
      .map(([key, pods]) => ({ key, pods, waiting: this.waiting.get(key) as Waiting }))
      .sort((a, b) => a.waiting.checkedAt - b.waiting.checkedAt || byPriority(a.pods[0], b.pods[0]))
      .slice(0, Math.ceil(MAX_SHAPES_TIMES_NODES / context.cache.nodes.length))
      .sort((a, b) => byPriority(a.pods[0], b.pods[0]))
      .map(({ key, pods, waiting }) => {
        waiting.checkedAt = context.now;
        const doubted = this.takeDoubt(context, key, pods[0], waiting);
        // A doubt is a guess, so it gets one node at a time.
        return { pods: pods.slice(0, doubted ? 1 : MAX_PODS_OF_A_SHAPE), doubted };
      });
  }

  private takeDoubt({ cache, now }: Uses<'cache' | 'now'>, key: string, pod: Pod, waiting: Waiting): boolean {
    if (now - waiting.since < DOUBT_AFTER_MS || waitsForClaim(cache, pod)) return false;
    const doubt = cached(this.doubts, key, () => ({ wakes: 0, at: now, pod }));
    if (doubt.wakes >= MAX_WAKES_IN_DOUBT) return false;
    Object.assign(doubt, { wakes: doubt.wakes + 1, pod });
    waiting.since = now;
    return true;
  }
}

/**
 * Karpenter buys a node for a Pending pod whether or not we wake one. Waking a large node for it would gain the pod one
 * launch, and waste all the moves that emptied the node.
 */
function sparedFor(
  { cache, now }: Uses<'cache' | 'now'>,
  pods: readonly Pod[],
  patienceMs: number,
): (node: Node) => boolean {
  const canWait = ({ createdAt, controller }: Pod): boolean => {
    const owner = cache.workload(controller?.uid)?.controller;
    const revisions = owner ? cache.workloadsOwnedBy(owner.uid) : [controller];
    const isServed = revisions.some(
      (each) => each && cache.replicasOf(each.uid).some((pod) => pod.ready && !pod.terminating),
    );
    return now - createdAt < patienceMs && isServed;
  };
  if (patienceMs === 0 || !pods.every(canWait)) return () => false;
  const wanted = totalRequests(pods);
  return ({ labels, allocatable }) =>
    NODE_POOL_LABEL in labels &&
    Object.entries(wanted).every(([resource, amount]) => amount < WORTH_WAKING * amountOf(allocatable, resource));
}

/**
 * The quickest first, and then the cheapest. A draining node is paid for anyway, and so is a server that is starting. Among
 * those that are off, the one that has been so longest goes first, which spreads the wear.
 */
function wakeable(context: Uses<'cache' | 'policy' | 'priceOf'>): Node[] {
  const rankOf = (node: Node): number[] => {
    const record = powerRecordOn(node);
    if (!record) return [0, holdOn(node)?.state === 'draining' ? 0 : context.priceOf(node), 0];
    const delay = isWaking(node) ? 1 : 2 + ['starting', 'off', 'stopping'].indexOf(record.state);
    return [delay, context.priceOf(node), Date.parse(record.since)];
  };
  return heldNodes(context)
    .filter((node) => awake(node).ready && !foreignWork(awake(node)) && !isLost(node))
    .map((node) => ({ node, rank: rankOf(node) }))
    .sort(({ rank: a }, { rank: b }) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
    .map(({ node }) => node);
}
