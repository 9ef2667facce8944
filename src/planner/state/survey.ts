import type { PolicySpec } from '../../policy/spec.js';
import { MoveLimits } from '../../scheduling/move-limits.js';
import { withNewNodes } from '../../scheduling/new-nodes.js';
import { Protections } from '../../scheduling/protection.js';
import { ReplicaSpread } from '../../scheduling/replica-spread.js';
import { SnapshotIndex } from '../../scheduling/snapshot-index.js';
import type { Spare } from '../../scheduling/spare.js';
import { maxOfResources } from '../../snapshot/resources.js';
import type { Resources } from '../../snapshot/types.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { purchaseQuotasOf } from './purchase-quotas.js';
import { NO_MARKET } from './purchases.js';
import { commitmentsOf, type HostQuota, minimumsOf } from './quotas.js';
import { type Host, type Request, surveyHosts } from './scope.js';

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
  quotas: readonly HostQuota[];
  /** A plan may fall short of these, and pays the difference. */
  commitments: readonly HostQuota[];
  spare: Spare;
  maxMigrations?: number;
  overlapShare: number;
  warnings: readonly string[];
}

function factsOf({ snapshot: given, policy, now, market = NO_MARKET }: Request): Facts {
  const snapshot = withNewNodes(given, market.candidates);
  const index = new SnapshotIndex(snapshot);
  const podsByNode = groupBy(snapshot.pods, (pod) => pod.nodeName);
  return {
    index,
    existing: snapshot === given ? index : new SnapshotIndex(given),
    limits: new MoveLimits(snapshot, policy.spec, now),
    replicas: new ReplicaSpread(index),
    largest: maxOfResources(snapshot.nodes.map((node) => node.allocatable)),
    boundCpu: new Map([...podsByNode].map(([name, pods]) => [name, sumOf(pods, (pod) => pod.requests.cpu ?? 0)])),
  };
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
    quotas: [...minimumsOf(hosts, spec.limits), ...purchaseQuotasOf(hosts, request)],
    commitments: commitmentsOf(hosts, spec, request.reserved?.nodes),
    spare: request.spare,
    maxMigrations: migrationLimit(hosts, spec.limits),
    overlapShare: request.overlapShare ?? 0,
    warnings,
  };
}
