/** Numbers as spreadsheets write them: with a decimal comma, marks between thousands, or a currency. */

export type DecimalMark = ',' | '.';

/** A sign in a legacy code page has been decoded as U+FFFD. */
const CURRENCY =
  /^(?:[A-Z]{0,2}[\p{Sc}\ufffd]|[A-Z]{3}(?![A-Za-z])|kr\.?|zł)|(?:[A-Z]{0,2}[\p{Sc}\ufffd]|[A-Z]{3}|kr\.?|zł)$/u;
const SPACES = /[\s'\u2019]/g;
/** One mark before three digits, which may part the thousands or begin the decimals. */
const EITHER_WAY = /^[1-9]\d{0,2}([.,])\d{3}$/;
const GROUPED = /^[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,](\d+))?$/;
const PLAIN = /^(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i;

export function splitCurrency(cell: string): { amount: string; currency?: string } {
  const [currency] = CURRENCY.exec(cell) ?? [];
  return {
    amount: cell.replace(CURRENCY, '').trim(),
    currency: currency?.replace(/^(US)?\$$/, 'USD').replace('€', 'EUR'),
  };
}

/** The mark that all those of the numbers have which can be read only one way. Without any, it is unknown. */
export function decimalMarkOf(numbers: readonly string[]): DecimalMark | 'mixed' | undefined {
  const telling = numbers.filter((text) => PLAIN.test(text) && !EITHER_WAY.test(text));
  const [mark, other] = new Set(telling.flatMap((text) => /[.,]/.exec(text)?.[0] ?? []));
  return other ? 'mixed' : (mark as DecimalMark | undefined);
}

/**
 * The number in plain form, or undefined for other text. In a `whole` number, a mark before three digits parts the thousands.
 * In any other it begins the decimals if it is the file's mark, and is otherwise ambiguous.
 */
export function plainNumber(
  cell: string,
  mark: ReturnType<typeof decimalMarkOf>,
  isWhole = false,
): string | { ambiguous: true } | undefined {
  const text = /^\d{1,3}([\s'\u2019]\d{3})+([.,]\d+)?$/.test(cell) ? cell.replace(SPACES, '') : cell;
  const doubtful = !isWhole && EITHER_WAY.exec(text)?.[1];
  if (doubtful) return doubtful === (mark ?? '.') ? text.replace(',', '.') : { ambiguous: true };
  const [, groupMark] = GROUPED.exec(text) ?? [];
  if (groupMark) return text.replaceAll(groupMark, '').replace(',', '.');
  return PLAIN.test(text) ? text.replace(',', '.') : undefined;
}
