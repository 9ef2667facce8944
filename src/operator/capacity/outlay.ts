/** What a drain's purchases add to the bill. It is worked out from the status and the nodes, so any leader agrees. */

import { BOUGHT_FOR, HELD_SINCE } from '../../api/names.js';
import type { Store } from '../../kube/store.js';
import type { Command } from '../../planner/state/types.js';
import type { Outlay, PlannedPurchase, PolicyStatus } from '../../policy/status.js';
import { orderOf } from '../../providers/provider.js';
import { isDaemon } from '../../scheduling/protection.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { rounded, someOf } from '../../util/text.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import type { Uses } from '../record/context.js';
import { nodeDrains, purchasesOf } from '../record/drain-record.js';

type Account = Uses<'cache' | 'policy' | 'status'>;

/** Beyond what its order needs, a drain may spend the price of this many of its nodes, so that launches and removals overlap. */
const SPARE_NODES = 2;

export function hasPods(cache: Store, nodeName: string): boolean {
  return !cache.podsOn(nodeName).every(isDaemon);
}

/** The most that a drain may add to the bill. It can always go on within that, if it waits for each command's removals. */
export function outlayLimit(
  commands: readonly Pick<Command, 'buy' | 'saving'>[],
  purchases: readonly PlannedPurchase[],
  nodePrices: readonly number[],
): number {
  const prices = new Map(purchases.map(({ name, hourlyCost }) => [name, hourlyCost]));
  let [net, peak] = [0, 0];
  for (const { buy, saving } of commands) {
    peak = Math.max(peak, net + sumOf(buy, (name) => prices.get(name) ?? 0));
    net -= saving;
  }
  return rounded(peak + (SPARE_NODES * sumOf(nodePrices, (price) => price)) / Math.max(1, nodePrices.length));
}

/** The nodes that hold no pod and are paid for until something removes them: parked, or bought and then given up. */
function awaitingRemoval({ cache, policy, status }: Account): Node[] {
  const planId = status.outlay?.planId;
  const wanted = new Set(purchasesOf(status).flatMap(({ claim }) => claim ?? []));
  return cache.nodes.filter((node) => {
    const hold = holdOn(node);
    if (hold) return hold.policy === policy.name && hold.state === 'parked';
    const isBought = planId !== undefined && node.labels[BOUGHT_FOR] === planId;
    return isBought && !wanted.has(orderOf(node) ?? '') && !hasPods(cache, node.name);
  });
}

/** The stored outlay, brought up to date. A purchase counts from its order, and an emptied node until it is gone. */
export function currentOutlay(context: Account & Uses<'priceOf'>): Outlay | undefined {
  const { cache, status, priceOf } = context;
  const { outlay, held = [], drain } = status;
  if (!outlay) return undefined;
  const bought = cache.nodes.filter(({ labels }) => labels[BOUGHT_FOR] === outlay.planId);
  const registered = new Set(bought.map(orderOf));
  const unregistered = purchasesOf(status).filter(({ claim }) => claim && !registered.has(claim));
  const vanished = held.filter(({ node }) => !cache.node(node));
  const removed = rounded(outlay.removed + sumOf(vanished, ({ hourlyCost }) => hourlyCost));
  const net = rounded(sumOf(bought, priceOf) + sumOf(unregistered, ({ hourlyCost }) => hourlyCost) - removed);
  const isSettled = drain?.planId !== outlay.planId && (net <= 0 || awaitingRemoval(context).length === 0);
  return isSettled ? undefined : { ...outlay, removed, net };
}

/** An earlier drain has left the bill higher than it found it, and removals could still mend that. */
export function isInDebt({ outlay, drain }: PolicyStatus): boolean {
  return outlay !== undefined && outlay.planId !== drain?.planId;
}

export function describeDebt(context: Account): string {
  const net = rounded(context.status.outlay?.net ?? 0, 4);
  const nodes = someOf(awaitingRemoval(context).map(({ name }) => name));
  return `Purchases have added ${net} an hour to the bill, and nothing more is bought until empty nodes are removed: ${nodes}.`;
}

/** For a drain that can buy no more. If the state does not hold, waiting will not help. */
export function whyShortOfMoney(context: Account & Uses<'spec' | 'now'>): DrainState {
  const { status, spec, now } = context;
  const { removalTimeout } = spec.buying;
  const empty = awaitingRemoval(context);
  const times = [
    ...empty.map(({ annotations, createdAt }) => Date.parse(annotations[HELD_SINCE] ?? '') || createdAt),
    ...nodeDrains(status).flatMap(({ phase, since }) => (phase === 'stopping' ? Date.parse(since) : [])),
  ];
  if (times.some((time) => now - time < durationMs(removalTimeout))) {
    return trueBecause(
      'WaitingForRemoval',
      empty.length > 0
        ? describeDebt(context)
        : 'Nothing more is bought until the nodes that are being emptied are removed.',
    );
  }
  const stayers = someOf(empty.map(({ name }) => name));
  const why = stayers && ` Nothing has removed these empty nodes within ${removalTimeout}: ${stayers}.`;
  return falseBecause(
    'OutlayLimit',
    `Buying on would add more than ${rounded(status.outlay?.limit ?? 0, 4)} an hour to the bill.${why}`,
  );
}
