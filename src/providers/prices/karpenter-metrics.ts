import type { ListedPrice } from '../../scheduling/listed-offers.js';
import { isPrice, type PriceList } from './price-list.js';

interface Queries {
  series(metric: string): string;
  query(promql: string, signal: AbortSignal): Promise<{ labels: Record<string, string | undefined>; value: number }[]>;
}

const PREFIX = 'karpenter_cloudprovider_instance_type_';
const OFFERING = ['instance_type', 'capacity_type', 'zone'];
/** Prometheus drops a series five minutes after its last scrape, so a Karpenter that is gone gives no answer. */
const TIMING = { pollMs: 60_000, staleAfterMs: 900_000 };

/** The catalogue that Karpenter's AWS provider exports. */
export function karpenterMetrics(prometheus: Queries | undefined): PriceList {
  const fetch: PriceList['fetch'] = async (_, signal) => {
    if (!prometheus) throw new Error("there is no --prometheus-url, which the chart's prometheus.url sets");
    const read = async (gauge: string, by: readonly string[]): Promise<Map<string, number>> => {
      const samples = await prometheus.query(`max by (${by}) (${prometheus.series(PREFIX + gauge)})`, signal);
      if (samples.length === 0) throw new Error(`Prometheus has no series ${PREFIX}${gauge}; have it scrape Karpenter`);
      return new Map(samples.map(({ labels, value }) => [JSON.stringify(by.map((key) => labels[key])), value]));
    };
    const hourly = await read('offering_price_estimate', OFFERING);
    const available = await read('offering_available', OFFERING);
    const cores = await read('cpu_cores', ['instance_type']);
    const bytes = await read('memory_bytes', ['instance_type']);
    const prices = [...hourly.keys()].sort().flatMap((key): ListedPrice[] => {
      const [instanceType, capacityType, zone] = JSON.parse(key);
      const [cpus = 0, memory = 0] = [cores, bytes].map((gauge) => gauge.get(JSON.stringify([instanceType])));
      const price = hourly.get(key) as number;
      // A reservation is listed at next to nothing.
      if (!instanceType || !zone || !['spot', 'on-demand'].includes(capacityType) || !isPrice(price)) return [];
      const isSized = Number.isSafeInteger(cpus) && Number.isSafeInteger(memory) && cpus > 0 && memory > 0;
      const size = isSized ? { cpus, memoryMiB: Math.floor(memory / 2 ** 20) } : undefined;
      return [
        { instanceType, spot: capacityType === 'spot', zone, hourly: price, available: available.get(key) === 1, size },
      ];
    });
    if (prices.length === 0) throw new Error('none of its offerings has a price');
    return prices;
  };
  return { title: "Karpenter's metrics", ...TIMING, fetch };
}
