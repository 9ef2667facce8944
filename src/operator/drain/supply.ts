import type { Purchase } from '../../policy/status.js';
import type { Node } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { followPurchase, hasPods, isLaunching, order, purchasesOf } from '../provisioning/purchases.js';
import type { Agenda } from './agenda.js';
import { dropNode, retryTime } from './ending.js';
import { isSteering, movesInFlight, type Pass } from './pass.js';
import type { Replanning } from './replanning.js';
import { dryRunNode, type Objection } from './safety.js';
import { situationOf } from './situation.js';
import { isEmpty, nodesOf } from './turns.js';

/** No more is bought while this many bought nodes have no pod, unless the drain could not go on otherwise. */
const MAX_UNUSED = 3;
const REVIEW_MS = 500;
/** These two bound the work of a review. */
const MAX_DRY_RUNS = 3;
const RETRY_MS = 5000;
const MAX_REPLANS = 3;
/** A node that cannot be emptied leaves the drain before the drain itself times out. */
const SHARE_OF_TIMEOUT = 0.5;

/** A node that the drain has yet to empty, with the purchases for its pods that are not yet ordered. */
interface Need {
  node: Node;
  missing: Purchase[];
}

/** Buys the nodes of a drain just ahead of the moves that need them. */
export class Supply {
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
    if (purchasesOf(pass).length === 0 || pass.now - this.reviewedAt < REVIEW_MS) return;
    this.reviewedAt = pass.now;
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
    const occupied = [...draining, ...queued].filter(({ name }) => !isEmpty(pass, name));
    await this.buyAhead(
      pass,
      occupied.map((node) => this.needOf(pass, node)),
    );
  }

  private needOf(pass: Pass, node: Node): Need {
    const targets = new Set(this.agenda.stepsFor([node.name]).map(({ to }) => to));
    return { node, missing: purchasesOf(pass).filter(({ name, claim }) => !claim && targets.has(name)) };
  }

  private async buyAhead(pass: Pass, needs: readonly Need[]): Promise<void> {
    const notesOn = ({ node }: Need) => this.agenda.notesOn(node.name);
    const isUnblocked = (need: Need): boolean =>
      need.node.cordoned || !notesOn(need).refusedAt || !this.agenda.isSupplied(need.node.name);
    const inHand = needs.filter((need) => need.missing.length === 0 && isUnblocked(need)).length;
    if (inHand > pass.spec.limits.concurrentDrains) return;
    const unused = purchasesOf(pass).filter(({ claim }) => claim).length;
    const isAffordable = ({ node, missing }: Need): boolean =>
      inHand === 0 || node.cordoned || unused + missing.length <= MAX_UNUSED;
    const outlay = ({ missing }: Need): number => sumOf(missing, ({ hourlyCost }) => hourlyCost);
    const due = needs
      .filter((need) => need.missing.length > 0 && isAffordable(need))
      .filter((need) => pass.now - (notesOn(need).refusedAt ?? 0) > RETRY_MS)
      .sort((a, b) => Number(b.node.cordoned) - Number(a.node.cordoned) || outlay(a) - outlay(b));

    for (const need of due.slice(0, MAX_DRY_RUNS)) {
      const objection = this.rehearse(pass, need.node.name);
      if (!objection) return this.orderFor(pass, need);
      const notes = notesOn(need);
      Object.assign(notes, { refusedAt: pass.now, waitingFor: objection.message });
      notes.unbuyableSince ??= pass.now;
      const isLastHope = inHand === 0 && needs.every((each) => notesOn(each).refusedAt);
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
