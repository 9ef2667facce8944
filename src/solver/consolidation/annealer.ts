import type { Deadline } from '../deadline.js';
import type { Random } from '../random.js';
import { type Guide, typeSizes } from './guide.js';
import { beats, type Incumbent } from './incumbent.js';
import { type Model, NOWHERE } from './model.js';
import type { Placement } from './placement.js';
import { Refill } from './refill.js';

/** The temperature, and the price of a move where nothing else sets one, as shares of a typical server's cost. */
const TEMPERATURE = 0.004;
const TIE_MOVE_PRICE = 1e-4;
/** The share of a type's base price that goes by its size, so that no type is free to leave out. */
const SIZE_SHARE = 0.15;
/** At each repricing, types left out rise by this share of their base price, and others fall back by this share. */
const RISE = 0.05;
const DECAY = 0.01;
/** Steps for each active server between repricings. */
const REPRICING_STEPS = 2;
/** Polishing makes it dear to leave a VM out, and to move one. */
const POLISH_MARKUP = 3;
const POLISH_MOVE_PRICE = 0.02;
/** The share of steps that switch servers. */
const SWITCH_SHARE = 0.3;
/** The share of emptied servers that are chosen for their free room. */
const ROOMY_SHARE = 0.3;
const RUIN_SPREAD = 3;
const TOURNAMENT = 8;
/** Untouched servers that are offered what is left after a switch. */
const BYSTANDERS = 12;

/**
 * Ruin and recreate, with VMs allowed to stay unplaced at a price. A step empties a few servers, perhaps switches some
 * on or off, and refills them. The price of a type rises while it is left out, until room is made for it.
 */
export class Annealer {
  private readonly model: Model;
  private readonly basePrices: Float64Array;
  private readonly prices: Float64Array;
  private readonly refill: Refill;
  private readonly movePrice: number;
  private readonly touched: number[] = [];
  private sinceRepricing = 0;

  constructor(
    private readonly placement: Placement,
    private readonly incumbent: Incumbent,
    private readonly guide: Guide,
    private readonly random: Random,
    private readonly polishing = false,
  ) {
    const { model } = placement;
    const sizes = typeSizes(model);
    const scale = Math.max(guide.bound - model.baseCost, model.costScale) / model.servers;
    this.model = model;
    this.basePrices = sizes.map(
      (size, type) =>
        (polishing ? POLISH_MARKUP : 1) * ((1 - SIZE_SHARE) * guide.prices[type] + SIZE_SHARE * scale * size),
    );
    this.prices = this.basePrices.slice();
    this.refill = new Refill(placement, random, this.prices);
    this.movePrice = guide.movePrice + (polishing ? POLISH_MOVE_PRICE : TIE_MOVE_PRICE) * model.costScale;
  }

  run(steps: number, deadline: Deadline): void {
    const { placement } = this;
    placement.commit();
    for (let step = 0; step < steps; step++) {
      if (!this.polishing && this.incumbent.isProven) return;
      if (step % 32 === 0 && deadline.expired()) return;
      if (this.step() && placement.unplaced.items.length === 0) this.harvest();
      if (++this.sinceRepricing > 30 + REPRICING_STEPS * placement.active.items.length) this.reprice();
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
    const { prices, basePrices } = this;
    const waiting = new Set(this.placement.unplaced.items.map((vm) => this.model.typeOf[vm]));
    for (let type = 0; type < prices.length; type++) {
      if (waiting.has(type)) prices[type] += RISE * (basePrices[type] + 0.1 * this.model.costScale);
      else prices[type] += DECAY * (basePrices[type] - prices[type]);
    }
    this.sinceRepricing = 0;
  }

  private energy(): number {
    const { placement } = this;
    const { typeOf } = this.model;
    let energy = placement.objective + this.movePrice * placement.migrations;
    for (const vm of placement.unplaced.items) energy += this.prices[typeOf[vm]];
    return energy;
  }

  private step(): boolean {
    const { placement, random, model } = this;
    const { objective, migrations } = placement;
    const limit = this.energy() - TEMPERATURE * model.costScale * Math.log(1 - random.next());
    this.touched.length = 0;
    const switching = random.chance(SWITCH_SHARE);
    let accepted = false;
    if (!switching || (this.switchServers() && this.isWithinLimits(objective, migrations))) {
      this.ruin(switching ? random.below(3) : 2 + random.below(RUIN_SPREAD));
      this.recreate(switching);
      accepted = this.energy() <= limit && this.isWithinLimits(objective, migrations);
    }
    if (accepted) placement.commit();
    else placement.undo();
    return accepted;
  }

  /** The objective may rise only as far as still beats the incumbent, so that placing all VMs is always progress. */
  private isWithinLimits(objective: number, migrations: number): boolean {
    const { placement, model } = this;
    if (placement.migrations > Math.max(migrations, model.maxMigrations)) return false;
    if (model.unitSurcharge && placement.objective > objective) return true;
    return placement.objective <= objective + model.tolerance || beats(model, placement, this.incumbent);
  }

  private switchServers(): boolean {
    const { placement, random } = this;
    const draw = random.next();
    const opens = draw < 0.1 ? 0 : draw < 0.9 ? 1 : 2;
    const closes = opens === 0 ? 1 : random.chance(0.7) ? 1 : 2 * random.below(2);
    const opened: number[] = [];
    for (let count = 0; count < opens && placement.inactive.items.length > 0; count++) {
      const server = this.tournament(placement.inactive.items, (candidate) => -this.guide.reducedCosts[candidate]);
      this.touchHosts(server);
      if (!placement.open(server)) return false;
      opened.push(server);
      this.touch(server);
    }
    for (let count = 0; count < closes && placement.active.items.length > 0; count++) {
      const server = this.tournament(placement.active.items, (candidate) => this.loss(candidate));
      if (!placement.mayClose(server) || opened.includes(server)) return false;
      placement.close(server);
    }
    return true;
  }

  private touchHosts(server: number): void {
    const { firstResident } = this.model;
    for (let vm = firstResident[server]; vm < firstResident[server + 1]; vm++) this.touch(this.placement.at[vm]);
  }

  private touch(server: number): void {
    if (server !== NOWHERE && !this.touched.includes(server)) this.touched.push(server);
  }

  /** What a server costs beyond the worth of what it holds. */
  private loss(server: number): number {
    const { model, placement, basePrices } = this;
    const { runCost, mustStayOn } = model.problem.servers[server];
    if (mustStayOn) return -Infinity;
    const stayBonus = this.movePrice + model.problem.migrationCost;
    let loss = runCost;
    for (const vm of placement.guests[server].items) loss -= basePrices[model.typeOf[vm]];
    for (let vm = model.firstResident[server]; vm < model.firstResident[server + 1]; vm++) {
      if (placement.at[vm] === server) loss -= basePrices[model.typeOf[vm]] + stayBonus;
    }
    return loss;
  }

  private tournament(servers: readonly number[], merit: (server: number) => number): number {
    const { random } = this;
    let best = random.pick(servers);
    let bestMerit = merit(best);
    for (let round = random.below(TOURNAMENT); round > 0; round--) {
      const server = random.pick(servers);
      const value = merit(server);
      if (value > bestMerit) [best, bestMerit] = [server, value];
    }
    return best;
  }

  private roominess(server: number): number {
    const { resources, scarcity } = this.model;
    let room = 0;
    for (let q = 0; q < resources; q++) room += scarcity[q] * this.placement.free[server * resources + q];
    return room;
  }

  private ruin(count: number): void {
    const { placement, random, model } = this;
    const servers = placement.active.items;
    const pool = placement.unplaced.items;
    const wanted = pool.length > 0 ? model.typeOf[random.pick(pool)] : NOWHERE;
    for (let index = 0; index < count && servers.length > 0; index++) {
      let server = random.pick(servers);
      if (index === 0 && wanted !== NOWHERE) {
        const room = model.problem.residentsStay ? model.spare : model.room;
        for (let tries = 0; tries < 20; tries++) {
          if (model.fits(wanted, server, room) && model.allows(wanted, server)) break;
          server = random.pick(servers);
        }
      } else if (random.chance(ROOMY_SHARE))
        server = this.tournament(servers, (candidate) => this.roominess(candidate));
      placement.evictGuests(server);
      if (!model.problem.residentsStay && random.chance(0.5)) this.liftResidents(server);
      this.touch(server);
    }
  }

  private liftResidents(server: number): void {
    const { placement, model } = this;
    for (let vm = model.firstResident[server]; vm < model.firstResident[server + 1]; vm++) {
      if (this.random.chance(0.5)) {
        this.touch(placement.at[vm]);
        if (placement.at[vm] !== NOWHERE) placement.move(vm, NOWHERE);
      }
    }
  }

  private recreate(switching: boolean): void {
    const { placement, random } = this;
    const stayBonus = this.movePrice + this.model.problem.migrationCost;
    for (const server of random.shuffle(this.touched)) {
      if (placement.on[server]) this.refill.fill(server, stayBonus);
    }
    const servers = placement.active.items;
    for (
      let count = Math.min(servers.length, switching ? BYSTANDERS : BYSTANDERS / 4);
      count > 0 && placement.unplaced.items.length > 0;
      count--
    ) {
      this.refill.fill(random.pick(servers), stayBonus);
    }
  }
}
