const formats = new Map<number, Intl.NumberFormat>();

export function decimal(value: number, digits = 0): string {
  let format = formats.get(digits);
  if (!format) {
    format = new Intl.NumberFormat('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
    formats.set(digits, format);
  }
  // Rounding noise below zero would print as -0.
  return format.format(Math.abs(value) < 0.5 * 10 ** -digits ? 0 : value);
}

/** As in `1 node` or `1,200 nodes`. */
export function counted(count: number, noun: string): string {
  return `${decimal(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few names, and how many more there are. */
export function someOf(names: readonly string[], most = 3): string {
  const shown = names.slice(0, most).join(', ');
  return names.length > most ? `${shown} and ${decimal(names.length - most)} more` : shown;
}

export function rounded(value: number, digits = 6): number {
  return Number(value.toFixed(digits));
}
