import fc from 'fast-check';
import { Deadline, evaluate, type Instance, loadHighs, type Result, solveSync } from '../../src/solver/index.js';
import { Incumbent } from '../../src/solver/model/incumbent.js';
import { Model } from '../../src/solver/model/model.js';
import { Random } from '../../src/solver/random.js';

export const highs = await loadHighs();

export function solveNow(instance, options = {}): Result {
  return solveSync(highs, instance, { deadline: Deadline.after(Infinity), ...options });
}

/** What a stage needs to run alone, with no plan, no bound and no time limit. */
export function searchOf(problem) {
  const model = new Model(problem);
  return { model, incumbent: new Incumbent(model), highs, deadline: Deadline.after(Infinity) };
}

/** A deadline that passes once it has been looked at `reads` times, whatever the speed of the machine. */
export function afterReads(reads: number): Deadline {
  let left = reads;
  return Deadline.after(1e6, () => (left-- > 0 ? 0 : 2e9));
}

/** Every list of whole numbers up to the given ones. */
export function* points(most: readonly number[]): Generator<number[]> {
  if (most.length === 0) yield [];
  else for (const rest of points(most.slice(1))) for (let first = 0; first <= most[0]; first++) yield [first, ...rest];
}

const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** The optimum, or Infinity, from trying every content of every server. Written from the problem's statement alone. */
export function bruteForce({ vmTypes, servers, maxMigrations = Infinity }: Instance): number {
  const existing = vmTypes.map((_, i) => total(servers.map((server) => server.current[i])));
  const all = [...existing, ...vmTypes.map((type) => type.incoming ?? 0)];
  const contents = servers.map((server) =>
    [...points(all)].flatMap((taken) => priceContent(vmTypes, server, taken) ?? []),
  );
  const known = new Map();
  const cheapest = (k, left, migrationsLeft) => {
    if (k === servers.length) return total(left) === 0 ? 0 : Infinity;
    const key = `${k} ${left} ${migrationsLeft}`;
    if (known.has(key)) return known.get(key);
    let best = Infinity;
    for (const { taken, cost, migrations } of contents[k]) {
      if (migrations > migrationsLeft || taken.some((count, at) => count > left[at])) continue;
      const rest = left.map((count, at) => count - taken[at]);
      if (k < servers.length - 1 || total(rest) === 0)
        best = Math.min(best, cost + cheapest(k + 1, rest, migrationsLeft - migrations));
    }
    known.set(key, best);
    return best;
  };
  return cheapest(0, all, maxMigrations);
}

/** `taken` counts existing VMs by type, then incoming ones. Returns nothing if the server cannot hold them. */
function priceContent(vmTypes, server, taken) {
  const {
    capacity,
    current,
    allocationCost,
    migrationCost = allocationCost,
    maxVms = Infinity,
    forbidden = [],
  } = server;
  const incoming = taken.slice(vmTypes.length);
  const held = incoming.map((count, i) => count + taken[i]);
  if (capacity.some((most, r) => total(held.map((count, i) => count * vmTypes[i].demand[r])) > most)) return undefined;
  if (total(held) > maxVms || vmTypes.some(({ name }, i) => held[i] > 0 && forbidden.includes(name))) return undefined;
  const moved = current.map((count, i) => Math.max(0, taken[i] - count));
  const costs = current.map((count, i) => allocationCost[i] * (count + incoming[i]) + migrationCost[i] * moved[i]);
  return { taken, migrations: total(moved), cost: total(costs) + (total(held) > 0 ? server.runCost : 0) };
}

/** A small instance. Each seed draws its own mix of features, so that every one also occurs without the others. */
export function smallInstance(seed: number): Instance {
  const random = new Random(seed);
  const times = <T>(count: number, make: (index: number) => T) =>
    Array.from({ length: count }, (_, index) => make(index));
  const [resources, types] = [random.pick([0, 1, 1, 2, 2, 2, 3]), 1 + random.below(3)];
  const [arriving, unequal, capped, banning, alike, priced] = [0.5, 0.5, 0.3, 0.3, 0.4, 0.8].map((odds) =>
    random.chance(odds),
  );
  const unit = random.pick([1, 1, 1 / 7, 1e-4, 1e6]);
  const cost = (most) => random.below(most) * unit;
  // Bytes, a few of them off a round number, where one byte decides what fits.
  const size = random.chance(0.25) ? (gib) => gib && gib * 2 ** 30 + random.below(3) - 1 : (amount) => amount;
  const vmTypes = times(types, (i) => ({
    name: `t${i}`,
    demand: times(resources, () => size(random.below(6))),
    incoming: arriving ? random.below(types < 3 ? 4 : 2) : 0,
  }));
  const model = () => ({
    capacity: times(resources, () => size(random.chance(0.05) ? 0 : 4 + random.below(11))),
    runCost: cost(40),
    allocationCost: times(types, () => (priced ? cost(10) : 0)),
    migrationCost: unequal && priced ? times(types, () => cost(15)) : undefined,
    maxVms: capped && random.chance(0.7) ? random.below(6) : undefined,
    forbidden: vmTypes.filter(() => banning && random.chance(0.2)).map((type) => type.name),
  });
  const models = times(2, model);
  return {
    resources: times(resources, (r) => `r${r}`),
    vmTypes,
    servers: times(1 + random.below(6), (k) => ({
      name: `s${k}`,
      current: times(types, () => random.pick([0, 0, 0, 1, 1, 2])),
      ...(alike ? random.pick(models) : model()),
    })),
    maxMigrations: random.chance(0.35) ? random.below(4) : undefined,
  };
}

/** Checks a property on a fixed series of seeds. A failure names the seed. */
export function forSeeds(runs: number, check: (seed: number) => void): void {
  const numRuns = runs * Number(process.env.PROPERTY_RUNS_FACTOR ?? 1);
  fc.assert(fc.property(fc.noBias(fc.nat()), check), { seed: 2022, numRuns, endOnFailure: true });
}

export function binPacking(capacity: number[], items: number[][], bins: number): Instance {
  const none = items.map(() => 0);
  return {
    resources: capacity.map((_, r) => `r${r}`),
    vmTypes: items.map((demand, i) => ({ name: `item${i}`, demand, incoming: 1 })),
    servers: Array.from({ length: bins }, (_, k) => ({
      name: `bin${k}`,
      capacity,
      runCost: 1,
      current: none,
      allocationCost: none,
    })),
  };
}

/** The cost of a result's solution, by the checker, or Infinity if it has none or a broken one. */
export function checkedCost(instance: Instance, result: Result): number {
  const checked = evaluate(instance, 'servers' in result ? result.servers : []);
  return checked.feasible ? checked.objective : Infinity;
}
