import { nameOf } from '../scheduling/causes.js';
import { SnapshotBuilder } from '../snapshot/build.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import type { PodUsage, Snapshot } from '../snapshot/types.js';
import { POD_METRICS, reducePodMetrics } from '../snapshot/usage.js';
import { messageOf } from '../util/errors.js';
import { counted } from '../util/text.js';
import { KubeApi } from './api.js';
import { hasCode } from './api-error.js';
import { type Connection, loadKubeConfig } from './connection.js';
import { POLICIES, pathOf } from './paths.js';

export interface ClusterContents {
  snapshot: Snapshot;
  /** The ConsolidationPolicy objects, unvalidated. */
  policies: unknown[];
  warnings: string[];
}

interface Metrics {
  usage: PodUsage[];
  /** How many samples are older than STALE_MS. */
  stale: number;
  /** Why an API that the cluster has gave no figures. */
  failure?: string;
}

/** metrics-server samples every minute or sooner. */
const STALE_MS = 10 * 60_000;
/** An aggregated API whose server is down can hang, and a plan does without it. */
const METRICS_TIMEOUT_MS = 15_000;

/** Use never lowers a request, so an old sample is still better than none. */
async function readMetrics(api: KubeApi): Promise<Metrics> {
  try {
    const samples = await api.list<{ timestamp?: string }>(pathOf(POD_METRICS), { timeoutMs: METRICS_TIMEOUT_MS });
    const stale = samples.filter(({ timestamp = '' }) => Date.now() - Date.parse(timestamp) > STALE_MS).length;
    return { usage: samples.map(reducePodMetrics), stale };
  } catch (error) {
    // A cluster without metrics-server answers 404. The plan itself warns where that matters.
    return { usage: [], stale: 0, failure: hasCode(error, 404) ? undefined : messageOf(error) };
  }
}

function warningsAbout({ usage, stale, failure }: Metrics, { pods }: Snapshot): string[] {
  if (failure) return [`The metrics API gave no figures, so the plan counts requests only: ${failure}`];
  const measured = new Set(usage.map(nameOf));
  const missing = usage.length > 0 ? pods.filter((pod) => pod.ready && !measured.has(nameOf(pod))).length : 0;
  const warnings: string[] = [];
  if (stale > 0)
    warnings.push(
      `The metrics API's figures for ${counted(stale, 'pod')} are more than ${STALE_MS / 60_000} minutes old.`,
    );
  if (missing > 0) {
    warnings.push(
      `The metrics API has no figures for ${counted(missing, 'Ready pod')}. Each counts like its busiest replica, or else at its requests.`,
    );
  }
  return warnings;
}

/** Reads a cluster once. Only nodes and pods are indispensable; any other kind that is forbidden gives a warning. */
export async function readCluster(connection: Connection): Promise<ClusterContents> {
  const api = new KubeApi(loadKubeConfig(connection));
  const builder = new SnapshotBuilder();
  const forbidden: string[] = [];
  let metrics: Metrics;
  try {
    for (const resource of [...SNAPSHOT_KINDS, POLICIES]) {
      try {
        for await (const page of api.pages(pathOf(resource))) builder.add(page);
      } catch (error) {
        const isOptional = resource.plural !== 'nodes' && resource.plural !== 'pods';
        if (isOptional && hasCode(error, 403)) forbidden.push(resource.plural);
        else if (!(resource === POLICIES && hasCode(error, 404))) throw error;
      }
    }
    metrics = await readMetrics(api);
  } finally {
    api.close();
  }
  const warnings = forbidden.length ? [`Not allowed to list ${forbidden.join(', ')}, so the plan ignores them.`] : [];
  const snapshot = { ...builder.build(), usage: metrics.usage };
  return { snapshot, policies: builder.policies, warnings: [...warnings, ...warningsAbout(metrics, snapshot)] };
}
