/** What purchases have taught a policy about its offers. It is kept in the status. */

import { type PolicyStatus, timestamp } from '../../policy/status.js';
import { offerInZone, type ZonedOffer } from '../../scheduling/offers.js';
import { amountOf, quantityOf } from '../../snapshot/resources.js';
import type { Node, Resources } from '../../snapshot/types.js';
import type { Uses } from '../record/context.js';

type Failure = Pick<NonNullable<PolicyStatus['unavailableOffers']>[number], 'offer' | 'zone' | 'message'>;

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const CORRECTED_MS = 7 * DAY_MS;
/** These keep the status small. */
const MOST = { entries: 200, message: 600 };

export function backOffOffer({ status, now }: Uses<'status' | 'now'>, { offer, zone, message }: Failure): void {
  const before = status.unavailableOffers?.find((each) => each.offer === offer && each.zone === zone);
  // Several purchases of one plan may fail together, which is one failure.
  const failures = before ? (before.failures ?? 1) + Number(Date.parse(before.until) <= now) : 1;
  const until = timestamp(now + Math.min(DAY_MS, HOUR_MS * 2 ** (failures - 1)));
  const others = status.unavailableOffers?.filter((each) => each !== before) ?? [];
  const entry = { offer, zone, failures, until, message: message.slice(0, MOST.message) };
  status.unavailableOffers = [...others, entry].slice(-MOST.entries);
}

/** Why each offer that backs off does so, by the name that plans know it by. */
export function offersBackingOff({ status, now }: Uses<'status' | 'now'>): [string, string][] {
  const active = status.unavailableOffers?.filter(({ until }) => Date.parse(until) > now) ?? [];
  return active.map(({ offer, zone, message }) => [zone ? offerInZone(offer, zone) : offer, message]);
}

/** Notes what a node lacks of its offer, since the node may be gone before the next plan. Says whether it lacks anything. */
export function correctOffer(
  { status, report, now }: Uses<'status' | 'report' | 'now'>,
  offer: string,
  promised: Resources,
  node: Node,
): boolean {
  const short = Object.keys(promised).filter((name) => amountOf(node.allocatable, name) < promised[name]);
  if (short.length === 0) return false;
  const before = status.correctedOffers?.find((each) => each.offer === offer);
  const amounts = short.map((name) => [name, quantityOf(name, amountOf(node.allocatable, name))]);
  const allocatable = { ...before?.allocatable, ...Object.fromEntries(amounts) };
  const others = status.correctedOffers?.filter((each) => each !== before) ?? [];
  status.correctedOffers = [...others, { offer, allocatable, until: timestamp(now + CORRECTED_MS) }].slice(
    -MOST.entries,
  );
  report.onPolicy(
    'OfferCorrected',
    `Node ${node.name} has less allocatable ${short.join(' and ')} than offer ${offer} says.`,
  );
  return true;
}

export function corrected(offer: ZonedOffer, { correctedOffers }: PolicyStatus): ZonedOffer {
  const correction = correctedOffers?.find((each) => each.offer === offer.name);
  return correction ? { ...offer, allocatable: { ...offer.allocatable, ...correction.allocatable } } : offer;
}

/** A failure is remembered for a day after its delay, so that the next delay can be longer. */
export function forgetOldLessons({ status, now }: Uses<'status' | 'now'>): void {
  const lasting = <T extends { until: string }>(entries: T[] | undefined, ms: number): T[] | undefined => {
    const left = entries?.filter(({ until }) => Date.parse(until) + ms > now);
    return left?.length ? left : undefined;
  };
  status.unavailableOffers = lasting(status.unavailableOffers, DAY_MS);
  status.correctedOffers = lasting(status.correctedOffers, 0);
}
