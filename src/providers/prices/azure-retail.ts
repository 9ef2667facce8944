import { z } from 'zod';
import { REGION_LABEL } from '../../api/names.js';
import type { ListedPrice } from '../../scheduling/listed-offers.js';
import { own } from '../../snapshot/labels.js';
import type { Node } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import { faultOf, HttpFault, readBody, sendRequest } from '../../util/http.js';
import { isPrice, type PriceList } from './price-list.js';

const RETAIL_PRICES_URL = 'https://prices.azure.com/api/retail/prices';
const API_VERSION = '2023-01-01-preview';
const TIMING = { pollMs: 6 * 3_600_000, staleAfterMs: 48 * 3_600_000 };
/** A region has about ten pages of a thousand items. */
const LIMITS = { pages: 200, pageBytes: 16 * 2 ** 20, timeoutMs: 60_000 };

const pageSchema = z.object({ Items: z.array(z.unknown()), NextPageLink: z.string().nullish() });
const itemSchema = z.object({
  armSkuName: z.string().min(1).max(63),
  productName: z.string().refine((name) => !/ Windows$|Cloud ?Services|Dedicated ?Host/i.test(name)),
  skuName: z.string().refine((name) => !name.endsWith(' Low Priority')),
  retailPrice: z.number().refine(isPrice),
  type: z.literal('Consumption'),
  unitOfMeasure: z.literal('1 Hour'),
  effectiveStartDate: z.string().optional(),
  effectiveEndDate: z.string().nullish(),
});
type Item = z.output<typeof itemSchema>;

function regionOf(nodes: readonly Node[]): string {
  const [region, other] = new Set(nodes.flatMap(({ labels }) => own(labels, REGION_LABEL) ?? []));
  if (other === undefined && /^[a-z\d]+$/.test(region ?? '')) return region;
  throw new Error(`the nodes must agree on an Azure region in their label ${REGION_LABEL}`);
}

async function readPage(url: URL, signal: AbortSignal): Promise<z.output<typeof pageSchema>> {
  try {
    const response = await sendRequest(url, { signal, timeoutMs: LIMITS.timeoutMs });
    if (response.statusCode === 200) return pageSchema.parse(JSON.parse(await readBody(response, LIMITS.pageBytes)));
    response.destroy();
    throw new HttpFault(`it answered with status ${response.statusCode}`);
  } catch (error) {
    throw new Error(faultOf(error, 'a page of prices'));
  }
}

/** The list also holds prices that have ended or have yet to begin. */
function inEffect(items: readonly Item[], now: number): ListedPrice[] {
  const startOf = ({ effectiveStartDate = '' }: Item) => Date.parse(effectiveStartDate) || 0;
  const current = items.filter((item) => startOf(item) <= now && !(Date.parse(item.effectiveEndDate ?? '') < now));
  const groups = groupBy(current, ({ armSkuName, skuName }) => `${armSkuName} ${skuName.endsWith(' Spot')}`);
  return [...groups.keys()].sort().map((key) => {
    const [item] = (groups.get(key) as Item[]).sort((a, b) => startOf(b) - startOf(a) || b.retailPrice - a.retailPrice);
    return {
      instanceType: item.armSkuName,
      spot: item.skuName.endsWith(' Spot'),
      hourly: item.retailPrice,
      available: true,
    };
  });
}

/** Azure's public list, in US dollars, for the region of the nodes. */
export function azureRetail(address = RETAIL_PRICES_URL): PriceList {
  const fetch: PriceList['fetch'] = async (nodes, signal, now) => {
    const region = regionOf(nodes);
    const filter = `serviceName eq 'Virtual Machines' and priceType eq 'Consumption' and armRegionName eq '${region}'`;
    const first = new URL(`?api-version=${API_VERSION}&$filter=${encodeURIComponent(filter)}`, address);
    const items: Item[] = [];
    for (let url = first, pages = 1; ; pages++) {
      const { Items, NextPageLink: next } = await readPage(url, signal);
      items.push(...Items.flatMap((item) => itemSchema.safeParse(item).data ?? []));
      if (!next) break;
      if (pages === LIMITS.pages) throw new Error(`it has more than ${LIMITS.pages} pages`);
      if (!URL.canParse(next) || new URL(next).origin !== first.origin)
        throw new Error('its next page is on another host');
      url = new URL(next);
    }
    const prices = inEffect(items, now);
    if (prices.length === 0) throw new Error(`it has no prices for the region ${region}`);
    return prices;
  };
  return { title: "Azure's retail prices", ...TIMING, fetch };
}
