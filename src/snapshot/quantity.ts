import { type Field, quote, recordOf } from './field.js';
import type { Resources } from './types.js';

const QUANTITY = /^([+-]?)(\d*)(?:\.(\d*))?(?:([KMGTPE])i|([numkMGTPE])|[eE]([+-]?\d+))?$/;
const DECIMAL_EXPONENTS: Record<string, number> = { n: -9, u: -6, m: -3, k: 3, M: 6, G: 9, T: 12, P: 15, E: 18 };
const MAX_LENGTH = 100;
/** Past this, any digits that fit in MAX_LENGTH are capped or round up to one nano-unit. */
const MAX_EXPONENT = 200;
export const NANO = 1_000_000_000n;
const MILLI = 1_000_000n;
const MAX_NANOS = (2n ** 63n - 1n) * NANO;

/** A Kubernetes quantity in billionths, rounded up as the API does. Undefined when it is malformed or negative. */
export function parseQuantity(text: string): bigint | undefined {
  const match = text.length <= MAX_LENGTH ? QUANTITY.exec(text.trim()) : null;
  if (!match) return undefined;
  const [, sign, whole, fraction = '', binary, decimal, exponent = '0'] = match;
  if (!whole && !fraction) return undefined;
  const digits = BigInt(whole + fraction) << BigInt(binary ? 10 * ('KMGTPE'.indexOf(binary) + 1) : 0);
  if (sign === '-' && digits > 0n) return undefined;
  const power = decimal ? DECIMAL_EXPONENTS[decimal] : Number(exponent);
  const shift = Math.max(-MAX_EXPONENT, Math.min(MAX_EXPONENT, power)) + 9 - fraction.length;
  const nanos = shift >= 0 ? digits * 10n ** BigInt(shift) : divideUp(digits, 10n ** BigInt(-shift));
  return nanos < MAX_NANOS ? nanos : MAX_NANOS;
}

const MOST_REMEMBERED = 10_000;
const remembered = new Map<string | number, bigint>();

/** A cluster repeats a few hundred quantities a million times. */
function parseRemembering(value: string | number): bigint | undefined {
  const known = remembered.get(value);
  if (known !== undefined) return known;
  if (remembered.size >= MOST_REMEMBERED) remembered.clear();
  const nanos = parseQuantity(String(value));
  if (nanos !== undefined) remembered.set(value, nanos);
  return nanos;
}

/** Exact amounts by resource name, in billionths. */
export type Amounts = Map<string, bigint>;

export function readAmounts(list: Field): Amounts {
  const amounts: Amounts = new Map();
  for (const name of list.keys()) {
    const field = list.get(name);
    const { value = 0 } = field;
    const nanos = typeof value === 'string' || typeof value === 'number' ? parseRemembering(value) : undefined;
    if (nanos !== undefined) amounts.set(name, nanos);
    else field.reject(`is ${quote(value)}, which is not a quantity such as 500m, 2 or 1.5Gi`);
  }
  return amounts;
}

/** Rounds up as the scheduler does: CPU to millicores, the rest to whole units. */
export function toResources(amounts: Amounts, isCpu = (name: string): boolean => name === 'cpu'): Resources {
  const names = [...amounts.keys()].filter((name) => amounts.get(name));
  return recordOf(names, (name) => Number(divideUp(amounts.get(name) ?? 0n, isCpu(name) ? MILLI : NANO)));
}

export function readResources(list: Field, isCpu?: (name: string) => boolean): Resources {
  return toResources(readAmounts(list), isCpu);
}

/** One quantity of an object, in whole units. */
export function readQuantity(parent: Field, key: string): number | undefined {
  return parent.get(key).present ? (readResources(parent.only(key))[key] ?? 0) : undefined;
}

function divideUp(dividend: bigint, divisor: bigint): bigint {
  return (dividend + divisor - 1n) / divisor;
}
