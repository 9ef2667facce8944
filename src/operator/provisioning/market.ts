import type { NodePool } from '../../kube/karpenter.js';
import type { PlanRequest } from '../../planner/state/types.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { Purchase } from '../../policy/status.js';
import { NewNodes } from '../../scheduling/new-nodes.js';
import { offersFor, type ZonedOffer } from '../../scheduling/offers.js';
import type { Node } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { counted } from '../../util/text.js';
import { falseBecause, type StateOf, trueBecause } from '../telemetry/conditions.js';
import { Catalogue } from './catalogue.js';
import type { Claims } from './claims.js';
import type { Customer } from './customer.js';
import { whyRefused } from './node-claim.js';
import { describeDebt, isInDebt } from './outlay.js';
import { roomIn } from './pool-limits.js';

type Prices = ReadonlyMap<string, number>;
type Terms = Pick<PlanRequest, 'unavailable' | 'purchases' | 'poolLimits' | 'expected'>;

const REFRESH_MS = 30_000;

function hasOffers({ offers, buying }: PolicySpec): boolean {
  return offers.length > 0 || buying.existingTypes || buying.catalogue?.configMap !== undefined;
}

/** What one policy could buy, and what its NodePools would let it. It asks nothing for a policy without offers. */
export class Market {
  /** Plans buy nothing until the last drain's purchases have been made up for. */
  isPaused = false;
  private offers: ZonedOffer[] = [];
  private catalogue: Catalogue | undefined;
  private newNodes: NewNodes | undefined;
  /** Absent unless the policy buys, or when they cannot be listed. */
  private pools: NodePool[] | undefined;
  private poolsFault: string | undefined;
  private readonly refusals = new Map<string, string>();
  private read = { at: Number.NEGATIVE_INFINITY, generation: Number.NaN };

  constructor(
    readonly claims: Claims,
    private readonly namespace: string | undefined,
  ) {}

  /** With steering, the policy could buy. */
  get isOpen(): boolean {
    return this.pools !== undefined;
  }

  /** A drain keeps the offers that it was planned with, until the policy changes. */
  async refresh(customer: Customer, measured?: Prices): Promise<void> {
    const { cache, live, policy, spec, record, now } = customer;
    this.isPaused = isInDebt(customer);
    const isCurrent = now - this.read.at < REFRESH_MS || record.status.drain;
    if (policy.generation === this.read.generation && isCurrent) return;
    const name = spec.buying.catalogue?.configMap;
    if (name !== this.catalogue?.name) this.catalogue = name ? new Catalogue(name, this.namespace) : undefined;
    await this.catalogue?.read(live);
    this.read = { at: now, generation: policy.generation };
    const { snapshot } = cache;
    const offers = offersFor(spec, snapshot, this.catalogue?.offers, measured);
    await this.readPools(customer, offers);
    this.newNodes = this.pools && new NewNodes(snapshot);
    this.refusals.clear();
    this.offers = offers.map((offer) => this.narrowed(offer));
  }

  /** The node that a purchase stands for, unless its offer has since been withdrawn or moved to another pool. */
  nodeFor({ name, offer: offerName, zone = '', nodePool }: Purchase): Node | undefined {
    const offer = this.offers.find((each) => each.name === offerName && each.nodePool === nodePool);
    return offer?.zones.includes(zone) ? this.newNodes?.describe(offer, { name, zone }).node : undefined;
  }

  /** A plan is out of date once this changes. */
  basis(isSteering: boolean): string {
    return JSON.stringify([this.conditions, this.isOpen && isSteering, this.isPaused]);
  }

  /** What decides which purchases are possible, beside the policy. Every leader gives the same answer. */
  get conditions(): string | undefined {
    const { catalogue, pools, refusals } = this;
    if (!catalogue && !pools) return undefined;
    const limits = pools?.flatMap(({ metadata, spec }) => (spec.limits ? [[metadata.name, spec.limits]] : []));
    return JSON.stringify([catalogue?.digest, limits, [...refusals.keys()]]);
  }

  /** The spec, with all its offers listed as they can be bought. */
  resolve(spec: PolicySpec): PolicySpec {
    return { ...spec, offers: this.offers, buying: { ...spec.buying, existingTypes: false } };
  }

  terms(customer: Customer, isSteering: boolean): Terms {
    const { cache, spec, record } = customer;
    if (!hasOffers(spec)) return {};
    const awaited = record.status.drain?.purchases?.filter(({ node }) => !node);
    const acting = this.isOpen && isSteering && !this.isPaused ? 'throughNodePools' : 'none';
    const limited = this.pools?.filter((pool) => pool.spec.limits) ?? [];
    return {
      purchases: spec.mode === 'Apply' ? acting : 'any',
      unavailable: new Set(this.unavailable(customer).keys()),
      poolLimits: new Map(limited.map((pool) => [pool.metadata.name, roomIn(pool, cache.nodes)])),
      expected: awaited?.map(({ name, offer, zone = '', hourlyCost, nodePool }) => ({
        name,
        offer,
        zone,
        hourlyCost,
        nodePool,
      })),
    };
  }

  state(customer: Customer, isSteering: boolean): StateOf<'Offers'> | undefined {
    if (!hasOffers(customer.spec)) return undefined;
    const { catalogue } = this;
    if (catalogue?.fault) {
      const kept = `Plans go on with the ${counted(catalogue.offers.length, 'offer')} last read from it.`;
      return falseBecause('CatalogueInvalid', `${catalogue.fault}. ${kept}`);
    }
    if (this.poolsFault) return falseBecause('NodePoolsUnreadable', this.poolsFault);
    if (isInDebt(customer)) return falseBecause('WaitingForRemoval', describeDebt(customer));
    const unavailable = this.unavailable(customer);
    const all = counted(this.offers.length, 'offer');
    for (const [name, why] of unavailable)
      return falseBecause('OffersUnavailable', `Plans leave out ${unavailable.size} of ${all}. Offer ${name}: ${why}`);
    const obstacle = this.whyAdviceOnly(customer, isSteering);
    return obstacle ? trueBecause('AdviceOnly', obstacle) : trueBecause('Buying', `Plans choose among ${all}.`);
  }

  private whyAdviceOnly({ spec }: Customer, isSteering: boolean): string | undefined {
    if (spec.mode !== 'Apply') return 'Only a policy in Apply mode buys.';
    if (!this.claims.mayBuy) return "The operator runs without --buy-nodes, which the chart's buying.enabled sets.";
    if (!this.isOpen) return 'No offer names a nodePool.';
    return isSteering ? undefined : 'Nodes are bought only while steering works.';
  }

  /** Why each offer that plans must leave out is left out. */
  private unavailable({ record, now }: Customer): Map<string, string> {
    const sittingOut = record.status.unavailableOffers?.filter(({ until }) => Date.parse(until) > now) ?? [];
    return new Map([...sittingOut.map(({ offer, message }) => [offer, message] as const), ...this.refusals]);
  }

  private async readPools({ live, spec }: Customer, offers: readonly ZonedOffer[]): Promise<void> {
    const buys = this.claims.mayBuy && spec.mode === 'Apply' && offers.some(({ nodePool }) => nodePool);
    this.poolsFault = undefined;
    try {
      this.pools = buys ? await live.nodePools() : undefined;
    } catch (error) {
      this.pools = undefined;
      this.poolsFault = messageOf(error);
    }
  }

  /** The offer in the zones in which its pool allows it. If there are none, it is noted as refused. */
  private narrowed(offer: ZonedOffer): ZonedOffer {
    const { name, nodePool } = offer;
    const { newNodes } = this;
    if (!nodePool || !newNodes) return offer;
    const pool = this.pools?.find(({ metadata }) => metadata.name === nodePool);
    const faults = offer.zones.map((zone) => whyRefused(nodePool, pool, newNodes.describe(offer, { name, zone }).node));
    const zones = offer.zones.filter((_, index) => !faults[index]);
    if (zones.length > 0) return { ...offer, zones };
    this.refusals.set(name, faults[0] ?? '');
    return offer;
  }
}
