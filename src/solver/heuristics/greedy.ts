import type { Deadline } from '../../util/deadline.js';
import { typeSizes } from '../bounds/relaxation.js';
import { beats, type Incumbent } from '../model/incumbent.js';
import { type Model, NOWHERE } from '../model/model.js';
import type { Placement } from '../model/placement.js';

/** The scan for a server ends at this many that would do, at the first beyond `PATIENCE` tries, or at `MAX_TRIES`. */
const CHOICES = 12;
const PATIENCE = 100;
const MAX_TRIES = 400;
/** After this many passes of completion, VMs that are still in the way of a rule are sent home. */
const FREE_PASSES = 3;
const MAX_PASSES = 50;
/** How much more what a VM costs on a server counts than how well it fits there. */
const COST_WEIGHT = 1e3;

/** Builds plans one VM at a time, largest first, without going back on a choice. */
export class Greedy {
  private readonly model: Model;
  private readonly sizes: Float64Array;
  private cursor = 0;
  private byCost: number[] | undefined;
  private idle: number[] | undefined;

  constructor(private readonly placement: Placement) {
    this.model = placement.model;
    this.sizes = typeSizes(placement.model);
  }

  /** Closes servers one by one, those that cost most for their load first, wherever that gives a better plan. */
  descend(deadline: Deadline): void {
    const { placement, model } = this;
    const worth = model.problem.servers.map(
      ({ runCost, residents }) => runCost / residents.reduce((sum, r) => sum + r.count * this.sizes[r.type], 1e-9),
    );
    placement.commit();
    for (const server of placement.active.items.toSorted((a, b) => worth[b] - worth[a] || a - b)) {
      if (deadline.expired()) return;
      if (!placement.mayClose(server)) continue;
      const { objective, woken, migrations, unpreferred } = placement;
      placement.close(server);
      const emptied = placement.migrations <= model.maxMigrations && this.largestFirst().every((vm) => this.place(vm));
      if (emptied && placement.isComplete() && beats(model, placement, { objective, woken, migrations, unpreferred })) {
        placement.commit();
      } else {
        placement.undo();
      }
    }
  }

  /** Puts each unplaced VM on an active server where there is one for it. */
  scatter(deadline: Deadline): void {
    for (const [index, vm] of this.largestFirst().entries()) {
      if (index % 256 === 0 && deadline.expired()) return;
      this.place(vm);
    }
  }

  /** Switches on further servers for the VMs that found none, those of least reduced cost first. */
  overflow(reducedCosts: Float64Array, deadline: Deadline): void {
    const { placement, model } = this;
    const reserve = placement.inactive.items.toSorted((a, b) => reducedCosts[a] - reducedCosts[b] || a - b);
    const opened: number[] = [];
    for (const [index, vm] of this.largestFirst().entries()) {
      if (index % 256 === 0 && deadline.expired()) return;
      if (placement.at[vm] !== NOWHERE || this.place(vm)) continue;
      const server = opened.find((candidate) => placement.accepts(model.typeOf[vm], candidate));
      if (server !== undefined) placement.move(vm, server);
      else if (this.openFor(vm, reserve)) opened.push(placement.at[vm]);
    }
  }

  /** Switches servers on and off until the quotas are met, and on until there are few enough migrations. */
  meetLimits(): void {
    const { placement, model } = this;
    const { quotas, on, guests } = placement;
    for (let pass = 0; pass < FREE_PASSES && quotas.missed > 0; pass++) {
      for (const server of placement.active.items.toSorted((a, b) => guests[a].items.length - guests[b].items.length))
        if (quotas.wants(server, -1) && placement.mayClose(server)) placement.close(server);
      for (const server of this.cheapestFirst)
        if (!on[server] && quotas.wants(server, 1) && quotas.allows(server, 1)) this.reopen(server);
    }
    if (placement.migrations <= model.maxMigrations) return;
    for (const server of placement.inactive.items.toSorted((a, b) => this.costPerMove(a) - this.costPerMove(b))) {
      if (placement.migrations > model.maxMigrations) this.reopen(server);
    }
  }

  /** Makes a whole plan of the placement by switching servers on, and says whether that worked. */
  complete(deadline?: Deadline): boolean {
    const { placement } = this;
    for (let pass = 0; pass < MAX_PASSES && !placement.isComplete(); pass++) {
      this.meetLimits();
      placement.evictOffenders();
      for (const [index, vm] of this.largestFirst().entries()) {
        if (index % 64 === 0 && deadline?.expired()) return false;
        const home = this.refugeOf(vm);
        if (placement.at[vm] !== NOWHERE || ((pass < FREE_PASSES || home === NOWHERE) && this.place(vm))) continue;
        if (home !== NOWHERE && pass < FREE_PASSES && this.openFor(vm, this.idleBelow(home))) continue;
        if (home !== NOWHERE) this.reopen(home);
        else if (!this.openFor(vm, this.cheapestFirst) && !this.place(vm, Infinity)) return false;
      }
    }
    return placement.isComplete();
  }

  /** Offers the plan that the placement comes to if servers are switched on for its unplaced VMs, and leaves it as it is. */
  harvest(incumbent: Incumbent, deadline: Deadline): void {
    this.placement.commit();
    // Without any plan there is nothing to return, so that one is finished whatever the time.
    if (this.complete(incumbent.layout ? deadline : undefined)) incumbent.offer(this.placement);
    this.placement.undo();
  }

  /** The server that a VM can always go back to, if there is one. */
  private refugeOf(vm: number): number {
    const { homeOf, resources, spare, problem } = this.model;
    const home = homeOf[vm];
    if (home === NOWHERE || !problem.finalOnly) return home;
    return spare.subarray(home * resources, (home + 1) * resources).every((room) => room >= 0) ? home : NOWHERE;
  }

  private costPerMove(server: number): number {
    return (this.model.problem.servers[server].runCost + this.model.tolerance) / this.model.residentCount(server);
  }

  private get cheapestFirst(): number[] {
    const { servers } = this.model.problem;
    this.byCost ??= [...servers.keys()].sort((a, b) => servers[a].runCost - servers[b].runCost);
    return this.byCost;
  }

  /** The servers that were off and cost less than this one, cheapest first. */
  private idleBelow(server: number): number[] {
    const { servers } = this.model.problem;
    this.idle ??= this.cheapestFirst.filter((other) => servers[other].off);
    return this.idle.filter((other) => servers[other].runCost < servers[server].runCost);
  }

  /** Switches on the first of the servers that can take the VM. */
  private openFor(vm: number, servers: readonly number[]): boolean {
    const { placement, model } = this;
    const type = model.typeOf[vm];
    for (const server of servers) {
      if (placement.on[server] || !model.allows(type, server) || !model.fits(type, server, model.spare)) continue;
      if (!placement.quotas.allows(server, 1)) continue;
      const mark = placement.mark();
      placement.open(server);
      if (placement.at[vm] === server) return true;
      if (placement.accepts(type, server)) {
        placement.move(vm, server);
        return true;
      }
      placement.undo(mark);
    }
    return false;
  }

  /** Puts a server back as it was at first: on, with its residents and no others. */
  private reopen(server: number): void {
    if (this.placement.on[server]) this.placement.close(server);
    this.placement.open(server);
  }

  private largestFirst(): number[] {
    const { typeOf } = this.model;
    return this.placement.unplaced.items.toSorted((a, b) => this.sizes[typeOf[b]] - this.sizes[typeOf[a]] || a - b);
  }

  private place(vm: number, maxTries = MAX_TRIES): boolean {
    const { placement, model } = this;
    const servers = placement.active.items;
    const type = model.typeOf[vm];
    const allowed = model.problem.serverSets[model.problem.types[type].allowed];
    let [best, bestMerit, choices] = [NOWHERE, -Infinity, 0];
    for (let left = servers.length, tries = 0; left > 0 && tries < maxTries; left--) {
      if (choices >= (tries < PATIENCE ? CHOICES : 1)) break;
      if (++this.cursor >= servers.length) this.cursor = 0;
      const server = servers[this.cursor];
      if (!allowed[server]) continue;
      tries++;
      if (!placement.accepts(type, server)) continue;
      const merit = this.alignment(type, server) - (COST_WEIGHT * model.costOn(type, server, true)) / model.costScale;
      if (merit > bestMerit) [best, bestMerit] = [server, merit];
      choices++;
    }
    if (best !== NOWHERE) placement.move(vm, best);
    return best !== NOWHERE;
  }

  /** The cosine between a demand and a server's free room: filling in proportion strands the least. */
  private alignment(type: number, server: number): number {
    const { resources, demand, totalDemand, room } = this.model;
    let [product, square] = [0, 1e-30];
    for (let q = 0; q < resources; q++) {
      const cell = server * resources + q;
      if (totalDemand[q] === 0 || room[cell] <= 0) continue;
      const free = Math.max(0, this.placement.free[cell]) * this.model.scarcity[q];
      product += free * demand[type * resources + q] * this.model.scarcity[q];
      square += free * free;
    }
    return product / Math.sqrt(square);
  }
}
