/** The values of `buying.catalogue.source`. */
export const PRICE_LISTS = ['Karpenter', 'Azure'] as const;

export type PriceListName = (typeof PRICE_LISTS)[number];
