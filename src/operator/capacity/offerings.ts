import { OFFER } from '../../api/names.js';
import type { PlanRequest } from '../../planner/state/types.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Purchase } from '../../policy/status.js';
import type { Listing, PriceLists } from '../../providers/prices/price-lists.js';
import type { Inventory, NodeProvider } from '../../providers/provider.js';
import { listedOffers } from '../../scheduling/listed-offers.js';
import { type NewNode, NewNodes } from '../../scheduling/new-nodes.js';
import { offersFor, type ZonedOffer } from '../../scheduling/offers.js';
import { messageOf } from '../../util/errors.js';
import { counted } from '../../util/text.js';
import { falseBecause, type StateOf, trueBecause } from '../record/conditions.js';
import { isSteering, type SteeringParts, type Uses } from '../record/context.js';
import { Catalogue } from './catalogue.js';
import { corrected, forgetOldLessons, offersBackingOff } from './offer-record.js';
import { describeDebt, isInDebt } from './outlay.js';

type Terms = Pick<PlanRequest, 'unavailable' | 'purchases' | 'poolLimits'>;

const REFRESH_MS = { usually: 30_000, whileWaiting: 3000 };
/** An obstacle to buying that has lasted this long is no longer taken to be passing. */
const PASSING_MS = 150_000;

function hasOffers({ offers, buying }: PolicySpec): boolean {
  return offers.length > 0 || buying.existingTypes || Boolean(buying.catalogue?.configMap ?? buying.catalogue?.source);
}

/** What one policy could buy, and what its provider would let it. It asks nothing for a policy without offers. */
export class OfferingCache {
  /** Plans buy nothing until the last drain's purchases have been made up for. */
  isPaused = false;
  private offers: ZonedOffer[] = [];
  private catalogue: Catalogue | undefined;
  private listing: Listing | undefined;
  /** What the price list leaves out. */
  private omissions: string[] = [];
  private newNodes: NewNodes | undefined;
  /** Absent unless the policy buys, or when it cannot be read. */
  private inventory: Inventory | undefined;
  private inventoryFault: string | undefined;
  private readonly refusals = new Map<string, { message: string; passing: boolean }>();
  private obstructedSince: number | undefined;
  private read: { at: number; generation: number; digest?: string } = {
    at: Number.NEGATIVE_INFINITY,
    generation: Number.NaN,
  };

  constructor(
    private readonly provider: Pick<NodeProvider, 'mayAcquire' | 'inventory'>,
    private readonly namespace: string | undefined,
    private readonly priceLists?: Pick<PriceLists, 'listing'>,
  ) {}

  get hasFreshPrices(): boolean {
    return !this.listing?.fault;
  }

  /** The offers are read again on the next pass, even during a drain. */
  outdate(): void {
    this.read.generation = Number.NaN;
  }

  /** With steering, the policy could buy. */
  get isOpen(): boolean {
    return this.inventory !== undefined;
  }

  /** A drain keeps the offers that it was planned with for as long as it has purchases, or until the policy changes. */
  async refresh(context: Uses<SteeringParts | 'cache' | 'live' | 'policy' | 'prices'>): Promise<void> {
    const { policy, status, now } = context;
    this.isPaused = isInDebt(context);
    forgetOldLessons(context);
    const source = context.spec.buying.catalogue?.source;
    const listing = source && this.priceLists?.listing(source);
    if (listing?.digest !== this.listing?.digest && !this.listing?.digest) this.outdate();
    this.listing = listing;
    const refreshMs = this.passingObstacle(context) ? REFRESH_MS.whileWaiting : REFRESH_MS.usually;
    const isCurrent =
      now - this.read.at < refreshMs || (context.spec.cadence === 'Periodic' && status.drain?.purchases?.length);
    if (policy.generation !== this.read.generation || !isCurrent) await this.readOffers(context);
    this.obstructedSince = this.obstacle(context) ? (this.obstructedSince ?? now) : undefined;
  }

  /** What keeps the policy from buying some offers, if that is likely to end in a moment. */
  passingObstacle(context: Uses<SteeringParts>): string | undefined {
    return context.now - (this.obstructedSince ?? Number.NEGATIVE_INFINITY) < PASSING_MS
      ? this.obstacle(context)
      : undefined;
  }

  /** The node that a purchase stands for, unless its offer has since been withdrawn or moved to another pool. */
  nodeFor({ name, offer: offerName, zone = '', nodePool }: Purchase): NewNode | undefined {
    const offer = this.offers.find((each) => each.name === offerName && each.nodePool === nodePool);
    const described = offer?.zones.includes(zone) ? this.newNodes?.describe(offer, { name, zone }) : undefined;
    return described && { ...described, node: { ...described.node, annotations: { [OFFER]: offerName } } };
  }

  /** A plan is out of date once this changes. */
  basis(context: Uses<SteeringParts>): string {
    return JSON.stringify([this.conditions, this.isOpen && isSteering(context), this.isPaused, this.hasFreshPrices]);
  }

  /** What decides which purchases are possible, beside the policy. Every leader gives the same answer. */
  get conditions(): string | undefined {
    const { catalogue, inventory, refusals, read } = this;
    if (!catalogue && !inventory && !read.digest) return undefined;
    return JSON.stringify([catalogue?.digest, inventory?.limits, [...refusals.keys()]]) + (read.digest ?? '');
  }

  /** The spec, with all its offers listed as they can be bought. */
  resolve(spec: PolicySpec): PolicySpec {
    return { ...spec, offers: this.offers, buying: { ...spec.buying, existingTypes: false } };
  }

  terms(context: Uses<SteeringParts | 'cache'>): Terms {
    const { cache, spec } = context;
    if (!hasOffers(spec)) return {};
    const acting = this.isOpen && isSteering(context) && !this.isPaused ? 'throughNodePools' : 'none';
    return {
      purchases: !this.hasFreshPrices ? 'none' : spec.mode === 'Apply' ? acting : 'any',
      unavailable: new Set(this.unavailable(context).keys()),
      poolLimits: this.inventory?.room(cache.nodes) ?? new Map(),
    };
  }

  state(context: Uses<SteeringParts | 'cache' | 'policy'>): StateOf<'Offers'> | undefined {
    if (!hasOffers(context.spec)) return undefined;
    const { catalogue, listing } = this;
    if (listing?.fault) return falseBecause(listing.digest ? 'PriceListStale' : 'NoPriceList', listing.fault);
    if (catalogue?.fault) {
      const kept = `Plans go on with the ${counted(catalogue.offers.length, 'offer')} last read from it.`;
      return falseBecause('CatalogueInvalid', `${catalogue.fault}. ${kept}`);
    }
    if (this.inventoryFault) return falseBecause('NodePoolsUnreadable', this.inventoryFault);
    if (isInDebt(context)) return falseBecause('WaitingForRemoval', describeDebt(context));
    const unavailable = this.unavailable(context);
    const all = counted(this.offers.filter(({ pricesOnly }) => !pricesOnly).length, 'offer');
    for (const [name, why] of unavailable)
      return falseBecause('OffersUnavailable', `Plans leave out ${unavailable.size} of ${all}. Offer ${name}: ${why}`);
    const obstacle = this.whyAdviceOnly(context);
    return obstacle
      ? trueBecause('AdviceOnly', obstacle)
      : trueBecause('Buying', [`Plans choose among ${all}.`, ...this.omissions].join(' '));
  }

  /** These are usual just after an installation, an edit or a restart. */
  private obstacle({ spec, steering }: Uses<'spec' | 'steering'>): string | undefined {
    if (spec.mode !== 'Apply' || !this.provider.mayAcquire || !steering) return undefined;
    const { catalogue, refusals } = this;
    if (this.isOpen && !steering.state.holds) return steering.state.message;
    const refusal = [...refusals.values()].find(({ passing }) => passing);
    const unread = [catalogue, this.listing].find((source) => source && !source.digest);
    return this.inventoryFault ?? unread?.fault ?? refusal?.message;
  }

  private whyAdviceOnly(context: Uses<SteeringParts>): string | undefined {
    if (context.spec.mode !== 'Apply') return 'Only a policy in Apply mode buys.';
    if (!this.provider.mayAcquire)
      return "The operator runs without --buy-nodes, which the chart's buying.enabled sets.";
    if (!this.isOpen) return 'No offer names a nodePool.';
    return isSteering(context) ? undefined : 'Nodes are bought only while steering works.';
  }

  /** Why each offer that plans must leave out is left out. */
  private unavailable(context: Uses<'status' | 'now'>): Map<string, string> {
    return new Map([
      ...offersBackingOff(context),
      ...Array.from(this.refusals, ([offer, { message }]) => [offer, message] as const),
    ]);
  }

  private async readOffers({
    cache,
    live,
    policy,
    spec,
    status,
    prices,
    now,
  }: Uses<'cache' | 'live' | 'policy' | 'spec' | 'status' | 'prices' | 'now'>): Promise<void> {
    const name = spec.buying.catalogue?.configMap;
    if (name !== this.catalogue?.name) this.catalogue = name ? new Catalogue(name, this.namespace) : undefined;
    await this.catalogue?.read(live);
    this.read = { at: now, generation: policy.generation, digest: this.listing?.digest };
    const { snapshot } = cache;
    const listed = this.listing && listedOffers(this.listing.prices, snapshot, spec);
    this.omissions = listed?.warnings ?? [];
    const rows = [...(this.catalogue?.offers ?? []), ...(listed?.offers ?? [])];
    const offers = offersFor(spec, snapshot, rows, prices?.prices).map((offer) => corrected(offer, status));
    const buys = this.provider.mayAcquire && spec.mode === 'Apply' && offers.some(({ nodePool }) => nodePool);
    this.inventoryFault = undefined;
    try {
      this.inventory = buys ? await this.provider.inventory() : undefined;
    } catch (error) {
      this.inventory = undefined;
      this.inventoryFault = messageOf(error);
    }
    this.newNodes = this.inventory && new NewNodes(snapshot);
    this.refusals.clear();
    this.offers = offers.map((offer) => this.narrowed(offer));
  }

  /** The offer in the zones in which its provider can supply it. If there are none, it is noted as refused. */
  private narrowed(offer: ZonedOffer): ZonedOffer {
    const { name, nodePool } = offer;
    const { newNodes, inventory } = this;
    if (offer.pricesOnly || !nodePool || !newNodes || !inventory) return offer;
    const faults = offer.zones.map((zone) => inventory.whyRefused(nodePool, newNodes.nodeFor(offer, { name, zone })));
    const zones = offer.zones.filter((_, index) => !faults[index]);
    if (zones.length > 0 || !faults[0]) return { ...offer, zones };
    this.refusals.set(name, faults[0]);
    return offer;
  }
}
