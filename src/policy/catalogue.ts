import { parse as parseYaml, YAMLError } from 'yaml';
import { z } from 'zod';
import { isRecord, quote } from '../snapshot/field.js';
import { InputError } from '../util/errors.js';
import { firstRepeat, type Offer, offerSchema } from './offer.js';
import { type Entry, findHeader, priceListEntries } from './price-list.js';

const MAX_OFFERS = 10_000;
/** What decoding leaves of a byte from a legacy code page. In a comment or an ignored column, that does no harm. */
const UNDECODABLE = '\ufffd';
/** The first line that says anything opens a list, a mapping or a document. A CSV header does none of those. */
const YAML_START = /^([-[{%]|"?\w+"?:(\s|$))/;

function yamlEntries(text: string): Entry[] {
  let document: unknown;
  try {
    document = parseYaml(text, { merge: true, logLevel: 'error' });
  } catch (error) {
    // An alias that is unknown, or that expands too often, is a ReferenceError.
    if (!(error instanceof YAMLError || error instanceof ReferenceError)) throw error;
    throw new InputError(error.message.split('\n')[0].replace(/:$/, ''));
  }
  const list = isRecord(document) ? document.offers : document;
  if (!Array.isArray(list)) throw new InputError('must be a list of offers, or hold one under the key offers');
  return list.map((value, position) => ({
    value,
    place: `offer ${position + 1}`,
    nameOf: (path) => z.core.toDotPath(path),
  }));
}

function check({ value, place, nameOf }: Entry): Offer {
  const parsed = offerSchema.safeParse(value);
  if (parsed.success && JSON.stringify(parsed.data).includes(UNDECODABLE))
    throw new InputError(`${place}: has text that is not valid UTF-8. Save the catalogue as UTF-8`);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw new InputError(`${[place, nameOf(path)].filter(Boolean).join(', ')}: ${message}`);
}

/** The offers in a price list in CSV, or in a list in YAML or JSON. Throws an InputError that names the fault's place. */
export function parseCatalogue(text: string, sourceName: string): Offer[] {
  try {
    const plain = text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
    const first = plain
      .split('\n')
      .map((line) => line.trim())
      .find((line) => line && !line.startsWith('#'));
    const entries = YAML_START.test(first ?? '') && !findHeader(plain) ? yamlEntries(plain) : priceListEntries(plain);
    if (entries.length === 0) throw new InputError('holds no offers');
    if (entries.length > MAX_OFFERS) throw new InputError(`holds more than ${MAX_OFFERS} offers`);
    const offers = entries.map(check);
    const repeat = firstRepeat(offers);
    if (repeat < 0) return offers;
    throw new InputError(`${entries[repeat].place}: an earlier offer is named ${quote(offers[repeat].name)} too`);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${sourceName}: ${error.message}`) : error;
  }
}
