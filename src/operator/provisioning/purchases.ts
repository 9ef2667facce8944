import { createHash } from 'node:crypto';
import { BOUGHT_FOR } from '../../api/names.js';
import { isRefusal } from '../../kube/api-error.js';
import { conditionOn, type NodeClaim } from '../../kube/karpenter.js';
import type { Purchase } from '../../policy/status.js';
import { daemonsOf, runsOn } from '../../scheduling/daemons.js';
import { foreignWork } from '../../scheduling/nodes.js';
import type { Node, Snapshot } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import { claimOf, isReserved } from './claims.js';
import { type Customer, hasPods, purchasesOf } from './customer.js';
import type { Market } from './market.js';
import { nodeClaimFor, whyRefused } from './node-claim.js';
import { exceededLimit, roomIn } from './pool-limits.js';

type Buyer = Customer & { market: Market };

/** Providers build the names of nodes, which must fit a label, from those of claims. */
const NAME = { poolLength: 40, hashLength: 6 };
/** A node with less than this share of what its offer promised shows that the offer is wrong. */
const LEAST_SHARE_OF_OFFER = 0.98;

export function isLaunching({ claim, node }: Purchase): boolean {
  return claim !== undefined && node === undefined;
}

/** The node of a purchase, from the moment when it registers. */
export function registeredNode({ cache }: Customer, { claim }: Purchase): Node | undefined {
  return claim === undefined ? undefined : cache.nodes.find((node) => claimOf(node) === claim);
}

/**
 * Leaves out the nodes of a drain's own that its plan must not count on: those still launching, which the plan knows as
 * expected purchases, and those that it has given up, which Karpenter is about to remove.
 */
export function withoutUndelivered(buyer: Customer, snapshot: Snapshot): Snapshot {
  const { drain } = buyer.record.status;
  if (!drain?.purchases) return snapshot;
  const isUndelivered = (node: Node): boolean => {
    if (node.labels[BOUGHT_FOR] !== drain.planId) return false;
    const purchase = purchasesOf(buyer).find(({ claim }) => claim !== undefined && claim === claimOf(node));
    return purchase ? !purchase.node : !hasPods(buyer, node.name);
  };
  const names = new Set(snapshot.nodes.filter(isUndelivered).map(({ name }) => name));
  if (names.size === 0) return snapshot;
  const nodes = snapshot.nodes.filter(({ name }) => !names.has(name));
  return { ...snapshot, nodes, pods: snapshot.pods.filter(({ nodeName = '' }) => !names.has(nodeName)) };
}

function claimName({ name, nodePool }: Purchase, planId: string): string {
  const hash = createHash('sha256').update(`${planId} ${name}`).digest('hex').slice(0, NAME.hashLength);
  return `${nodePool.slice(0, NAME.poolLength).replace(/[.-]+$/, '')}-${hash}`;
}

/** Creates the claim for a purchase from its NodePool as that is now, or says why that cannot be done. */
export async function order(buyer: Buyer, purchase: Purchase): Promise<string | undefined> {
  const { cache, live, market, record } = buyer;
  const { nodePool, offer, hourlyCost } = purchase;
  const offered = market.nodeFor(purchase);
  if (!offered) return `Offer ${offer} has been withdrawn.`;
  const pool = (await live.nodePools()).find(({ metadata }) => metadata.name === nodePool);
  const refusal = whyRefused(nodePool, pool, offered);
  if (refusal || !pool) return refusal;
  const elsewhere = cache.policies.filter(({ uid }) => uid !== buyer.policy.uid);
  const launching = [...purchasesOf(buyer), ...elsewhere.flatMap(({ status }) => status.drain?.purchases ?? [])]
    .filter((other) => other !== purchase && other.nodePool === nodePool && isLaunching(other))
    .filter((other) => !registeredNode(buyer, other))
    .map((other) => market.nodeFor(other) ?? offered);
  const exceeded = exceededLimit(roomIn(pool, cache.nodes, launching), offered);
  if (exceeded) return `NodePool ${nodePool} would exceed its limit on ${exceeded}.`;

  const planId = record.status.drain?.planId ?? '';
  const name = claimName(purchase, planId);
  record.purchaseOrdered(purchase, name);
  // On record before it exists, so that a new leader takes it over. This also proves that the policy still stands.
  await record.save();
  try {
    await market.claims.create(nodeClaimFor(pool, offered, { name, planId, offer, hourlyCost }));
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return `Could not create NodeClaim ${name}. ${messageOf(error)}`;
  }
  record.claimCreated(purchase);
  return undefined;
}

/** What a launch is still waiting for. */
function whyNotReady(buyer: Buyer, claim: NodeClaim, node: Node | undefined): string | undefined {
  const unmet = ['Launched', 'Registered', 'Initialized'].find((type) => conditionOn(claim, type)?.status !== 'True');
  if (unmet) return `It is not ${unmet}. ${conditionOn(claim, unmet)?.message ?? ''}`.trim();
  if (!node?.ready) return 'Its node is not Ready.';
  return foreignWork(node)?.message ?? missingDaemon(buyer, node);
}

/** A DaemonSet that is Ready nowhere else need not be Ready here, or it would spoil every purchase. */
function missingDaemon({ cache }: Buyer, node: Node): string | undefined {
  const missing = daemonsOf(cache.snapshotWith({ pods: [] }), []).find((daemon) => {
    if (!runsOn(daemon, node)) return false;
    const pods = cache.replicasOf(daemon.controller?.uid ?? '');
    const own = pods.find(({ nodeName }) => nodeName === node.name);
    return !own || (!own.ready && (pods.length === 1 || pods.some(({ ready }) => ready)));
  });
  return missing && `Its node has no Ready pod of DaemonSet ${missing.namespace}/${missing.name}.`;
}

/** Notes a purchase's node once it can take pods. Returns why the purchase has failed, if it has. */
export async function followPurchase(buyer: Buyer, purchase: Purchase): Promise<string | undefined> {
  const { market, record, spec, now } = buyer;
  const { launchTimeout } = spec.buying;
  const subject = `NodeClaim ${purchase.claim}`;
  const isLate = now - Date.parse(purchase.orderTime ?? '') > durationMs(launchTimeout);
  const claim = await market.claims.get(purchase.claim ?? '');
  if (!claim && !purchase.created) return isLate ? `${subject} could not be created.` : order(buyer, purchase);
  // Karpenter deletes a claim for which the cloud has no capacity.
  if (!claim || !isReserved(claim)) return `${subject} was deleted or released before its node was ready.`;
  record.claimCreated(purchase);

  const node = registeredNode(buyer, purchase);
  const obstacle = whyNotReady(buyer, claim, node);
  if (obstacle || !node) return isLate ? `${subject} gave no node within ${launchTimeout}. ${obstacle}` : undefined;
  const promised = market.nodeFor(purchase)?.allocatable ?? {};
  const short = ['cpu', 'memory', 'pods'].find(
    (name) => (node.allocatable[name] ?? 0) < promised[name] * LEAST_SHARE_OF_OFFER,
  );
  if (short) return `Node ${node.name} has less allocatable ${short} than its offer says.`;
  record.purchaseDelivered(purchase, node);
  return undefined;
}
