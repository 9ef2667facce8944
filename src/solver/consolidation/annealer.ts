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
/** Added to the base price in a rise, as a share of a typical server's cost, so that tiny VMs come to count too. */
const FLAT_RISE = 0.1;
/** Steps for each active server between repricings. */
const REPRICING_STEPS = 2;
const MAX_PERIOD = 300;
/** Pressure builds up while the unplaced VMs would fill more servers than this, plus this share of all. */
const BACKLOG = 1;
const BACKLOG_SHARE = 0.001;
const PRESSURE_STEP = 1.02;
/** Each VM left out may cost a server to place, so the search never strays further than this from a whole plan. */
const MAX_UNPLACED = 24;
/** Polishing makes it dear to leave a VM out, and to move one. */
const POLISH_MARKUP = 3;
const POLISH_MOVE_PRICE = 0.02;
/** The share of steps that switch servers. */
const SWITCH_SHARE = 0.3;
/** The share of emptied servers that are chosen for their free room. */
const ROOMY_SHARE = 0.3;
/** The share of the servers switched on that are chosen as the home of an unplaced VM. */
const HOMEWARD_SHARE = 0.25;
/** The share of switches that exchange two servers of equal cost. */
const EVEN_SHARE = 0.25;
const RUIN_SPREAD = 3;
const TOURNAMENT = 8;
/** Untouched servers that are offered what is left after a switch. */
const BYSTANDERS = 12;

/** `pack` keeps the run costs as they are. `polish` looks for fewer migrations at the incumbent's cost. */
export type Mode = 'free' | 'pack' | 'polish';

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
  private readonly equalCost = new Map<number, number[]>();
  private readonly period: number;
  private sinceRepricing = 0;
  /** A factor on all base prices, which rises while too much is left out. */
  private pressure = 1;

  constructor(
    private readonly placement: Placement,
    private readonly incumbent: Incumbent,
    private readonly guide: Guide,
    private readonly random: Random,
    private readonly mode: Mode = 'free',
  ) {
    const { model } = placement;
    const sizes = typeSizes(model);
    const scale = Math.max(guide.bound - model.baseCost, model.costScale) / model.servers;
    this.model = model;
    for (const [server, { runCost }] of model.problem.servers.entries()) {
      if (!this.equalCost.get(runCost)?.push(server)) this.equalCost.set(runCost, [server]);
    }
    this.period = Math.min(MAX_PERIOD, 30 + REPRICING_STEPS * placement.active.items.length);
    this.basePrices = sizes.map(
      (size, type) =>
        (mode === 'polish' ? POLISH_MARKUP : 1) * ((1 - SIZE_SHARE) * guide.prices[type] + SIZE_SHARE * scale * size),
    );
    this.prices = this.basePrices.slice();
    this.refill = new Refill(placement, random, this.prices);
    this.movePrice = guide.movePrice + (mode === 'polish' ? POLISH_MOVE_PRICE : TIE_MOVE_PRICE) * model.costScale;
  }

  run(steps: number, deadline: Deadline): void {
    const { placement } = this;
    placement.commit();
    placement.setPrices(this.prices);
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
    const { prices, basePrices, placement, model } = this;
    const unplaced = placement.unplaced.items.map((vm) => model.typeOf[vm]);
    const backlog = unplaced.reduce((sum, type) => sum + basePrices[type], 0) / model.costScale;
    const crowded = backlog > BACKLOG + BACKLOG_SHARE * model.servers;
    const pressure = Math.max(1, this.pressure * (crowded ? PRESSURE_STEP : 1 / Math.sqrt(PRESSURE_STEP)));
    const waiting = new Set(unplaced);
    for (let type = 0; type < prices.length; type++) {
      prices[type] += (pressure - this.pressure) * basePrices[type];
      if (waiting.has(type))
        prices[type] += RISE * (Math.min(prices[type], model.costScale) + FLAT_RISE * model.costScale);
      else prices[type] += DECAY * (pressure * basePrices[type] - prices[type]);
    }
    placement.setPrices(prices);
    this.pressure = pressure;
    this.sinceRepricing = 0;
  }

  private energy(): number {
    const { objective, migrations, penalty } = this.placement;
    return objective + this.movePrice * migrations + penalty;
  }

  private step(): boolean {
    const { placement, random, model } = this;
    const { objective, migrations } = placement;
    const limit = this.energy() - TEMPERATURE * model.costScale * Math.log(1 - random.next());
    const mostUnplaced = Math.max(placement.unplaced.items.length, MAX_UNPLACED);
    this.touched.length = 0;
    const switching = random.chance(SWITCH_SHARE);
    let accepted = false;
    if (!switching || (this.switchServers() && this.isWithinLimits(objective, migrations))) {
      this.ruin(switching ? random.below(3) : 2 + random.below(RUIN_SPREAD));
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
    if (model.unitSurcharge && placement.objective > objective) return true;
    return placement.objective <= objective + model.tolerance || beats(model, placement, this.incumbent);
  }

  private switchServers(): boolean {
    const { placement, random } = this;
    if (this.mode === 'pack' || random.chance(EVEN_SHARE)) return this.exchangeEqual();
    const draw = random.next();
    const opens = draw < 0.1 ? 0 : draw < 0.9 ? 1 : 2;
    const closes = opens === 0 ? 1 : random.chance(0.7) ? 1 : 2 * random.below(2);
    const opened: number[] = [];
    for (let count = 0; count < opens && placement.inactive.items.length > 0; count++) {
      const server = this.chooseToOpen();
      this.touchHosts(server);
      placement.open(server);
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

  /** Switches one server on, and another of the same cost off. */
  private exchangeEqual(): boolean {
    const { placement, model } = this;
    const { servers } = model.problem;
    if (placement.inactive.items.length === 0) return false;
    const opened = this.chooseToOpen();
    const equals = this.equalCost.get(servers[opened].runCost) ?? [];
    const closed = this.tournament(equals, (server) => (placement.on[server] ? this.loss(server) : -Infinity));
    if (!placement.on[closed]) return false;
    this.touchHosts(opened);
    this.touch(opened);
    placement.open(opened);
    if (!placement.mayClose(closed)) return false;
    placement.close(closed);
    return true;
  }

  private chooseToOpen(): number {
    const { placement, random, model, prices } = this;
    const pool = placement.unplaced.items;
    if (pool.length > 0 && random.chance(HOMEWARD_SHARE)) {
      const home = model.homeOf[this.tournament(pool, (vm) => prices[model.typeOf[vm]])];
      if (placement.on[home] === 0) return home;
    }
    return this.tournament(placement.inactive.items, (server) => -this.guide.reducedCosts[server]);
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

  private tournament(servers: readonly number[], merit: (candidate: number) => number): number {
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
    const waiting = pool.length > 0 ? random.pick(pool) : NOWHERE;
    const wanted = waiting === NOWHERE ? NOWHERE : model.typeOf[waiting];
    // To the end of the pool, where a refill looks first.
    if (waiting !== NOWHERE) placement.move(waiting, NOWHERE);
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
