// Plays a day to Stowage on a fixed set of servers, on the manual clock.
import { Command } from 'commander';
import { sumOf } from '../../src/util/collections.js';
import { counted, decimal } from '../../src/util/text.js';
import { DAY_SECONDS, generateDays } from '../../test/busy/generate.js';
import { Player } from '../../test/busy/player.js';
import { RESOURCES, withRoom } from '../../test/busy/room.js';
import { specFor } from '../../test/busy/setup.js';
import { stretchesOf, ZONES } from '../../test/busy/timeline.js';
import { TYPE_LABEL } from '../../test/karpenter/instance-types.js';
import { ScriptedServers } from '../../test/operator/scripted-servers.js';
import { node } from '../../test/support/objects.js';
import { count, jsonObject } from '../karpenter/options.js';

const SERVER = { name: 'server', hourly: 1, allocatable: { cpu: '16', memory: '64Gi', pods: '110' } };
const WATTS = { idleWatts: 110, peakWatts: 330 };
const BOOT_MS = 300_000;
/** At the day's peak, the pods ask for this share of all servers. */
const PEAK_SHARE = 0.8;
const TARGET = 0.15;

const options = new Command('npm run bench:power --')
  .description('Plays a day with a daily cycle to Stowage with power control. Exits with 1 if the target is missed.')
  .option('--servers <count>', 'how many there are', count, 100)
  .option('--seed <number>', 'of the timeline', count, 1)
  .option('--policy <json>', "a merge patch for the spec of Stowage's policy", jsonObject)
  .option('--trace', "print the operator's events")
  .parse()
  .opts();

const demandOf = (services, resource) => sumOf(services, (service) => service.replicas * (service[resource] ?? 1));

/** No pod opts out of moving, since the optimum would know where to put such a pod. */
function timelineFor(servers, seed) {
  const make = (services) => generateDays({ seed, services, days: 1 });
  const first = make(10 * servers);
  const [{ room }] = withRoom([SERVER], first);
  const fits = (_, at) =>
    RESOURCES.every((name) => demandOf(first.services.slice(0, at + 1), name) <= PEAK_SHARE * servers * room[name]);
  const timeline = make(first.services.filter(fits).length);
  return { room, timeline: { ...timeline, services: timeline.services.map(({ pinned: _, ...service }) => service) } };
}

const { room, timeline } = timelineFor(options.servers, options.seed);
const spec = specFor([SERVER], {
  offers: null,
  timeLimit: '1s',
  interval: '10m',
  spare: { cpuPercent: 3, memoryPercent: 3 },
  cost: { model: 'Power', prices: null, power: { servers: [WATTS] } },
  powerControl: { offAfter: '10m', redfish: { secret: 'bmc' } },
  ...options.policy,
});
const servers = Object.assign(new ScriptedServers(), { bootMs: BOOT_MS });
const nodes = Array.from({ length: options.servers }, (_, at) =>
  node(`server-${at}`, {
    cost: null,
    zone: ZONES[at % ZONES.length],
    allocatable: SERVER.allocatable,
    labels: { [TYPE_LABEL]: SERVER.name },
  }),
);
const player = new Player(timeline, [SERVER], spec, options.trace ? console.log : undefined, { servers, nodes });
player.billOf = () => options.servers - servers.off.length;
await player.build();
await player.play();

const { meter, cluster } = player;
const stretches = [...stretchesOf(timeline)];
const daemonCpu = 1000 * Number(SERVER.allocatable.cpu) - room.cpu;
const perMillicore = (WATTS.peakWatts - WATTS.idleWatts) / (room.cpu + daemonCpu);
const loadJoules = sumOf(stretches, ({ seconds, services }) => seconds * perMillicore * demandOf(services, 'cpu'));
const kilowattHours = (serverSeconds) =>
  (loadJoules + serverSeconds * (WATTS.idleWatts + perMillicore * daemonCpu)) / 3.6e6;
const fewest = ({ services }) => Math.max(...RESOURCES.map((name) => Math.ceil(demandOf(services, name) / room[name])));
const energy = {
  'Always on': kilowattHours(options.servers * DAY_SECONDS),
  Stowage: kilowattHours(meter.billedUntil(DAY_SECONDS)),
  'Bound on the hindsight optimum': kilowattHours(sumOf(stretches, (stretch) => stretch.seconds * fewest(stretch))),
};
const [, own, bound] = Object.values(energy);
const cycles = cluster.writes.filter(({ verb }) => verb === 'GracefulShutdown').length;
const pods = demandOf(timeline.services, 'pods');
console.log(
  `${counted(options.servers, 'server')}, ${counted(timeline.services.length, 'service')}, ${counted(pods, 'pod')} at the peak`,
);
for (const [name, amount] of Object.entries(energy))
  console.log(`${name}: ${decimal(amount, 1)} kWh, ${decimal(100 * (amount / bound - 1), 1)}% over the bound`);
console.log(
  `${counted(cycles, 'shutdown')}, ${counted(meter.evictions.length, 'move')}, ${counted(meter.dark.size, 'dark service')}`,
);
console.log(`${decimal(meter.pendingUntil(DAY_SECONDS))} Pending pod-seconds`);
process.exitCode = Number(own > (1 + TARGET) * bound);
