import { JSON_LIMITS } from '../util/json-splitter.js';
import { MIB, sizeInWords, TextError } from '../util/splitter.js';

/** Input past any of these is refused. Sizes are in bytes, after decompression. docs/input.md states them. */
export const LIMITS = {
  /** A file or archive whose objects are reduced as they are read. */
  streamedBytes: 4096 * MIB,
  /** A file that is held in memory whole: an instance, a policy or a previous plan. */
  wholeBytes: 64 * MIB,
  /** YAML takes far more time and memory to parse than JSON. */
  yamlBytes: 256 * MIB,
  yamlValueBytes: 4 * MIB,
  /** Documents, list items and archived files in one file, and values in one YAML document with its aliases expanded. */
  values: 2_000_000,
  depth: JSON_LIMITS.depth,
  /** Aliases in one YAML document. */
  yamlAliases: 10_000,
  /** Archives within archives, counting the outermost. */
  archiveDepth: 3,
} as const;

/** How much of the limits one file has used. Everything in an archive counts towards the archive's limits. */
export class Allowance {
  isExceeded = false;
  #bytes = 0;
  #yamlBytes = 0;
  #values = 0;

  constructor(readonly maxBytes: number) {}

  addBytes(count: number): void {
    this.#bytes += count;
    this.checkSize(this.#bytes);
  }

  checkSize(bytes: number): void {
    if (bytes > this.maxBytes) this.#refuse(`is larger than the limit of ${sizeInWords(this.maxBytes)}`);
  }

  addYamlBytes(count: number): void {
    this.#yamlBytes += count;
    if (this.#yamlBytes <= LIMITS.yamlBytes) return;
    this.#refuse(`is larger than the limit of ${sizeInWords(LIMITS.yamlBytes)} for YAML; use JSON`);
  }

  addValue(line?: number): void {
    if (++this.#values > LIMITS.values) this.#refuse(`more objects than the limit of ${LIMITS.values}`, line);
  }

  #refuse(fault: string, line?: number): never {
    this.isExceeded = true;
    throw new TextError(fault, line);
  }
}
