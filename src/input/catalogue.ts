import { parseCatalogue } from '../policy/catalogue.js';
import type { Offer } from '../policy/offer.js';
import { asText, openContent } from './bytes.js';
import { inFile, nameOfFile } from './documents.js';
import { Allowance } from './limits.js';

const MAX_BYTES = 16 * 2 ** 20;

/** The offers in a file, or on standard input for `-`. The file may be gzipped, and in UTF-8 or UTF-16. */
export async function readCatalogue(path: string): Promise<Offer[]> {
  const parts: Buffer[] = [];
  try {
    const { chunks } = await asText(await openContent(path, new Allowance(MAX_BYTES)));
    for await (const chunk of chunks) parts.push(chunk);
  } catch (error) {
    throw inFile(path, error);
  }
  return parseCatalogue(Buffer.concat(parts).toString('utf8'), nameOfFile(path));
}
