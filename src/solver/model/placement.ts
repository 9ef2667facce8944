import { IndexedSet } from './indexed-set.js';
import { type Model, NOWHERE } from './model.js';
import { QuotaState } from './quotas.js';
import { type Breach, RuleState } from './rule-state.js';

/** Where every VM is and which servers are on. */
export interface Layout {
  at: Int32Array;
  on: Uint8Array;
}

/** A layout under change, with its running totals and an undo log. It starts with every server off. */
export class Placement implements Layout {
  readonly model: Model;
  readonly rules: RuleState;
  readonly quotas: QuotaState;
  readonly at: Int32Array;
  readonly on: Uint8Array;
  readonly free: Float64Array;
  /** The VMs on each server that came from elsewhere. */
  readonly guests: IndexedSet[];
  readonly unplaced: IndexedSet;
  readonly active: IndexedSet;
  readonly inactive: IndexedSet;
  /** Residents that are not at home, placed or not. */
  migrations: number;
  /** Servers that are on and were off. */
  woken = 0;
  /** Arrivals on servers that they do not prefer. */
  unpreferred = 0;
  /** The sum of `prices` over the unplaced VMs. */
  penalty = 0;
  private prices: Float64Array;
  private cost = 0;
  /** Pairs of a VM and where it was, or of a server's complement and nothing. */
  private readonly log: number[] = [];

  constructor(model: Model) {
    const vmPositions = new Int32Array(model.vms);
    const serverPositions = new Int32Array(model.servers);
    this.model = model;
    this.prices = new Float64Array(model.vmsOf.length);
    this.rules = new RuleState(model);
    this.at = new Int32Array(model.vms).fill(NOWHERE);
    this.on = new Uint8Array(model.servers);
    this.free = model.room.slice();
    this.guests = model.problem.servers.map(() => new IndexedSet(vmPositions));
    this.unplaced = new IndexedSet(vmPositions);
    this.active = new IndexedSet(serverPositions);
    this.inactive = new IndexedSet(serverPositions);
    this.migrations = model.residents;
    this.quotas = new QuotaState(model.problem.quotas, model.quotasOf);
    for (let vm = 0; vm < model.vms; vm++) this.unplaced.add(vm);
    for (let server = 0; server < model.servers; server++) this.inactive.add(server);
  }

  get objective(): number {
    return this.model.baseCost + this.cost + this.quotas.cost + this.migrations * this.model.problem.migrationCost;
  }

  /** Whether this is a whole plan, given that every VM was put where it might go. */
  isComplete(): boolean {
    return (
      this.unplaced.items.length === 0 &&
      this.migrations <= this.model.maxMigrations &&
      this.quotas.missed === 0 &&
      !this.rules.breach()
    );
  }

  /** Whether a VM of the type may arrive on an active server as the next step. */
  accepts(type: number, server: number): boolean {
    const { model } = this;
    return model.fits(type, server, this.free) && model.allows(type, server) && this.rules.admits(type, server, true);
  }

  /** Sets the price of leaving a VM of each type unplaced. Call it again whenever they change. */
  setPrices(prices: Float64Array): void {
    this.prices = prices;
    this.penalty = this.unplaced.items.reduce((sum, vm) => sum + prices[this.model.typeOf[vm]], 0);
  }

  mayClose(server: number): boolean {
    return !this.model.problem.servers[server].mustStayOn && this.quotas.allows(server, -1);
  }

  move(vm: number, to: number): void {
    this.log.push(vm, this.at[vm]);
    this.relocate(vm, to);
  }

  /** Switches a server on or off, and leaves the VMs to the caller. */
  private toggle(server: number): void {
    this.log.push(~server, 0);
    this.flip(server);
  }

  /** Switches a server off, leaving its VMs unplaced. */
  close(server: number): void {
    const { firstResident } = this.model;
    this.evictGuests(server);
    for (let vm = firstResident[server]; vm < firstResident[server + 1]; vm++) {
      if (this.at[vm] === server) this.move(vm, NOWHERE);
    }
    this.toggle(server);
  }

  /** Switches a server on and brings its residents back, unplacing the arrivals that may not be near them. */
  open(server: number): void {
    const { firstResident, typeOf } = this.model;
    this.toggle(server);
    for (let vm = firstResident[server]; vm < firstResident[server + 1]; vm++) {
      if (this.at[vm] !== NOWHERE) this.move(vm, NOWHERE);
    }
    for (let vm = firstResident[server]; vm < firstResident[server + 1]; vm++) {
      this.evictWhile(() => this.rules.obstacle(typeOf[vm], server));
      this.move(vm, server);
    }
    this.shedOverflow(server);
  }

  /** Where residents have to fit too, unplaces those that do not. */
  shedOverflow(server: number): void {
    const { model, free } = this;
    const { resources, demand, typeOf, firstResident } = model;
    if (!model.problem.finalOnly) return;
    for (let q = 0; q < resources; q++) {
      for (let vm = firstResident[server]; vm < firstResident[server + 1] && free[server * resources + q] < 0; vm++) {
        if (this.at[vm] === server && demand[typeOf[vm] * resources + q] > 0) this.move(vm, NOWHERE);
      }
    }
  }

  evictGuests(server: number): void {
    const { items } = this.guests[server];
    while (items.length > 0) this.move(items[items.length - 1], NOWHERE);
  }

  /** Unplaces arrivals that later changes have put in breach of a rule, until all rules hold. */
  evictOffenders(): void {
    this.evictWhile(() => this.rules.breach());
  }

  private evictWhile(nextBreach: () => Breach | undefined): void {
    const { problem, vmsOf, homeOf } = this.model;
    for (let breach = nextBreach(); breach; breach = nextBreach()) {
      const { rule, domain } = breach;
      const { domainOf } = problem.topologies[rule.topology];
      const offends = (vm: number): boolean => this.at[vm] !== homeOf[vm] && domainOf[this.at[vm]] === domain;
      const type = rule.arriving.find((candidate) => vmsOf[candidate].some(offends)) as number;
      this.move(vmsOf[type].find(offends) as number, NOWHERE);
    }
  }

  /** A point that `undo` can return to, until the next `commit`. */
  mark(): number {
    return this.log.length;
  }

  undo(mark = 0): void {
    while (this.log.length > mark) {
      const from = this.log.pop() as number;
      const subject = this.log.pop() as number;
      if (subject < 0) this.flip(~subject);
      else this.relocate(subject, from);
    }
  }

  commit(): void {
    this.log.length = 0;
  }

  /** Takes on a layout whose arrivals are known to be in order. */
  load({ at, on }: Layout): void {
    for (let server = 0; server < on.length; server++) if (on[server] !== this.on[server]) this.flip(server);
    for (let vm = 0; vm < at.length; vm++) if (at[vm] !== this.at[vm]) this.relocate(vm, at[vm]);
    for (let server = 0; server < on.length; server++) this.shedOverflow(server);
    this.commit();
    this.recount();
  }

  /** Sums the cost afresh, since millions of changes leave rounding errors. */
  recount(): void {
    const { problem, typeOf, homeOf, unitSurcharge, hasArrivalCosts } = this.model;
    this.cost = problem.servers.reduce((sum, { runCost }, server) => sum + runCost * this.on[server], 0);
    this.quotas.recount(this.on);
    if (!unitSurcharge && !hasArrivalCosts) return;
    for (let vm = 0; vm < this.at.length; vm++) {
      const server = this.at[vm];
      if (server !== NOWHERE) this.cost += this.model.costOn(typeOf[vm], server, server !== homeOf[vm]);
    }
  }

  save(): Layout {
    return { at: this.at.slice(), on: this.on.slice() };
  }

  private relocate(vm: number, to: number): void {
    const from = this.at[vm];
    const home = this.model.homeOf[vm];
    if (from === NOWHERE) this.unplaced.delete(vm);
    else if (from !== home) this.guests[from].delete(vm);
    if (to === NOWHERE) this.unplaced.add(vm);
    else if (to !== home) this.guests[to].add(vm);
    if (from !== NOWHERE) this.account(vm, from, -1);
    if (to !== NOWHERE) this.account(vm, to, 1);
    this.at[vm] = to;
  }

  private account(vm: number, server: number, change: number): void {
    const { model, free } = this;
    const { resources, demand } = model;
    const type = model.typeOf[vm];
    const arrives = server !== model.homeOf[vm];
    for (let q = 0; q < resources; q++) free[server * resources + q] -= change * demand[type * resources + q];
    this.penalty -= change * this.prices[type];
    if (!arrives) this.migrations -= change;
    else if (!model.prefers(type, server)) this.unpreferred += change;
    this.cost += change * model.costOn(type, server, arrives);
    this.rules.add(type, server, arrives, change);
  }

  private flip(server: number): void {
    const { runCost, off } = this.model.problem.servers[server];
    const change = this.on[server] ? -1 : 1;
    (change > 0 ? this.inactive : this.active).delete(server);
    (change > 0 ? this.active : this.inactive).add(server);
    this.on[server] += change;
    this.cost += change * runCost;
    if (off) this.woken += change;
    this.quotas.switchServer(server, change);
    this.rules.switchServer(server, change);
  }
}
