import { setFlagsFromString } from 'node:v8';

const GROWTH_PERCENT = 60;

/** Left alone, V8 lets a heap grow to four times its live data before it collects, which is gigabytes on a large cluster. */
export function limitHeapGrowth(): void {
  setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT}`);
}
