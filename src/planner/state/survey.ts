import { ZONE_LABEL } from '../../api/names.js';
import type { PolicySpec } from '../../policy/spec.js';
import { MoveLimits } from '../../scheduling/move-limits.js';
import { withNewNodes } from '../../scheduling/new-nodes.js';
import { Protections } from '../../scheduling/protection.js';
import { ReplicaSpread } from '../../scheduling/replica-spread.js';
import { SnapshotIndex } from '../../scheduling/snapshot-index.js';
import { hasLabels, own } from '../../snapshot/labels.js';
import { maxOfResources } from '../../snapshot/resources.js';
import type { Resources } from '../../snapshot/types.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { NO_MARKET, type PurchaseLimits } from './purchases.js';
import { type Host, isOn, type Request, surveyHosts } from './scope.js';

/** Hosts of which a number must stay on. */
export interface NodeMinimum {
  field: string;
  hosts: readonly Host[];
  count: number;
}

/** What is the same under every profile. */
export interface Facts {
  /** Of the snapshot with the nodes for sale added. */
  index: SnapshotIndex;
  /** Of the snapshot alone, so that the daemons of a node for sale count for no PodDisruptionBudget. */
  existing: SnapshotIndex;
  limits: MoveLimits;
  replicas: ReplicaSpread;
  /** The most that any node has of each resource. */
  largest: Resources;
  /** The millicores that are requested on each node. */
  boundCpu: ReadonlyMap<string | undefined, number>;
}

/** A snapshot as one policy sees it. */
export interface Survey {
  facts: Facts;
  spec: PolicySpec;
  /** One for each node of the snapshot, in its order, and then one for each node for sale. */
  hosts: readonly Host[];
  byName: ReadonlyMap<string, Host>;
  minimums: readonly NodeMinimum[];
  maxMigrations?: number;
  purchaseLimits: PurchaseLimits;
  overlapShare: number;
  warnings: readonly string[];
}

function factsOf({ snapshot: given, policy, market = NO_MARKET }: Request): Facts {
  const snapshot = withNewNodes(given, market.candidates);
  const index = new SnapshotIndex(snapshot);
  const podsByNode = groupBy(snapshot.pods, (pod) => pod.nodeName);
  return {
    index,
    existing: snapshot === given ? index : new SnapshotIndex(given),
    limits: new MoveLimits(snapshot, policy.spec),
    replicas: new ReplicaSpread(index),
    largest: maxOfResources(snapshot.nodes.map((node) => node.allocatable)),
    boundCpu: new Map([...podsByNode].map(([name, pods]) => [name, sumOf(pods, (pod) => pod.requests.cpu ?? 0)])),
  };
}

/** Only nodes that exist and can run pods count towards a minimum, which is capped at how many there are. */
function minimumsOf(
  hosts: readonly Host[],
  { minNodes = 0, minNodesPerZone = 0, groups }: PolicySpec['limits'],
): NodeMinimum[] {
  const members = hosts.filter((host) =>
    isOn(host) || host.isBystander ? host.node.ready : host.usable && !host.purchase,
  );
  const zones = [...groupBy(members, ({ node }) => own(node.labels, ZONE_LABEL))].filter(
    ([zone]) => zone !== undefined,
  );
  const minimums = [
    ...groups.map((group, position) => ({
      field: `limits.groups[${position}].minNodes`,
      hosts: members.filter(({ node }) => hasLabels(node.labels, group.matchLabels)),
      count: group.minNodes,
    })),
    ...zones.map(([, inZone]) => ({ field: 'limits.minNodesPerZone', hosts: inZone, count: minNodesPerZone })),
    { field: 'limits.minNodes', hosts: members, count: minNodes },
  ];
  return minimums
    .map(({ field, hosts: all, count }) => {
      const own = all.filter(({ isBystander }) => !isBystander);
      return { field, hosts: own, count: Math.min(count, all.length) - (all.length - own.length) };
    })
    .filter(({ count }) => count > 0);
}

function migrationLimit(hosts: readonly Host[], { maxMigrations }: PolicySpec['limits']): number | undefined {
  if (typeof maxMigrations !== 'string') return maxMigrations;
  return Math.floor((Number.parseInt(maxMigrations, 10) * sumOf(hosts, (host) => host.movable.size)) / 100);
}

/** `facts` may come from a survey of the same request under another profile. */
export function surveyCluster(request: Request, facts = factsOf(request)): Survey {
  const { snapshot, policy, now } = request;
  const { spec } = policy;
  const options = { ignoreTransientBlockers: request.patient, backoffs: request.backoffs };
  const protections = new Protections(snapshot, policy, now, facts.existing, options);
  const { hosts, warnings } = surveyHosts(request, (pod) => protections.roleOf(pod));
  return {
    facts,
    spec,
    hosts,
    byName: new Map(hosts.map((host) => [host.name, host])),
    minimums: minimumsOf(hosts, spec.limits),
    maxMigrations: migrationLimit(hosts, spec.limits),
    purchaseLimits: request.market?.limits ?? {},
    overlapShare: request.overlapShare ?? 0,
    warnings,
  };
}
