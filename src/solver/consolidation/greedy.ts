import type { Deadline } from '../deadline.js';
import { typeSizes } from './guide.js';
import { beats } from './incumbent.js';
import { type Model, NOWHERE } from './model.js';
import type { Placement } from './placement.js';

/** The scan for a server ends at this many that would do, or at the first beyond `PATIENCE` servers. */
const CHOICES = 12;
const PATIENCE = 150;

/** Builds plans one VM at a time, largest first, without going back on a choice. */
export class Greedy {
  private readonly model: Model;
  private readonly sizes: Float64Array;
  private cursor = 0;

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

  /** Switches servers on until there are enough of them and few enough migrations. */
  meetLimits(): void {
    const { placement, model } = this;
    for (const server of [...placement.inactive.items]) {
      if (placement.isWanted(server)) this.reopen(server);
    }
    if (placement.migrations <= model.maxMigrations) return;
    for (const server of placement.inactive.items.toSorted((a, b) => this.costPerMove(a) - this.costPerMove(b))) {
      if (placement.migrations > model.maxMigrations) this.reopen(server);
    }
  }

  /** Makes a whole plan of the placement by switching servers on, and says whether that worked. */
  complete(deadline?: Deadline): boolean {
    const { placement } = this;
    this.meetLimits();
    for (let pass = 0; pass < 20 && !placement.isComplete(); pass++) {
      placement.evictOffenders();
      for (const [index, vm] of this.largestFirst().entries()) {
        if (index % 256 === 0 && deadline?.expired()) return false;
        if (placement.at[vm] === NOWHERE && !this.place(vm) && !this.makeRoom(vm)) return false;
      }
    }
    return placement.isComplete();
  }

  private costPerMove(server: number): number {
    return (this.model.problem.servers[server].runCost + this.model.tolerance) / this.model.residentCount(server);
  }

  private makeRoom(vm: number): boolean {
    const { placement, model } = this;
    const [type, home] = [model.typeOf[vm], model.homeOf[vm]];
    if (home !== NOWHERE) return this.reopen(home);
    const { servers } = model.problem;
    const suits = (server: number): boolean => model.allows(type, server) && model.fits(type, server, model.spare);
    for (const server of placement.inactive.items
      .filter(suits)
      .sort((a, b) => servers[a].runCost - servers[b].runCost)) {
      const mark = placement.mark();
      if (placement.open(server) && this.place(vm)) return true;
      placement.undo(mark);
    }
    return false;
  }

  /** Puts a server back as it was at first: on, with its residents and no others. */
  private reopen(server: number): boolean {
    const { placement } = this;
    const mark = placement.mark();
    if (placement.on[server]) placement.close(server);
    if (placement.open(server)) return true;
    placement.undo(mark);
    return false;
  }

  private largestFirst(): number[] {
    const { typeOf } = this.model;
    return this.placement.unplaced.items.toSorted((a, b) => this.sizes[typeOf[b]] - this.sizes[typeOf[a]] || a - b);
  }

  private place(vm: number): boolean {
    const { placement, model } = this;
    const servers = placement.active.items;
    const type = model.typeOf[vm];
    let [best, bestMerit, choices] = [NOWHERE, -Infinity, 0];
    for (let scanned = 0; scanned < servers.length && choices < (scanned < PATIENCE ? CHOICES : 1); scanned++) {
      if (++this.cursor >= servers.length) this.cursor = 0;
      const server = servers[this.cursor];
      if (!placement.accepts(type, server)) continue;
      const merit = this.alignment(type, server) - (1e3 * model.surcharge(type, server)) / model.costScale;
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
