import type { Deadline } from '../../util/deadline.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { beats, type Incumbent } from '../model/incumbent.js';
import type { Model } from '../model/model.js';
import type { Placement } from '../model/placement.js';
import type { Random } from '../random.js';
import { Penalties } from './penalties.js';
import { Refill } from './refill.js';
import { Ruin } from './ruin.js';

/** As a share of a typical server's cost. */
const TEMPERATURE = 0.004;
/** The most steps between repricings. */
const MAX_PERIOD = 300;
/** Each VM left out may cost a server to place, so no more are left out than this, or than one server holds. */
const MAX_UNPLACED = 24;
/** The share of steps that switch servers. */
const SWITCH_SHARE = 0.3;
/** The share of switches that exchange two servers of equal cost. */
const EVEN_SHARE = 0.25;
/** Untouched servers that are offered what is left over, after a switch and otherwise. */
const BYSTANDERS = 12;
const FEW_BYSTANDERS = 3;

/** `pack` keeps the run costs as they are. `polish` looks for fewer migrations at the incumbent's cost. */
export type Mode = 'free' | 'pack' | 'polish';

/**
 * Ruin and recreate, with VMs allowed to stay unplaced at a price. A step empties a few servers, perhaps switches some
 * on or off, and refills them. The price of a type rises while it is left out, until room is made for it.
 */
export class Annealer {
  private readonly model: Model;
  private readonly prices: Penalties;
  private readonly ruin: Ruin;
  private readonly refill: Refill;
  private readonly period: number;
  private sinceRepricing = 0;

  constructor(
    private readonly placement: Placement,
    private readonly incumbent: Incumbent,
    relaxation: Relaxation,
    private readonly random: Random,
    private readonly mode: Mode = 'free',
  ) {
    this.model = placement.model;
    this.prices = new Penalties(this.model, relaxation, mode === 'polish');
    this.ruin = new Ruin(placement, relaxation, this.prices, random);
    this.refill = new Refill(placement, random, this.prices.current);
    this.period = Math.min(MAX_PERIOD, 30 + 2 * placement.active.items.length);
  }

  run(steps: number, deadline: Deadline): void {
    const { placement } = this;
    placement.commit();
    placement.setPrices(this.prices.current);
    for (let step = 0; step < steps; step++) {
      if (this.mode !== 'polish' && this.incumbent.isProven) return;
      if (step % 32 === 0 && deadline.expired()) return;
      if (this.step() && placement.unplaced.items.length === 0) this.harvest();
      if (++this.sinceRepricing > this.period) this.reprice();
    }
  }

  private harvest(): void {
    const { placement, incumbent } = this;
    if (!beats(this.model, placement, incumbent)) return;
    placement.evictOffenders();
    placement.commit();
    if (placement.isComplete()) incumbent.offer(placement);
  }

  private reprice(): void {
    this.prices.update(this.placement.unplaced.items);
    this.placement.setPrices(this.prices.current);
    this.sinceRepricing = 0;
  }

  private energy(): number {
    const { objective, migrations, penalty } = this.placement;
    return objective + this.prices.move * migrations + penalty;
  }

  private step(): boolean {
    const { placement, random, model } = this;
    const { objective, migrations } = placement;
    const limit = this.energy() - TEMPERATURE * model.costScale * Math.log(1 - random.next());
    const mostUnplaced = Math.max(placement.unplaced.items.length, MAX_UNPLACED, model.vms / model.servers);
    this.ruin.touched.length = 0;
    const { missed } = placement.quotas;
    const switching = random.chance(SWITCH_SHARE);
    let accepted = false;
    if (
      !switching ||
      (this.switchServers() && placement.quotas.missed <= missed && this.isWithinLimits(objective, migrations))
    ) {
      this.ruin.emptyServers(switching ? random.below(3) : 2 + random.below(3));
      this.recreate(switching);
      accepted =
        placement.unplaced.items.length <= mostUnplaced &&
        this.energy() <= limit &&
        this.isWithinLimits(objective, migrations);
    }
    if (accepted) placement.commit();
    else placement.undo();
    return accepted;
  }

  /** The objective may rise only as far as still beats the incumbent, so that placing all VMs is always progress. */
  private isWithinLimits(objective: number, migrations: number): boolean {
    const { placement, model } = this;
    if (placement.migrations > Math.max(migrations, model.maxMigrations)) return false;
    if ((model.unitSurcharge || model.hasArrivalCosts) && placement.objective > objective) return true;
    return placement.objective <= objective + model.tolerance || beats(model, placement, this.incumbent);
  }

  private switchServers(): boolean {
    return this.mode === 'pack' || this.random.chance(EVEN_SHARE)
      ? this.ruin.exchangeEqual()
      : this.ruin.switchServers();
  }

  private recreate(switching: boolean): void {
    const { placement, random, refill, prices } = this;
    for (const server of random.shuffle(this.ruin.touched)) {
      if (placement.on[server]) refill.fill(server, prices.stayBonus);
    }
    const servers = placement.active.items;
    const bystanders = Math.min(servers.length, switching ? BYSTANDERS : FEW_BYSTANDERS);
    for (let count = 0; count < bystanders && placement.unplaced.items.length > 0; count++) {
      refill.fill(random.pick(servers), prices.stayBonus);
    }
  }
}
