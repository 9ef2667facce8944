import type { Prometheus } from '../prometheus/prometheus.js';
import { PeakTable } from './peak-table.js';

const TIMEOUT_MS = 120_000;
/** Keeps each answer small enough to parse between two turns of the event loop. */
const PODS_PER_QUERY = 5000;
const NAME_ENDINGS = [...'0123456789abcdefghijklmnopqrstuvwxyz'];
/** CPU use is averaged over this long, which spans several scrapes at any usual interval. */
const CPU_STEP = '5m';

/** Each pod's peak within the window, from the kubelets' cAdvisor metrics. `podCount` only sizes the queries. */
export async function readHistory(
  prometheus: Prometheus,
  { windowMs, podCount }: { windowMs: number; podCount: number },
  signal: AbortSignal,
): Promise<PeakTable> {
  const table = new PeakTable();
  const window = `${Math.ceil(windowMs / 1000)}s`;
  for (const share of sharesOf(podCount)) {
    // Series without a container are the pod's total, and POD is its sandbox.
    const series = (metric: string): string => prometheus.series(metric, 'container!=""', 'container!="POD"', share);
    const memory = perPod(`max_over_time(${series('container_memory_working_set_bytes')}[${window}])`);
    const rate = `rate(${series('container_cpu_usage_seconds_total')}[${CPU_STEP}])`;
    const cpu = `1000 * max_over_time(${perPod(rate)}[${window}:${CPU_STEP}])`;
    for (const [resource, query] of Object.entries({ memory, cpu })) {
      for (const { labels, value } of await prometheus.query(query, signal, TIMEOUT_MS)) {
        if (!labels.namespace || !labels.pod || !(value > 0 && value <= Number.MAX_SAFE_INTEGER)) continue;
        table.record(labels.namespace, labels.pod, { cpu: 0, memory: 0, [resource]: Math.ceil(value) });
      }
    }
  }
  return table;
}

/** A restart or a second scraper gives one container several series, which must not be added up. */
function perPod(containers: string): string {
  return `sum by (namespace, pod) (max by (namespace, pod, container) (${containers}))`;
}

/** Matchers that divide pods by the last character of their names, which is random for most. */
function sharesOf(podCount: number): string[] {
  const count = Math.min(NAME_ENDINGS.length, Math.ceil(podCount / PODS_PER_QUERY));
  if (count <= 1) return ['pod!=""'];
  const endings = (share: number): string => NAME_ENDINGS.filter((_, index) => index % count === share).join('');
  return Array.from({ length: count }, (_, share) => `pod=~".*[${endings(share)}]"`);
}
