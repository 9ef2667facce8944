import { Random } from '../../src/solver/random.js';
import { sumOf } from '../../src/util/collections.js';
import { ZONES } from './timeline.js';

export const DAY_SECONDS = 86_400;
const DAEMONS = [
  { name: 'proxy', cpu: 100, memory: 64 },
  { name: 'logs', cpu: 100, memory: 200 },
];
const MILLICORES = [50, 100, 100, 100, 200, 250, 250, 300, 500, 500, 750, 1000, 1000, 1500, 2000, 3000];
const MIB_PER_MILLICORE = [1, 2, 2, 3, 3, 4, 4, 6, 8];
const REPLICAS = [2, 2, 3, 3, 4, 5, 6, 8, 12, 20];
const SHARES = { apart: 0.2, zone: 0.08, pinned: 0.03 };
/** At each step a service's noise drifts, and with this chance its replicas follow. */
const NOISE = { kept: 0.9, drift: 0.08, followed: 0.15 };
const LEAST_SHARE = 0.1;

function makeService(random, index) {
  const cpu = random.pick(MILLICORES);
  return {
    name: `svc-${index}`,
    cpu,
    memory: 64 * Math.ceil((cpu * random.pick(MIB_PER_MILLICORE)) / 64),
    replicas: index % 2 === 0 ? random.pick(REPLICAS) : 1,
    ...(random.chance(SHARES.apart) && { apart: true }),
    ...(random.chance(SHARES.zone) && { zone: random.pick(ZONES) }),
    ...(random.chance(SHARES.pinned) && { pinned: true }),
  };
}

/**
 * Half of the services have one replica, and the others follow a tide that starts at its peak, each with noise of its
 * own. At the peak all services together ask for about `peakOverTrough` times the CPU that they do at the trough. The
 * defaults give one tide of half an hour.
 */
export function generateTimeline({
  seed = 1,
  services: count = 150,
  seconds = 1800,
  periodSeconds = seconds,
  peakOverTrough = 1.6,
  stepSeconds = 15,
  rolloutSeconds = 120,
} = {}) {
  const random = new Random(seed);
  const services = Array.from({ length: count }, (_, index) => makeService(random, index));
  const scaled = services.filter(({ replicas }) => replicas > 1);
  const cpuOf = (some) => sumOf(some, ({ cpu, replicas }) => cpu * replicas);
  const depth = Math.min(1 - LEAST_SHARE, ((1 - 1 / peakOverTrough) * cpuOf(services)) / cpuOf(scaled));
  const states = scaled.map(({ name, replicas }) => ({ name, peak: replicas, replicas, noise: 0 }));

  const events = [];
  for (let second = stepSeconds; second < seconds; second += stepSeconds) {
    const tide = 1 - (depth * (1 - Math.cos((2 * Math.PI * second) / periodSeconds))) / 2;
    for (const state of states) {
      state.noise = NOISE.kept * state.noise + NOISE.drift * (2 * random.next() - 1);
      const replicas = Math.max(1, Math.round(state.peak * tide * (1 + state.noise)));
      if (!random.chance(NOISE.followed) || replicas === state.replicas) continue;
      state.replicas = replicas;
      events.push({ second, service: state.name, replicas });
    }
    if (second % rolloutSeconds < stepSeconds)
      events.push({ second, service: random.pick(services).name, rollout: true });
  }
  return { seconds, daemons: DAEMONS, services, events };
}

/** A daily cycle, in which a service rolls out about once a day. */
export function generateDays({ seed = 1, services = 20, days = 7, stepSeconds = 600 } = {}) {
  return generateTimeline({
    seed,
    services,
    seconds: Math.round(days * DAY_SECONDS),
    periodSeconds: DAY_SECONDS,
    peakOverTrough: 1.8,
    stepSeconds,
    rolloutSeconds: DAY_SECONDS / services,
  });
}
