import { nameOf } from '../scheduling/causes.js';
import { SnapshotBuilder } from '../snapshot/build.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import type { Pod, PodUsage, Snapshot } from '../snapshot/types.js';
import { POD_METRICS, readSample, withUsage } from '../snapshot/usage.js';
import { messageOf } from '../util/errors.js';
import { counted } from '../util/text.js';
import { KubeApi } from './api.js';
import { ApiError, hasCode } from './api-error.js';
import { type Connection, loadKubeConfig } from './connection.js';
import { POLICIES, pathOf } from './paths.js';

export interface ClusterContents {
  snapshot: Snapshot;
  /** The ConsolidationPolicy objects, unvalidated. */
  policies: unknown[];
  warnings: string[];
}

/** metrics-server samples every minute or sooner. */
const STALE_MS = 10 * 60_000;
/** An aggregated API whose server is down can hang, and a plan does without it. */
const METRICS_TIMEOUT_MS = 15_000;

/** The use of `pods`, as far as the metrics API knows it. Use never lowers a request, so an old sample is better than none. */
export async function readUsage(
  api: Pick<KubeApi, 'list'>,
  pods: readonly Pod[],
  now: number,
): Promise<{ usage: PodUsage[]; warnings: string[] }> {
  try {
    const samples = await api.list<{ timestamp?: string }>(pathOf(POD_METRICS), { timeoutMs: METRICS_TIMEOUT_MS });
    const usage = samples.map(readSample);
    const measured = new Set(usage.map(nameOf));
    const stale = samples.filter(({ timestamp = '' }) => now - Date.parse(timestamp) > STALE_MS).length;
    const missing = pods.filter((pod) => pod.ready && !measured.has(nameOf(pod))).length;
    const warnings = [
      stale > 0 &&
        `The metrics API's figures for ${counted(stale, 'pod')} are more than ${STALE_MS / 60_000} minutes old.`,
      missing > 0 &&
        `The metrics API has no figures for ${counted(missing, 'Ready pod')}. Each counts like its busiest replica, or else at its requests.`,
    ];
    return { usage, warnings: warnings.filter((warning) => warning !== false) };
  } catch (error) {
    // A cluster without metrics-server answers 404. The plan itself warns where that matters.
    const failure = `The metrics API gave no figures, so the plan counts requests only: ${messageOf(error)}`;
    return { usage: [], warnings: hasCode(error, 404) ? [] : [failure] };
  }
}

/** Reads a cluster once. Only nodes and pods are indispensable; any other kind that is forbidden gives a warning. */
export async function readCluster(connection: Connection): Promise<ClusterContents> {
  const api = new KubeApi(loadKubeConfig(connection));
  const builder = new SnapshotBuilder();
  const [forbidden, failures]: string[][] = [[], []];
  try {
    for (const resource of [...SNAPSHOT_KINDS, POLICIES]) {
      try {
        for await (const page of api.pages(pathOf(resource))) builder.add(page);
      } catch (error) {
        const isOptional = 'optional' in resource;
        if ((isOptional || resource === POLICIES) && hasCode(error, 404)) continue;
        if (hasCode(error, 403) && resource.plural !== 'nodes' && resource.plural !== 'pods')
          forbidden.push(resource.plural);
        else if (isOptional && error instanceof ApiError)
          failures.push(`The plan ignores ${resource.plural}: ${error.message}`);
        else throw error;
      }
    }
    const snapshot = builder.build();
    const { usage, warnings } = await readUsage(api, snapshot.pods, Date.now());
    if (forbidden.length > 0)
      warnings.unshift(`Not allowed to list ${forbidden.join(', ')}, so the plan ignores them.`);
    return { snapshot: withUsage(snapshot, usage), policies: builder.policies, warnings: [...failures, ...warnings] };
  } finally {
    api.close();
  }
}
