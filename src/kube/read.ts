import { SnapshotBuilder } from '../snapshot/build.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import type { Snapshot } from '../snapshot/types.js';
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

/** Reads a cluster once. Only nodes and pods are indispensable; any other kind that is forbidden gives a warning. */
export async function readCluster(connection: Connection): Promise<ClusterContents> {
  const api = new KubeApi(loadKubeConfig(connection));
  const builder = new SnapshotBuilder();
  const forbidden: string[] = [];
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
  } finally {
    api.close();
  }
  const warnings = forbidden.length ? [`Not allowed to list ${forbidden.join(', ')}, so the plan ignores them.`] : [];
  return { snapshot: builder.build(), policies: builder.policies, warnings };
}
