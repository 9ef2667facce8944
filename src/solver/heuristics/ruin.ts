import type { Relaxation } from '../bounds/relaxation.js';
import { type Model, NOWHERE } from '../model/model.js';
import type { Placement } from '../model/placement.js';
import type { Random } from '../random.js';
import type { Penalties } from './penalties.js';

/** The share of emptied servers that are chosen for their free room. */
const ROOMY_SHARE = 0.3;
/** The share of the servers switched on that are chosen as the home of an unplaced VM. */
const HOMEWARD_SHARE = 0.25;
/** A choice is the best of up to this many drawn at random. */
const TOURNAMENT = 8;
const SUITABLE_TRIES = 20;
/** How many servers go on and off together, each pair as often as it is listed. */
const SWITCHES = [[0, 1], [0, 1], ...Array(9).fill([1, 1]), [1, 0], [1, 0], [1, 2], [1, 2], [2, 1], [2, 2]];

/** The ways to take a placement apart. Those that return false have to be undone. */
export class Ruin {
  /** The servers that gained room. */
  readonly touched: number[] = [];
  private readonly model: Model;
  private readonly equalCost = new Map<number, number[]>();

  constructor(
    private readonly placement: Placement,
    private readonly relaxation: Relaxation,
    private readonly prices: Penalties,
    private readonly random: Random,
  ) {
    this.model = placement.model;
    for (const [server, { runCost }] of this.model.problem.servers.entries()) {
      if (!this.equalCost.get(runCost)?.push(server)) this.equalCost.set(runCost, [server]);
    }
  }

  /** Switches up to two servers on, and up to two off. */
  switchServers(): boolean {
    const { placement } = this;
    const [opens, closes] = this.random.pick(SWITCHES);
    const opened: number[] = [];
    while (opened.length < opens && placement.inactive.items.length > 0) opened.push(this.openOne());
    for (let count = 0; count < closes && placement.active.items.length > 0; count++) {
      // A server that took a quota past its limit can only take the place of another under that limit.
      const rivals = placement.quotas.concerned().filter((other) => placement.on[other] && !opened.includes(other));
      const server = this.tournament(rivals.length > 0 ? rivals : placement.active.items, (other) => this.loss(other));
      if (!placement.mayClose(server) || opened.includes(server)) return false;
      placement.close(server);
    }
    return true;
  }

  /** Switches one server on, and another of the same cost off. */
  exchangeEqual(): boolean {
    const { placement } = this;
    if (placement.inactive.items.length === 0) return false;
    const opened = this.openOne();
    const equals = this.equalCost.get(this.model.problem.servers[opened].runCost) ?? [];
    const isCandidate = (server: number): boolean => placement.on[server] === 1 && server !== opened;
    const closed = this.tournament(equals, (server) => (isCandidate(server) ? this.loss(server) : -Infinity));
    if (!isCandidate(closed) || !placement.mayClose(closed)) return false;
    placement.close(closed);
    return true;
  }

  /** Takes the guests off some servers, the first of them one that could hold an unplaced VM. */
  emptyServers(count: number): void {
    const { placement, random, model } = this;
    const servers = placement.active.items;
    const waiting = placement.unplaced.items.length > 0 ? random.pick(placement.unplaced.items) : NOWHERE;
    // To the end of the pool, where a refill looks first.
    if (waiting !== NOWHERE) placement.move(waiting, NOWHERE);
    for (let index = 0; index < count && servers.length > 0; index++) {
      const server = index === 0 && waiting !== NOWHERE ? this.chooseFor(model.typeOf[waiting]) : this.chooseAny();
      placement.evictGuests(server);
      if (!model.problem.residentsStay && random.chance(0.5)) this.liftResidents(server);
      this.touch(server);
    }
  }

  private chooseFor(type: number): number {
    const { model, random, placement } = this;
    const room = model.problem.residentsStay ? model.spare : model.room;
    for (let tries = 1; ; tries++) {
      const server = random.pick(placement.active.items);
      if (tries === SUITABLE_TRIES || (model.fits(type, server, room) && model.allows(type, server))) return server;
    }
  }

  private chooseAny(): number {
    const servers = this.placement.active.items;
    if (!this.random.chance(ROOMY_SHARE)) return this.random.pick(servers);
    return this.tournament(servers, (server) => this.roominess(server));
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

  private openOne(): number {
    const { placement, model } = this;
    const server = this.chooseToOpen();
    for (let vm = model.firstResident[server]; vm < model.firstResident[server + 1]; vm++) this.touch(placement.at[vm]);
    this.touch(server);
    placement.open(server);
    return server;
  }

  private chooseToOpen(): number {
    const { placement, random, model, prices } = this;
    const pool = placement.unplaced.items;
    if (pool.length > 0 && random.chance(HOMEWARD_SHARE)) {
      const home = model.homeOf[this.tournament(pool, (vm) => prices.current[model.typeOf[vm]])];
      if (placement.on[home] === 0) return home;
    }
    return this.tournament(placement.inactive.items, (server) => -this.relaxation.reducedCosts[server]);
  }

  private touch(server: number): void {
    if (server !== NOWHERE && !this.touched.includes(server)) this.touched.push(server);
  }

  /** What a server costs beyond the worth of what it holds. */
  private loss(server: number): number {
    const { model, placement } = this;
    const { base, stayBonus } = this.prices;
    const { runCost, mustStayOn } = model.problem.servers[server];
    if (mustStayOn) return -Infinity;
    let loss = runCost;
    for (const vm of placement.guests[server].items) loss -= base[model.typeOf[vm]];
    for (let vm = model.firstResident[server]; vm < model.firstResident[server + 1]; vm++) {
      if (placement.at[vm] === server) loss -= base[model.typeOf[vm]] + stayBonus;
    }
    return loss;
  }

  private tournament(candidates: readonly number[], merit: (candidate: number) => number): number {
    const { random } = this;
    let best = random.pick(candidates);
    let bestMerit = merit(best);
    for (let round = random.below(TOURNAMENT); round > 0; round--) {
      const other = random.pick(candidates);
      const value = merit(other);
      if (value > bestMerit) [best, bestMerit] = [other, value];
    }
    return best;
  }

  private roominess(server: number): number {
    const { resources, scarcity } = this.model;
    let room = 0;
    for (let q = 0; q < resources; q++) room += scarcity[q] * this.placement.free[server * resources + q];
    return room;
  }
}
