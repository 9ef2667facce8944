import type { Snapshot } from '../snapshot/types.js';
import { InputError } from '../util/errors.js';
import { someOf } from '../util/text.js';

/** What Troubleshoot writes over secrets in a support bundle, line by line and with no regard for the syntax. */
const MASK = /\*\*\*(?:HIDDEN|TOKEN_\w{1,64})\*\*\*/;
const MASKS = new RegExp(MASK, 'g');
const STRING_OR_BARE_MASK = new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"|[\\d.-]{0,20}(?:${MASK.source}[\\d.]*)+`, 'g');
/** Characters for private use, which mean nothing to YAML. */
const STAND_INS = /\ue000(\d+)\ue001/g;

/** Mends the two ways in which a mask breaks JSON: by covering a number, and by covering half of an escape. */
export function repairJson(text: string): string {
  if (!MASK.test(text)) return text;
  return text.replace(STRING_OR_BARE_MASK, (token) =>
    token.startsWith('"') ? token.replace(/(\\\\)|\\(?:u[\da-f]{0,3})?(?=\*\*\*)/gi, '$1') : `"${token}"`,
  );
}

/** YAML would take a bare mask for an alias, and two masked keys for one. So it parses stand-ins instead. */
export function parseAroundMasks(text: string, parse: (text: string) => unknown[]): unknown[] {
  const masks: string[] = [];
  const values = parse(text.replace(MASKS, (mask) => `\ue000${masks.push(mask) - 1}\ue001`));
  if (masks.length === 0) return values;
  const unmask = (part: string): string => part.replace(STAND_INS, (standIn, index) => masks[index] ?? standIn);
  const restore = (value: unknown): unknown => {
    if (typeof value === 'string') return unmask(value);
    if (Array.isArray(value)) return value.map(restore);
    if (value?.constructor !== Object) return value;
    return Object.fromEntries(Object.entries(value as object).map(([key, field]) => [unmask(key), restore(field)]));
  };
  return values.map(restore);
}

/** Objects whose names were masked alike would pass for copies of one, and all but one would be lost. */
export function refuseMergedObjects(differingCopies: Iterable<string>): void {
  const subject = [...differingCopies].find((each) => MASK.test(each));
  if (subject === undefined) return;
  throw new InputError(
    `${subject}: redaction gave this name to several objects; collect the bundle without redacting names`,
  );
}

export function redactionWarnings({ nodes }: Snapshot): string[] {
  const masked = nodes.filter(({ labels }) => Object.entries(labels).some((label) => MASK.test(label.join())));
  if (masked.length === 0) return [];
  const names = someOf(masked.map((node) => node.name));
  return [`Redaction hides labels of ${names}, so the plan may misjudge rules that refer to those labels.`];
}
