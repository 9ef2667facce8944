/** What a drain's purchases add to the bill. It is worked out from the status and the nodes, so any leader agrees. */

import { BOUGHT_FOR, HELD_SINCE } from '../../api/names.js';
import type { Store } from '../../kube/store.js';
import type { Outlay, PlannedPurchase } from '../../policy/status.js';
import { orderOf } from '../../providers/provider.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { rounded, someOf } from '../../util/text.js';
import { type DrainState, falseBecause, trueBecause } from '../record/conditions.js';
import type { Uses } from '../record/context.js';
import { nodeDrains, purchasesOf } from '../record/drain-record.js';

type Account = Uses<'cache' | 'policy' | 'status'>;
type Spending = { outlay: number; saving: number; release: readonly string[] };

/** Beyond what its order needs, a drain may spend the price of this many of its nodes, so that launches and removals overlap. */
const SPARE_NODES = 2;

export function hasPods(cache: Store, nodeName: string): boolean {
  return !cache.podsOn(nodeName).every(isDaemon);
}

/**
 * The account for some commands that buy, with a limit within which they can always go on if each waits for the
 * removals of those before it. On an account that is open already, past savings do not raise that limit.
 */
function outlayFor(context: Account & Uses<'spec' | 'priceOf'>, planId: string, commands: readonly Spending[]): Outlay {
  const { cache, status, spec, priceOf } = context;
  let [net, peak] = [0, 0];
  for (const { outlay, saving } of commands) {
    peak = Math.max(peak, net + outlay);
    net -= saving;
  }
  const prices = commands.flatMap(({ release }) => release.flatMap((name) => cache.node(name) ?? [])).map(priceOf);
  const spareNodes = spec.cadence === 'Continuous' ? Math.max(SPARE_NODES, spec.limits.concurrentDrains) : SPARE_NODES;
  const limit = rounded(peak + (spareNodes * sumOf(prices, (price) => price)) / Math.max(1, prices.length));
  const open = status.outlay?.planId === planId ? status.outlay : undefined;
  if (!open) return { planId, limit, net: 0, removed: 0 };
  return {
    planId,
    limit: Math.max(limit, open.limit),
    net: Math.max(0, open.net),
    removed: rounded(open.removed + Math.min(0, open.net)),
  };
}

/** Puts the purchases of some commands on the drain's record and on its account. */
export function addPurchases(
  context: Account & Uses<'spec' | 'priceOf'>,
  purchases: readonly PlannedPurchase[],
  commands: readonly Spending[],
): void {
  const { status } = context;
  const orders = purchases.flatMap(({ name, offer, zone, hourlyCost, nodePool }) =>
    nodePool ? [{ name, offer, zone, hourlyCost, nodePool }] : [],
  );
  if (orders.length === 0 || !status.drain) return;
  status.drain.purchases = [...purchasesOf(status), ...orders];
  status.outlay = outlayFor(context, status.drain.planId, commands);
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
export function isInDebt({ status: { outlay, drain }, spec }: Uses<'status' | 'spec'>): boolean {
  // Under the Continuous cadence some removals are always owed, and the next drain takes the account over.
  const tolerated = spec.cadence === 'Continuous' ? (outlay?.limit ?? 0) / 2 : Number.NEGATIVE_INFINITY;
  return outlay !== undefined && outlay.planId !== drain?.planId && outlay.net > tolerated;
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
