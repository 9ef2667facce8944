import { BOUGHT_FOR } from '../../api/names.js';
import type { Store } from '../../kube/store.js';
import { type PolicyStatus, type Purchase, timestamp } from '../../policy/status.js';
import { type NodeProvider, orderOf } from '../../providers/provider.js';
import type { Node, Snapshot } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { rounded } from '../../util/text.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';
import { editDrain, nodeDrains, noteProgress, purchasesOf } from '../record/drain-record.js';
import type { CounterValues } from '../telemetry/metrics.js';
import { backOffOffer, correctOffer } from './offer-record.js';
import type { OfferingCache } from './offerings.js';
import { hasPods } from './outlay.js';
import { whyNotReady } from './readiness.js';

export type ProvisionerParts = SteeringParts | 'cache' | 'policy' | 'draft' | 'report';
type Context = Uses<ProvisionerParts>;

/** Karpenter launches nothing for Pending pods while any claim has no machine, so one that meets errors gets only this long. */
const FAILING_MS = 10_000;

export function isLaunching({ claim, node }: Purchase): boolean {
  return claim !== undefined && node === undefined;
}

/** The node of a purchase, from the moment when it registers. */
function registeredNode(cache: Store, { claim }: Purchase): Node | undefined {
  return claim === undefined ? undefined : cache.nodes.find((node) => orderOf(node) === claim);
}

/**
 * Leaves out the nodes of a drain's own that its plan must not count on: those still launching, which the plan knows as
 * expected purchases, and those that it has given up, which their provider is about to remove.
 */
export function withoutUndelivered(cache: Store, status: PolicyStatus, snapshot: Snapshot): Snapshot {
  const { drain } = status;
  if (!drain?.purchases) return snapshot;
  // Pods may take hours to stop, and a node that nothing removes meanwhile has to be parked like any other.
  const stopping = new Set(nodeDrains(status).flatMap(({ name, phase }) => (phase === 'stopping' ? name : [])));
  if (drain.purchases.length === 0 && drain.nodes?.every((name) => stopping.has(name))) return snapshot;
  const isUndelivered = (node: Node): boolean => {
    if (node.labels[BOUGHT_FOR] !== drain.planId) return false;
    const purchase = purchasesOf(status).find(({ claim }) => claim !== undefined && claim === orderOf(node));
    return purchase ? !purchase.node : !hasPods(cache, node.name);
  };
  const names = new Set(snapshot.nodes.filter(isUndelivered).map(({ name }) => name));
  if (names.size === 0) return snapshot;
  const nodes = snapshot.nodes.filter(({ name }) => !names.has(name));
  return { ...snapshot, nodes, pods: snapshot.pods.filter(({ nodeName = '' }) => !names.has(nodeName)) };
}

/** Takes each purchase of a drain from its order to its last pod. */
export class Provisioner {
  constructor(
    private readonly provider: NodeProvider,
    readonly offerings: OfferingCache,
  ) {}

  describe({ claim = '' }: Purchase): string {
    return this.provider.describe(claim);
  }

  /** Says whether the provider took the order. If not, the purchase has failed. */
  async order(context: Context, purchase: Purchase): Promise<boolean> {
    const { cache, status, policy, draft, now } = context;
    const { nodePool: pool, offer, hourlyCost } = purchase;
    const node = this.offerings.nodeFor(purchase)?.node;
    if (!node) return this.fail(context, purchase, `Offer ${offer} has been withdrawn.`, 'everywhere');
    const elsewhere = cache.policies.filter(({ uid }) => uid !== policy.uid);
    const launching = [status, ...elsewhere.map((other) => other.status)]
      .flatMap(purchasesOf)
      .filter(
        (other) => other !== purchase && other.nodePool === pool && isLaunching(other) && !registeredNode(cache, other),
      )
      .map((other) => this.offerings.nodeFor(other)?.node ?? node);

    const planId = status.drain?.planId ?? '';
    const name = this.provider.nameFor(pool, `${planId} ${purchase.name}`);
    if (!purchase.claim) noteProgress(context);
    Object.assign(purchase, { claim: name, orderTime: purchase.orderTime ?? timestamp(now) });
    // On record before it exists, so that a new leader takes it over. This also proves that the policy still stands.
    await draft.save();
    const refusal = await this.provider.acquire({ name, planId, offer, hourlyCost, pool, node }, launching);
    if (refusal) return this.fail(context, purchase, refusal, 'everywhere');
    this.noteCreated(context, purchase);
    return true;
  }

  /** Takes in what has become of the purchases. Each is named as the plan's moves name it. */
  async follow(
    context: Context,
    hear: { delivered: (name: string, nodeName: string) => void; lost: (name: string) => void },
  ): Promise<void> {
    const { cache, status } = context;
    await forEachDespiteErrors(purchasesOf(status), async (purchase) => {
      const isPossible =
        isSteering(context) && this.provider.mayAcquire && (purchase.claim || this.offerings.hasFreshPrices);
      if (!purchase.node && !isPossible) this.drop(context, purchase);
      else if (isLaunching(purchase)) await this.followLaunch(context, purchase);
      if (!purchasesOf(status).includes(purchase)) return hear.lost(purchase.name);
      if (!purchase.node) return;
      hear.delivered(purchase.name, purchase.node);
      if (purchase.used || !hasPods(cache, purchase.node)) return;
      // It stays on record for its other pods, or Karpenter would take it for one that is nearly empty.
      purchase.used = true;
      const { nodes = 0, hourlyCost = 0 } = status.unrecovered ?? {};
      status.unrecovered = { nodes: nodes + 1, hourlyCost: rounded(hourlyCost + purchase.hourlyCost) };
      context.draft.onSaved(() => context.report.count('purchases', 'used'));
    });
  }

  /** Taking a purchase off the record is enough: the leader cancels every order that is on none. */
  drop(context: Uses<'status' | 'draft' | 'report'>, purchase: Purchase): void {
    this.end(context, purchase, purchase.claim && !purchase.used ? 'unwanted' : undefined);
  }

  /** Notes a purchase's node once it can take pods. */
  private async followLaunch(context: Context, purchase: Purchase): Promise<unknown> {
    const { cache, spec, policy, report, now } = context;
    const { launchTimeout } = spec.buying;
    const fail = (fault: string): false => this.fail(context, purchase, `${this.describe(purchase)} ${fault}`);
    const waitedMs = now - Date.parse(purchase.orderTime ?? '');
    const isLate = waitedMs > durationMs(launchTimeout);
    const delivery = await this.provider.observe(purchase.claim ?? '').catch((error: unknown) => {
      if (!isLate) throw error;
      return { state: 'starting', obstacle: 'Its state cannot be read.' } as const;
    });
    if (delivery.state === 'unknown' && !purchase.created)
      return isLate ? fail('could not be created.') : this.order(context, purchase);
    // A provider withdraws an order for which the cloud has no capacity.
    if (delivery.state === 'unknown' || delivery.state === 'withdrawn') {
      const why = await this.provider.whyWithdrawn(purchase.claim ?? '');
      return fail(`was deleted or released before its node was ready. ${why ?? ''}`.trim());
    }
    this.noteCreated(context, purchase);
    if (delivery.state === 'failing' && waitedMs > FAILING_MS) return fail(`cannot launch. ${delivery.obstacle}`);

    const node = registeredNode(cache, purchase);
    const obstacle = 'obstacle' in delivery ? delivery.obstacle : whyNotReady(cache, node);
    if (obstacle || !node) return isLate && fail(`gave no node within ${launchTimeout}. ${obstacle}`);
    // It is paid for, so it takes what pods it can. A repair finds room for the others.
    const promised = this.offerings.nodeFor(purchase)?.node.allocatable ?? {};
    if (correctOffer(context, purchase.offer, promised, node)) this.offerings.outdate();
    purchase.node = node.name;
    noteProgress(context);
    return report.onNode(node, 'NodeBought', `Policy ${policy.name} bought it as offer ${purchase.offer}.`);
  }

  private noteCreated({ report }: Uses<'report'>, purchase: Purchase): void {
    if (purchase.created) return;
    purchase.created = true;
    report.onPolicy('NodeOrdered', `${this.describe(purchase)} asks for offer ${purchase.offer}.`);
  }

  private fail(
    context: Uses<'status' | 'draft' | 'report' | 'now'>,
    purchase: Purchase,
    message: string,
    where?: 'everywhere',
  ): false {
    const { report } = context;
    const { offer } = purchase;
    const zone = (!where && purchase.zone) || undefined;
    backOffOffer(context, { offer, zone, message });
    this.end(context, purchase, 'failed');
    noteProgress(context);
    report.onPolicy('PurchaseFailed', `Offer ${offer} backs off${zone ? ` in zone ${zone}` : ''}. ${message}`);
    return false;
  }

  private end(
    { status, draft, report }: Uses<'status' | 'draft' | 'report'>,
    purchase: Purchase,
    result: CounterValues['purchases'] | undefined,
  ): void {
    editDrain(status, ({ purchases }) => ({ purchases: purchases?.filter((other) => other !== purchase) }));
    if (result) draft.onSaved(() => report.count('purchases', result));
  }
}
