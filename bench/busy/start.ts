// The cluster that every run starts from: `nodes`, each with its type, its zone and the service of each of its pods.
import { existsSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import { ZONE_LABEL } from '../../src/api/names.js';
import { sumOf } from '../../src/util/collections.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { admits, withRoom } from '../../test/busy/room.js';
import { daemonApp, serviceApp } from '../../test/busy/setup.js';
import { readValid, ZONES } from '../../test/busy/timeline.js';
import { until } from '../../test/control-plane/processes.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { APPS, node } from '../../test/control-plane/workloads.js';
import { TYPE_LABEL, zoneOf } from '../../test/karpenter/instance-types.js';
import { Karpenter } from '../../test/karpenter/karpenter.js';
import { nodePool } from '../../test/karpenter/objects.js';

/** Refuses a file that was made for another timeline or other types. */
function schemaFor(timeline, types) {
  const services = new Map(timeline.services.map((service) => [service.name, service]));
  const rooms = new Map(withRoom(types, timeline).map(({ name, room }) => [name, room]));
  const among = (known, what) =>
    z.string().refine((name) => known.has(name), { message: `is not ${what}`, abort: true });
  const fits = ({ type, zone, pods }) => {
    const residents = pods.map((name) => services.get(name));
    return residents.every((it, at) => admits({ zone, room: rooms.get(type), residents: residents.slice(0, at) }, it));
  };
  const nodeSchema = z
    .strictObject({
      type: among(rooms, 'one of the instance types'),
      zone: z.enum(ZONES),
      pods: z.array(among(services, 'a service of the timeline')),
    })
    .refine(fits, 'its pods do not fit it, or break their rules');
  const nodes = z.array(nodeSchema).superRefine((all, context) => {
    for (const { name, replicas } of services.values()) {
      const placed = sumOf(all, ({ pods }) => pods.filter((each) => each === name).length);
      if (placed !== replicas) context.addIssue(`${name} has ${placed} pods, and in the timeline ${replicas}`);
    }
  });
  return z.strictObject({ nodes });
}

/** Karpenter starts once every pod is Pending, so that it packs them all as one batch. */
async function build({ daemons, services }, types) {
  const bed = await Testbed.start();
  console.error(`Karpenter is building the cluster. The logs are in ${bed.plane.dir} until it is done.`);
  const startKarpenter = async () => {
    const wanted = sumOf(services, ({ replicas }) => replicas);
    await until('the pods exist', async () => (await bed.client.list('Pod', { namespace: APPS })).length >= wanted);
    return Karpenter.start(bed.plane, { pool: nodePool({ consolidateAfter: 'Never' }), types, zones: ZONES });
  };
  const apps = [...daemons.map(daemonApp), ...services.map((service) => serviceApp(service))];
  const [witness, karpenter] = await Promise.all([bed.deploy({ apps }), startKarpenter()]);
  const nodes = witness.nodes.map((each) => ({
    type: each.metadata.labels[TYPE_LABEL],
    zone: zoneOf(each),
    pods: witness.residentsOf(each.metadata.name).map(({ metadata }) => metadata.labels.app),
  }));
  await karpenter.stop();
  await bed.stop();
  return { nodes: nodes.filter(({ pods }) => pods.length > 0) };
}

export function readStart(path, timeline, types) {
  return readValid(path, schemaFor(timeline, types));
}

/** Reads the file if there is one. Otherwise the real Karpenter builds the cluster, which is saved if there is a path. */
export async function startOf(path, timeline, types) {
  if (path && existsSync(path)) return readStart(path, timeline, types);
  const start = schemaFor(timeline, types).parse(await build(timeline, types));
  try {
    if (path) writeFileSync(path, `${JSON.stringify(start, null, 2)}\n`);
  } catch (error) {
    throw new InputError(`--start: ${messageOf(error)}`);
  }
  return start;
}

/** The nodes and apps to deploy. */
export function clusterOf(start, { daemons, services }, types) {
  const nameOf = (index) => `node-${index}`;
  const nodes = start.nodes.map(({ type, zone }, index) => {
    const { hourly, allocatable } = types.find(({ name }) => name === type);
    const labels = { [TYPE_LABEL]: type, [ZONE_LABEL]: zone };
    return { ...node(nameOf(index), { hourly, labels }), status: { allocatable } };
  });
  const placesOf = ({ name }) =>
    start.nodes.flatMap(({ pods }, index) => pods.filter((each) => each === name).map(() => nameOf(index)));
  return { nodes, apps: [...daemons.map(daemonApp), ...services.map((it) => serviceApp(it, placesOf(it)))] };
}
