import type { Pod } from '../../snapshot/types.js';
import { podCause } from '../causes.js';
import type { Disk, Storage } from '../storage.js';
import { neighbours } from './helpers.js';
import type { Arrival, Condition, Filter, NodeRule } from './rule.js';

function idsOf(disks: readonly Disk[], driver: string): Set<string> {
  return new Set(disks.filter((disk) => disk.driver === driver).map(({ id }) => id));
}

function runsDriver(storage: Storage, pod: Pod, driver: string): Condition {
  const whyNot: Condition['whyNot'] = ({ name }) => {
    const fault = storage.unreadableLimits(name);
    if (fault)
      return podCause('Unreadable', pod, `needs a CSI driver, and those of node ${name} cannot be read: ${fault}.`);
    return storage.lacksDriver(name, driver)
      ? podCause('VolumeDriver', pod, `needs the CSI driver ${driver}, which node ${name} lacks. Run it there.`)
      : undefined;
  };
  return { key: `driver ${driver}`, whyNot };
}

function limitFilter(storage: Storage, arrival: Arrival, driver: string): Filter {
  const { pod } = arrival;
  const wanted = [...idsOf(storage.disksOf(pod), driver)];
  return (info) => {
    const { name } = info.node;
    const limit = storage.attachLimit(name, driver);
    if (limit === undefined) return undefined;
    const inUse = idsOf(
      neighbours(info, arrival).flatMap((other) => storage.disksOf(other)),
      driver,
    );
    const added = wanted.filter((id) => !inUse.has(id)).length;
    const leftovers = storage.leftovers(name).filter((disk) => disk.driver === driver && !inUse.has(disk.id));
    if (added === 0 || inUse.size + leftovers.length + added <= limit) return undefined;
    const claims = storage.mountsOf(pod).flatMap((mount) => (mount.volume?.driver === driver ? mount.claimName : []));
    const fault = `cannot attach its claims (${claims.join(', ')}) to node ${name}, where ${driver} allows ${limit} volumes.`;
    return podCause('AttachLimit', pod, `${fault} Use nodes with a higher limit.`);
  };
}

/** The node runs the CSI drivers of the pod's volumes, and can attach that many more. */
export const attachLimits: NodeRule = {
  conditions: ({ pod }, { storage }) => storage.driversOf(pod).map((driver) => runsDriver(storage, pod, driver)),

  filters: ({ index: { storage } }, arrival) =>
    storage.driversOf(arrival.pod).map((driver) => limitFilter(storage, arrival, driver)),

  /** A volume that several pods use counts for none of the moving ones, so that the solver is never asked too much. */
  capacities({ index: { storage, snapshot } }, free) {
    if (snapshot.attachLimits.length === 0) return [];
    const users = new Map<string, number>();
    for (const pod of snapshot.pods) for (const { id } of storage.disksOf(pod)) users.set(id, (users.get(id) ?? 0) + 1);
    const ownDisks = (pod: Pod) => storage.disksOf(pod).filter(({ id }) => users.get(id) === 1);
    const drivers = new Set([...free].flatMap((pod) => ownDisks(pod).map(({ driver }) => driver)));
    const isLimited = (driver: string) =>
      snapshot.nodes.some(({ name }) => storage.attachLimit(name, driver) !== undefined);
    return [...drivers]
      .filter(isLimited)
      .sort()
      .map((driver) => ({
        demandOf: (pod) => ownDisks(pod).filter((disk) => disk.driver === driver).length,
        capacityOf: ({ name }) => storage.attachLimit(name, driver) ?? users.size + snapshot.attachments.length,
        usedOn: ({ name }, fixed) =>
          idsOf([...fixed.flatMap((pod) => storage.disksOf(pod)), ...storage.leftovers(name)], driver).size,
      }));
  },
};
