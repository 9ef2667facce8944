import { setImmediate as nextTurn } from 'node:timers/promises';
import type { KubeApi } from '../../kube/api.js';
import { hasCode } from '../../kube/api-error.js';
import { pathOf } from '../../kube/paths.js';
import { isRecord } from '../../snapshot/field.js';
import { POD_METRICS, reducePodMetrics } from '../../snapshot/usage.js';
import { InputError, messageOf } from '../../util/errors.js';
import { JsonSplitter } from '../../util/json-splitter.js';
import type { PeakTable } from './peak-table.js';

const TIMEOUT_MS = 120_000;

export interface Reading {
  pods: number;
  /** When the newest figure was measured, if the server says. */
  measuredAt?: number;
}

/**
 * Records what the metrics API has now. metrics-server does not page its lists, and leaves out the pods that it has
 * not scraped twice. So the answer is parsed as it streams in, and a missing pod is no fault.
 */
export async function readMetricsApi(api: KubeApi, table: PeakTable, signal: AbortSignal): Promise<Reading> {
  const reading: Reading = { pods: 0 };
  const item = (object: unknown): void => {
    try {
      const { namespace, name, resources } = reducePodMetrics(object);
      // Without containers it was not measured, which is not the same as using nothing.
      if (!resources.memory && !resources.cpu) return;
      table.record(namespace, name, { cpu: resources.cpu ?? 0, memory: resources.memory ?? 0 });
      reading.pods++;
      const time = isRecord(object) ? Date.parse(String(object.timestamp)) : Number.NaN;
      if (time > (reading.measuredAt ?? 0)) reading.measuredAt = time;
    } catch (error) {
      // One malformed object must not hide the others.
      if (!(error instanceof InputError)) throw error;
    }
  };
  const splitter = new JsonSplitter({ item, document: () => {} });
  for await (const chunk of api.chunks(pathOf(POD_METRICS), { signal, timeoutMs: TIMEOUT_MS })) {
    splitter.write(chunk);
    await nextTurn();
  }
  splitter.end();
  return reading;
}

/** A sentence for a failure of readMetricsApi. */
export function metricsApiFault(error: unknown): string {
  if (hasCode(error, 404)) return 'The cluster does not serve metrics.k8s.io, which metrics-server provides.';
  if (hasCode(error, 403)) return 'Stowage is not allowed to list pods in metrics.k8s.io.';
  if (hasCode(error, 503)) return 'The metrics API is unavailable: the API server cannot reach metrics-server.';
  return `The metrics API could not be read: ${messageOf(error)}.`;
}
