import type { Purchase } from '../../policy/status.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { rounded, someOf } from '../../util/text.js';
import { hasPods, purchasesOf } from '../provisioning/customer.js';
import { awaitingRemoval, awaitingSince, currentOutlay, describeDebt } from '../provisioning/outlay.js';
import { followPurchase, isLaunching, order } from '../provisioning/purchases.js';
import { type DrainState, falseBecause, trueBecause } from '../telemetry/conditions.js';
import type { Agenda } from './agenda.js';
import { dropNode, retryTime } from './ending.js';
import { cheapestFirst, type Need, needOf, outlayLimit } from './needs.js';
import { hourlyPrice, isSteering, movesInFlight, type Pass, uncordon } from './pass.js';
import type { Replanning } from './replanning.js';
import { dryRunNode, type Objection } from './safety.js';
import { situationOf } from './situation.js';
import { isEmpty, isIdle, nodesOf } from './turns.js';

const REVIEW_MS = 500;
/** These two bound the work of a review. */
const MAX_DRY_RUNS = 3;
const RETRY_MS = 5000;
const MAX_REPLANS = 3;
/** A node that cannot be emptied leaves the drain before the drain itself times out. */
const SHARE_OF_TIMEOUT = 0.5;

/** Buys the nodes of a drain just ahead of the moves that need them, and never beyond the limit in `status.outlay`. */
export class Supply {
  /** Set while that limit is all that holds the drain up. If the state does not hold, waiting will not help. */
  shortage: DrainState | undefined;
  private reviewedAt = 0;

  constructor(
    private readonly agenda: Agenda,
    private readonly replanning: Replanning,
  ) {}

  /** Takes in what has become of the purchases. */
  async follow(pass: Pass): Promise<void> {
    for (const purchase of purchasesOf(pass)) {
      if (purchase.node) {
        if (hasPods(pass, purchase.node)) pass.record.purchaseUsed(purchase);
      } else if (!isSteering(pass) || !pass.market.claims.mayBuy) {
        pass.record.purchaseDropped(purchase);
        this.replanning.ask(pass, 'Nodes are bought only with steering and the right to buy.');
      } else if (purchase.claim) {
        this.settle(pass, purchase, await followPurchase(pass, purchase));
      }
    }
    const awaited = purchasesOf(pass).filter(({ node }) => !node);
    this.agenda.awaited = new Set(awaited.map(({ name }) => name));
  }

  /** Gives up what no move needs any longer, and orders what the next node needs. The agenda must be current. */
  async advance(pass: Pass): Promise<void> {
    if (pass.now - this.reviewedAt < REVIEW_MS) return;
    this.reviewedAt = pass.now;
    this.shortage = undefined;
    if (purchasesOf(pass).length === 0) return;
    const { draining, queued } = nodesOf(pass);
    const steps = this.agenda.stepsFor([...draining, ...queued].map(({ name }) => name));
    const targets = new Set([...steps, ...movesInFlight(pass)].map(({ to }) => to));
    for (const purchase of purchasesOf(pass))
      if (!targets.has(purchase.node ?? purchase.name)) pass.record.purchaseDropped(purchase);

    const launching = purchasesOf(pass).find(isLaunching);
    // A launch has a timeout of its own.
    if (launching) pass.record.stillWaiting(durationMs(pass.spec.drainTimeout) * SHARE_OF_TIMEOUT);
    for (const { name } of draining.filter((node) => launching && !this.agenda.isSupplied(node.name)))
      this.agenda.notesOn(name).progressAt = pass.now;
    const unordered = new Map(purchasesOf(pass).flatMap((each) => (each.claim ? [] : [[each.name, each] as const])));
    if (unordered.size === 0) return;
    const needs = [...draining, ...queued].map((node) => {
      const ownTargets = new Set(this.agenda.stepsFor([node.name]).map(({ to }) => to));
      const missing = [...ownTargets].flatMap((name) => unordered.get(name) ?? []);
      return needOf(node, hourlyPrice(pass, node), missing);
    });
    if (!pass.record.status.outlay) pass.record.outlayLimited(outlayLimit(needs));
    await this.keepToLimit(pass, needs);
  }

  private async keepToLimit(pass: Pass, needs: readonly Need[]): Promise<void> {
    const { limit = 0, net = 0 } = currentOutlay(pass, (node) => hourlyPrice(pass, node)) ?? {};
    const isAffordable = ({ missing, outlay }: Need): boolean => missing.length === 0 || rounded(net + outlay) <= limit;
    const [affordable, beyond] = [needs.filter(isAffordable), needs.filter((need) => !isAffordable(need))];
    const closed = beyond.filter(({ node }) => node.cordoned && isIdle(pass, node.name));
    await forEachDespiteErrors(closed, ({ node }) => {
      this.agenda.notesOn(node.name).progressAt = undefined;
      return uncordon(pass, node, 'It stays open until the nodes for its pods can be bought.');
    });

    const removalMs = durationMs(pass.spec.buying.removalTimeout);
    const expectsRemoval =
      beyond.length > 0 && awaitingRemoval(pass).some((node) => pass.now - awaitingSince(node) < removalMs);
    if (expectsRemoval) pass.record.stillWaiting(durationMs(pass.spec.drainTimeout) * SHARE_OF_TIMEOUT);
    if (beyond.length > 0 && affordable.length === 0) {
      this.shortage = expectsRemoval ? trueBecause('WaitingForRemoval', describeDebt(pass)) : deadEnd(pass, limit);
      return;
    }
    const inHand = affordable.filter((need) => this.isInHand(pass, need)).length;
    const isLastResort = inHand === 0 && !expectsRemoval;
    // Blocked nodes are forced on only once all others have been refused, and these have no other way to be.
    if (isLastResort) for (const { node } of beyond) this.agenda.notesOn(node.name).refusedAt ??= pass.now;
    if (inHand <= pass.spec.limits.concurrentDrains) await this.buyAhead(pass, affordable, isLastResort);
  }

  /** Nothing more has to be ordered for it, and nothing is known to block it. */
  private isInHand(pass: Pass, { node, missing }: Need): boolean {
    const { name, cordoned } = node;
    const isBlocked = this.agenda.notesOn(name).refusedAt && this.agenda.isSupplied(name) && !isEmpty(pass, name);
    return missing.length === 0 && (cordoned || !isBlocked);
  }

  private async buyAhead(pass: Pass, needs: readonly Need[], isLastResort: boolean): Promise<void> {
    const notesOn = ({ node }: Need) => this.agenda.notesOn(node.name);
    const due = needs
      .filter((need) => need.missing.length > 0 && pass.now - (notesOn(need).refusedAt ?? 0) > RETRY_MS)
      .sort((a, b) => Number(b.node.cordoned) - Number(a.node.cordoned) || cheapestFirst(a, b));

    for (const need of due.slice(0, MAX_DRY_RUNS)) {
      const objection = this.rehearse(pass, need.node.name);
      if (!objection) return this.orderFor(pass, need);
      const notes = notesOn(need);
      Object.assign(notes, { refusedAt: pass.now, waitingFor: objection.message });
      notes.unbuyableSince ??= pass.now;
      const isLastHope = isLastResort && needs.every((each) => notesOn(each).refusedAt);
      if (isLastHope && objection.kind === 'replan' && notes.replans++ < MAX_REPLANS)
        return this.replanning.ask(pass, objection.message);
      const isOverdue = pass.now - notes.unbuyableSince > durationMs(pass.spec.drainTimeout) * SHARE_OF_TIMEOUT;
      if (objection.kind === 'keepNode' || (isLastHope && isOverdue))
        return dropNode(pass, need.node.name, objection.message, retryTime(pass));
    }
  }

  /** Money is spent only for a node that could be emptied if its purchases were there. */
  private rehearse(pass: Pass, nodeName: string): Objection | undefined {
    const steps = this.agenda.stepsFor([nodeName]);
    const situation = situationOf(pass, nodeName, steps);
    const needed = purchasesOf(pass).filter(({ name }) => steps.some(({ to }) => to === name));
    const offered = needed.flatMap((purchase) => pass.market.nodeFor(purchase) ?? []);
    if (offered.length < needed.length) return { kind: 'replan', message: 'An offer has been withdrawn.' };
    const snapshot = { ...situation.snapshot, nodes: [...situation.snapshot.nodes, ...offered] };
    return dryRunNode({ ...situation, snapshot }, nodeName);
  }

  private async orderFor(pass: Pass, { node, missing }: Need): Promise<void> {
    Object.assign(this.agenda.notesOn(node.name), { refusedAt: undefined, unbuyableSince: undefined });
    for (const purchase of missing) {
      this.settle(pass, purchase, await order(pass, purchase));
      if (this.replanning.isNeeded) return;
    }
  }

  private settle(pass: Pass, purchase: Purchase, failure: string | undefined): void {
    if (purchase.node) this.agenda.retarget(purchase.name, purchase.node);
    if (failure === undefined) return;
    pass.record.purchaseFailed(purchase, failure);
    this.replanning.ask(pass, failure);
  }
}

/** The drain cannot go on within its limit, because nothing is removed or because it has lost nodes that it counted on. */
function deadEnd(pass: Pass, limit: number): DrainState {
  const stayers = someOf(awaitingRemoval(pass).map(({ name }) => name));
  const why =
    stayers && ` Nothing has removed these empty nodes within ${pass.spec.buying.removalTimeout}: ${stayers}.`;
  return falseBecause('OutlayLimit', `Buying on would add more than ${rounded(limit, 4)} an hour to the bill.${why}`);
}
