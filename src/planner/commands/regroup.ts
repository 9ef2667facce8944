/**
 * A node can go only once every purchase for its pods is there, and a solver scatters those pods over many purchases.
 * So pods that are alike exchange their targets, until the nodes can be emptied one by one with little bought ahead.
 */

import type { Pod } from '../../snapshot/types.js';
import { type Clock, Deadline } from '../../solver/deadline.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { Targets } from '../mapping/targets.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';

/** The nodes that are left are compared again after this share of them has had its turn. */
const SHARE_A_ROUND = 0.02;
/** After this long, the rest take their turns in the order that they have. */
const MAX_SECONDS = 1;

/** The targets that some pods have between them, cheapest first, with how many each has yet to get. */
type Slots = Map<Host, number>;
/** The moves off one node, by the slots that they share with others. */
type Source = Map<Slots, Migration[]>;

function priceToPay(host: Host, bought: ReadonlySet<Host>): number {
  return host.purchase && !bought.has(host) ? host.price.hourly : 0;
}

/** Equal for moves that can exchange their targets with no effect on any node's load, or on how a workload is spread. */
function likenessIn(cluster: Cluster): (move: Migration) => string {
  const { index } = cluster;
  const { pods } = index.snapshot;
  const targets = new Targets(cluster);
  const { view } = targets;
  const rules = new Set(pods.flatMap((pod) => index.rulesOf(pod)));
  const selected = new Set([...rules].flatMap(({ matcher }) => index.pods.select(matcher)));
  const replicas = groupBy(pods, ({ controller }) => controller?.uid);
  const isLoner = (pod: Pod) =>
    replicas.get(pod.controller?.uid)?.length === 1 && !selected.has(pod) && index.rulesOf(pod).length === 0;
  return ({ pod, from }) => {
    const requests = view.requestsOf(pod);
    const allowed = targets.allowed(pod, from);
    // A rule about zones also depends on the zone that each move leaves.
    const homes = [...cluster.rulesOf(pod), ...index.rulesAgainst(pod)].map(({ domains: { domainOf, sizes } }) =>
      sizes[domainOf[from.index]] > 1 ? domainOf[from.index] : -1,
    );
    return JSON.stringify([
      isLoner(pod) || [pod.controller?.uid, index.schedulingId(pod.scheduling)],
      [pod.requests, requests, ['cpu', 'memory'].map((resource) => view.amountOf(pod, requests, resource))],
      [allowed, targets.preferred(pod, from, allowed), homes],
      [pod.scheduling.hostPorts, pod.volumes.flatMap((volume) => ('claimName' in volume ? volume.kind : []))],
    ]);
  };
}

function sourcesOf(cluster: Cluster, moves: readonly Migration[]): Source[] {
  const slotsOf = new Map<Migration, Slots>();
  const price = ({ to }: Migration) => to.purchase?.hourlyCost ?? 0;
  for (const like of groupBy(moves, likenessIn(cluster)).values()) {
    const slots: Slots = new Map();
    for (const move of like.toSorted((a, b) => price(a) - price(b))) {
      slots.set(move.to, (slots.get(move.to) ?? 0) + 1);
      slotsOf.set(move, slots);
    }
  }
  const bySource = groupBy(moves, ({ from }) => from);
  return [...bySource.values()].map((own) => {
    const fewestChoicesFirst = own.toSorted((a, b) => (slotsOf.get(a)?.size ?? 0) - (slotsOf.get(b)?.size ?? 0));
    return groupBy(fewestChoicesFirst, (move) => slotsOf.get(move) as Slots);
  });
}

/** Targets for a node's pods, on nodes that are there already where it can, and what else has to be bought for them. */
function cheapestTurn(source: Source, bought: ReadonlySet<Host>) {
  const added = new Set<Host>();
  const isThere = (host: Host) => priceToPay(host, bought) === 0 || added.has(host);
  const picks: { move: Migration; to: Host; slots: Slots }[] = [];
  for (const [slots, moves] of source) {
    const waiting = [...moves];
    const fill = (to: Host, count: number) => {
      for (const move of waiting.splice(0, count)) picks.push({ move, to, slots });
    };
    for (const [to, count] of slots) {
      if (waiting.length === 0) break;
      if (isThere(to)) fill(to, count);
    }
    for (const [to, count] of slots) {
      if (waiting.length === 0) break;
      if (isThere(to)) continue;
      added.add(to);
      fill(to, count);
    }
  }
  return { picks, added, outlay: sumOf([...added], ({ price }) => price.hourly) };
}

/** Every node gets the load that it had in the draft. The result has to be ordered and verified again. */
export function regroup(cluster: Cluster, draft: Draft, clock: Clock): Draft {
  const deadline = Deadline.after(MAX_SECONDS, clock);
  const loose = draft.moves.filter(({ from }) => draft.release.has(from));
  const bought = new Set<Host>();
  const targetOf = new Map<Migration, Host>();
  const isDraining = (source: Source) => [...source.values()][0][0].from.state === 'draining';
  for (let left = sourcesOf(cluster, loose); left.length > 0; ) {
    left = left
      .map((source) => ({ source, rank: isDraining(source) ? -1 : cheapestTurn(source, bought).outlay }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ source }) => source);
    const share = deadline.secondsLeft() > 0 ? SHARE_A_ROUND : 1;
    for (const source of left.splice(0, Math.ceil(share * left.length))) {
      for (const { move, to, slots } of cheapestTurn(source, bought).picks) {
        const count = (slots.get(to) ?? 0) - 1;
        if (count > 0) slots.set(to, count);
        else slots.delete(to);
        targetOf.set(move, to);
        bought.add(to);
      }
    }
  }
  return { ...draft, moves: draft.moves.map((move) => ({ ...move, to: targetOf.get(move) ?? move.to })) };
}
