import { SnapshotBuilder } from '../snapshot/build.js';
import type { Snapshot } from '../snapshot/types.js';
import { InputError } from '../util/errors.js';
import { someOf } from '../util/text.js';
import { nameOfFile } from './documents.js';
import { FileReader } from './file-reader.js';
import { listFiles } from './folders.js';
import { gapsIn } from './gaps.js';
import { redactionWarnings, refuseMergedObjects } from './redaction.js';

const DUMP_COMMAND =
  'kubectl get nodes,namespaces,pods,deployments,replicasets,statefulsets,daemonsets,pdb,services,networkpolicies,' +
  'pvc,pv,csinodes,csistoragecapacities,resourcequotas,runtimeclasses,hpa --all-namespaces -o json';

export interface ClusterInput {
  snapshot: Snapshot;
  /** The ConsolidationPolicy objects, unvalidated. */
  policies: unknown[];
  warnings: string[];
}

/** The cluster that some files, archives and folders describe; `-` is standard input. Bad input throws an InputError. */
export async function readClusterFiles(paths: readonly string[]): Promise<ClusterInput> {
  const builder = new SnapshotBuilder({ strict: true });
  const reader = new FileReader(builder);
  for (const file of await listFiles(paths)) await reader.read(file);
  refuseMergedObjects(builder.conflicts);

  const snapshot = builder.build();
  if (snapshot.nodes.length === 0) {
    throw new InputError(`${paths.map(nameOfFile).join(', ')}: no Node objects; save a cluster with: ${DUMP_COMMAND}`);
  }
  const warnings = gapsIn(snapshot, builder.kindsSeen);
  if (builder.conflicts.size > 0) {
    warnings.push(`The input holds differing copies of ${someOf([...builder.conflicts])}. The newest of each is used.`);
  }
  warnings.push(...redactionWarnings(snapshot), ...reader.warnings());
  return { snapshot, policies: builder.policies, warnings };
}
