import { own } from '../../snapshot/labels.js';
import type { Pod } from '../../snapshot/types.js';
import { gcd } from '../../solver/numbers.js';
import { cached, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Host } from '../state/scope.js';

/** One resource of the problem. */
interface Dimension {
  demandOf(pod: Pod): number;
  capacityOf(host: Host): number;
  /** Use by the pods that are not in the problem. */
  reservedOn(host: Host, fixed: readonly Pod[]): number;
  costOn?(host: Host): number;
}

function requestDimension({ limits }: Cluster, resource: string): Dimension {
  const demandOf = (pod: Pod) => own(pod.requests, resource) ?? 0;
  return {
    demandOf,
    capacityOf: ({ node }) => limits.ceiling(node, resource),
    reservedOn: (_, fixed) => sumOf(fixed, demandOf),
    costOn: resource === 'cpu' ? ({ price }) => price.perMillicore : undefined,
  };
}

/** A volume that several pods use counts for none of the moving ones, so the model never asks too much. */
function attachDimensions({ rulebook }: Cluster, pods: readonly Pod[], servers: readonly Host[]): Dimension[] {
  const { storage, snapshot } = rulebook;
  if (snapshot.attachLimits.length === 0) return [];
  const users = new Map<string, number>();
  for (const pod of snapshot.pods) for (const { id } of storage.disksOf(pod)) users.set(id, (users.get(id) ?? 0) + 1);
  const ownDisks = (pod: Pod) => storage.disksOf(pod).filter(({ id }) => users.get(id) === 1);
  const drivers = new Set(pods.flatMap((pod) => ownDisks(pod).map(({ driver }) => driver)));
  const limited = [...drivers].filter((driver) =>
    servers.some((s) => storage.attachLimit(s.name, driver) !== undefined),
  );
  return limited.sort().map((driver) => ({
    demandOf: (pod) => ownDisks(pod).filter((disk) => disk.driver === driver).length,
    capacityOf: ({ name }) => storage.attachLimit(name, driver) ?? users.size + snapshot.attachments.length,
    reservedOn({ name }, fixed) {
      const disks = [...fixed.flatMap((pod) => storage.disksOf(pod)), ...storage.leftovers(name)];
      return new Set(disks.filter((disk) => disk.driver === driver).map(({ id }) => id)).size;
    },
  }));
}

/** The resources that the pods of a problem demand, each counted in the largest unit that divides every demand. */
export class Dimensions {
  private readonly dimensions: Dimension[];
  private readonly units: number[];
  private readonly demands = new Map<Pod['requests'], number[]>();

  constructor(cluster: Cluster, pods: readonly Pod[], servers: readonly Host[]) {
    const samples = [...new Map(pods.map((pod) => [pod.requests, pod])).values()];
    const resources = [...new Set(['pods', ...samples.flatMap(({ requests }) => Object.keys(requests))])].sort();
    const requested = resources.map((resource) => requestDimension(cluster, resource));
    const attached = attachDimensions(cluster, pods, servers);
    this.dimensions = [...requested, ...attached];
    this.units = [
      ...requested.map(({ demandOf }) => samples.reduce((unit, pod) => gcd(unit, demandOf(pod)), 0) || 1),
      ...attached.map(() => 1),
    ];
  }

  demandOf(pod: Pod): number[] {
    const demand = () => this.dimensions.map(({ demandOf }, q) => demandOf(pod) / this.units[q]);
    return pod.volumes.length > 0 ? demand() : cached(this.demands, pod.requests, demand);
  }

  /** The rounding keeps capacity less reserved exact in whole units. */
  offerOf(host: Host, fixed: readonly Pod[]): { capacity: number[]; reserved: number[]; unitCost?: number[] } {
    const amounts = this.dimensions.map(({ capacityOf, reservedOn }, q) => {
      const used = reservedOn(host, fixed);
      const reserved = Math.ceil(used / this.units[q]);
      return { reserved, capacity: reserved + Math.floor((capacityOf(host) - used) / this.units[q]) };
    });
    const unitCost = this.dimensions.map(({ costOn }, q) => (costOn?.(host) ?? 0) * this.units[q]);
    return {
      capacity: amounts.map(({ capacity }) => capacity),
      reserved: amounts.map(({ reserved }) => reserved),
      unitCost: unitCost.some((cost) => cost > 0) ? unitCost : undefined,
    };
  }
}
