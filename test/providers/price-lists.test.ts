import { describe, expect, it, onTestFinished } from 'vitest';
import { Prometheus } from '../../src/operator/prometheus/prometheus.js';
import { PriceLists } from '../../src/providers/prices/price-lists.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { ManualClock } from '../support/manual-clock.js';
import { node } from '../support/objects.js';
import { serve } from '../support/server.js';

const { signal } = new AbortController();
const HOUR = 3_600_000;

async function listAt(name, answer, region = 'westeurope') {
  const server = await serve(answer);
  onTestFinished(server.stop);
  const clock = new ManualClock();
  const lists = new PriceLists(
    { prometheus: new Prometheus(server.url), azurePricesUrl: `${server.url}/prices` },
    clock,
  );
  const { nodes } = buildSnapshot([node('a', { labels: { 'topology.kubernetes.io/region': region } })]);
  const readAfter = async (ms) => {
    await clock.advance(ms);
    await lists.refresh(name, nodes, signal);
    return lists.listing(name);
  };
  return { ...server, readAfter };
}

describe("Azure's retail prices", () => {
  const item = (retailPrice, more) => ({
    armSkuName: 'Standard_D4s_v5',
    productName: 'Virtual Machines Dsv5 Series',
    skuName: 'Standard_D4s_v5',
    retailPrice,
    type: 'Consumption',
    unitOfMeasure: '1 Hour',
    effectiveStartDate: '2025-01-01T00:00:00Z',
    ...more,
  });
  const FIRST = [
    item(0.23),
    item(0.41, { productName: 'Virtual Machines Dsv5 Series Windows' }),
    item(0.04, { skuName: 'Standard_D4s_v5 Low Priority' }),
    item(1200, { type: 'Reservation' }),
    item(0.5, { effectiveStartDate: '2030-01-01T00:00:00Z' }),
    { unexpected: true },
  ];
  const SECOND = [
    item(0.03, { skuName: 'Standard_D4s_v5 Spot' }),
    item(0.09, { skuName: 'Standard_D4s_v5 Spot', effectiveEndDate: '2025-06-01T00:00:00Z' }),
  ];
  const paged = ({ url }) =>
    url.searchParams.has('$skip')
      ? { body: { Items: SECOND, NextPageLink: null } }
      : { body: { Items: FIRST, NextPageLink: `${url}&$skip=1000` } };

  it("are read page by page for the nodes' region, and only those in effect for Linux count", async () => {
    const list = await listAt('Azure', paged);
    const { prices, fault } = await list.readAfter(0);
    expect(fault).toBeUndefined();
    expect(prices).toMatchObject([
      { instanceType: 'Standard_D4s_v5', spot: false, hourly: 0.23 },
      { instanceType: 'Standard_D4s_v5', spot: true, hourly: 0.03 },
    ]);
    expect(list.calls[0].url.searchParams.get('$filter')).toContain("armRegionName eq 'westeurope'");
  });

  it('stay whole when a later page fails, and stop purchases only once they are stale', async () => {
    let isBroken = false;
    const list = await listAt('Azure', (call) =>
      isBroken && call.url.searchParams.has('$skip') ? { status: 429 } : paged(call),
    );
    const first = await list.readAfter(0);
    isBroken = true;
    expect(await list.readAfter(7 * HOUR)).toEqual(first);
    expect(await list.readAfter(48 * HOUR)).toEqual({
      ...first,
      fault: expect.stringMatching(/last read at 2026-01-02.*status 429/),
    });
    isBroken = false;
    expect(await list.readAfter(HOUR)).toEqual(first);
  });

  it.each([
    ['its answer is not a page of prices', () => ({ body: '<html>' })],
    ['it has no prices for the region westeurope', () => ({ body: { Items: [] } })],
    ['it has more than 200 pages', ({ url }) => ({ body: { Items: FIRST, NextPageLink: url.href } })],
  ])('are missing if %s', async (fault, answer) => {
    expect(await (await listAt('Azure', answer)).readAfter(0)).toMatchObject({
      prices: [],
      fault: expect.stringContaining(fault),
    });
  });

  it('are not followed to another host', async () => {
    const other = await listAt('Azure', paged);
    const list = await listAt('Azure', () => ({ body: { Items: FIRST, NextPageLink: other.url } }));
    expect((await list.readAfter(0)).fault).toContain('another host');
    expect(other.calls).toEqual([]);
  });

  it("are not asked for with a label's text that is no region", async () => {
    const list = await listAt('Azure', paged, "x' or 1 eq 1");
    expect((await list.readAfter(0)).fault).toContain('must agree on an Azure region');
    expect(list.calls).toEqual([]);
  });
});

describe("Karpenter's metrics", () => {
  const offering = (capacity_type, zone, value) => [{ instance_type: 'm6i.xlarge', capacity_type, zone }, value];
  const GAUGES = {
    price_estimate: [
      offering('on-demand', 'a', 0.192),
      offering('spot', 'a', 0.07),
      offering('spot', 'b', 0),
      offering('reserved', 'a', 1e-8),
    ],
    available: [offering('on-demand', 'a', 1), offering('spot', 'a', 0)],
    cpu_cores: [[{ instance_type: 'm6i.xlarge' }, 4]],
    memory_bytes: [[{ instance_type: 'm6i.xlarge' }, 2 ** 34]],
  };

  it('give prices, sizes and what is available, and go stale when Karpenter is no longer scraped', async () => {
    let gauges = GAUGES;
    const list = await listAt('Karpenter', ({ url }) => {
      const [, samples = []] =
        Object.entries(gauges).find(([name]) => url.searchParams.get('query').includes(name)) ?? [];
      const result = samples.map(([metric, value]) => ({ metric, value: [0, String(value)] }));
      return { body: { status: 'success', data: { resultType: 'vector', result } } };
    });
    const { prices } = await list.readAfter(0);
    expect(prices).toMatchObject([
      { spot: false, zone: 'a', hourly: 0.192, available: true, size: { cpus: 4, memoryMiB: 16_384 } },
      { spot: true, zone: 'a', hourly: 0.07, available: false },
    ]);
    gauges = {};
    expect(await list.readAfter(HOUR)).toMatchObject({
      prices,
      fault: expect.stringContaining('have it scrape Karpenter'),
    });
  });
});
