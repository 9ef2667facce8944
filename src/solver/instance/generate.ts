import { InputError } from '../../util/errors.js';
import { dot, howManyFit, range, sum, zeros } from '../../util/numbers.js';
import { Random } from '../random.js';
import type { Instance, Server } from './instance.js';
import { LIMITS } from './validate.js';

/** All shares are from 0 to 1. An extension that is left out is off. */
export interface GenerateOptions {
  servers: number;
  /** The paper's alpha: a server gets VMs until its fullest resource is past this share. */
  load: number;
  seed: number;
  /** Beta: the chance that a VM is incoming. */
  incoming?: number;
  /** Eta: the share of existing VMs that may migrate. */
  maxMigrations?: number;
  /** Lambda: a server's VM limit, as a share of the most VMs of one type that fit on it. */
  maxVms?: number;
  /** Theta: the chance that a type is forbidden on a server. */
  forbidden?: number;
}

// Tables 2 and 3 of Luo et al.: cores, GB of memory and Mbps, and for servers the peak power in watts.
const DEMANDS = [
  [1, 1, 10],
  [2, 4, 100],
  [4, 8, 300],
  [6, 12, 1000],
  [8, 16, 1200],
];
const MODELS = [
  { capacity: [4, 8, 1000], watts: 180 },
  { capacity: [8, 16, 1000], watts: 200 },
  { capacity: [10, 16, 2000], watts: 250 },
  { capacity: [12, 32, 2000], watts: 250 },
  { capacity: [14, 32, 2000], watts: 280 },
  { capacity: [14, 32, 2000], watts: 300 },
  { capacity: [16, 32, 4000], watts: 300 },
  { capacity: [16, 64, 4000], watts: 350 },
  { capacity: [18, 64, 4000], watts: 380 },
  { capacity: [18, 64, 4000], watts: 410 },
];
const IDLE_PERCENT = 60;
const USAGE_BY_RESOURCE = range(3).map((r) => DEMANDS.map((demand) => demand[r]));

/** An instance by section 4.1 of the paper. A seed gives the same VMs whichever extensions are on. */
export function generateInstance(options: GenerateOptions): Instance {
  check(options);
  const random = new Random(options.seed);
  const placed = range(options.servers).map((k) => fill(MODELS[k % MODELS.length].capacity, options.load, random));
  const incoming = zeros(DEMANDS.length);
  const servers = placed.map((counts, k): Server => {
    const { capacity, watts } = MODELS[k % MODELS.length];
    const current = counts.map((count) => range(count).filter(() => !random.chance(options.incoming ?? 0)).length);
    for (const i of counts.keys()) incoming[i] += counts[i] - current[i];
    const forbidden = DEMANDS.map((_, i) => typeName(i)).filter(() => random.chance(options.forbidden ?? 0));
    const mostOfOneType = Math.max(...DEMANDS.map((demand) => howManyFit(demand, capacity, LIMITS.vms)));
    return {
      name: `s${k + 1}`,
      capacity: [...capacity],
      runCost: (watts * IDLE_PERCENT) / 100,
      current,
      allocationCost: DEMANDS.map(([cores]) => (watts * (100 - IDLE_PERCENT) * cores) / (100 * capacity[0])),
      ...(options.maxVms !== undefined && { maxVms: shareOf(mostOfOneType, options.maxVms) }),
      ...(forbidden.length > 0 && { forbidden }),
    };
  });
  const existing = sum(servers.map((server) => sum(server.current)));
  return {
    resources: ['cpu', 'ram', 'bandwidth'],
    vmTypes: DEMANDS.map((demand, i) => ({ name: typeName(i), demand: [...demand], incoming: incoming[i] })),
    servers,
    ...(options.maxMigrations !== undefined && { maxMigrations: shareOf(existing, options.maxMigrations) }),
  };
}

/** Draws a type and a number of its VMs that still fit, until the load is passed or nothing fits. */
function fill(capacity: readonly number[], load: number, random: Random): number[] {
  const counts = zeros(DEMANDS.length);
  for (;;) {
    const used = USAGE_BY_RESOURCE.map((usage) => dot(usage, counts));
    const room = capacity.map((amount, r) => amount - used[r]);
    const fitting = DEMANDS.map((demand) => howManyFit(demand, room, LIMITS.vms));
    if (used.some((amount, r) => amount / capacity[r] > load) || sum(fitting) === 0) return counts;
    const type = random.below(DEMANDS.length);
    counts[type] += random.below(fitting[type] + 1);
  }
}

function typeName(index: number): string {
  return `vm${index + 1}`;
}

function shareOf(count: number, share: number): number {
  return Math.floor(count * share + 1e-9);
}

function check({ servers, seed, load, incoming = 0, maxMigrations = 0, maxVms = 0, forbidden = 0 }: GenerateOptions) {
  if (!Number.isInteger(servers) || servers < 1 || servers > LIMITS.servers) {
    throw new InputError(`servers: expected a whole number from 1 to ${LIMITS.servers}`);
  }
  if (!Number.isSafeInteger(seed) || seed < 0) throw new InputError('seed: expected a whole number of at least 0');
  for (const [name, share] of Object.entries({ load, incoming, maxMigrations, maxVms, forbidden })) {
    if (!(share >= 0 && share <= 1)) throw new InputError(`${name}: expected a share from 0 to 1`);
  }
}
