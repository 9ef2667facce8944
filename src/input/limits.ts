const MIB = 1024 * 1024;

/** Input past any of these is refused. Sizes are in bytes, after decompression. docs/cli.md states them. */
export const LIMITS = {
  /** A file whose objects are reduced as they are read. */
  streamedBytes: 4096 * MIB,
  /** A file that is held in memory whole: an instance, a policy or a previous plan. */
  wholeBytes: 64 * MIB,
  /** One JSON document, or one item of a list. */
  jsonValueBytes: 64 * MIB,
  /** YAML takes far more time and memory to parse than JSON. */
  yamlBytes: 256 * MIB,
  yamlValueBytes: 4 * MIB,
  /** Documents and list items in one file, and values in one YAML document with its aliases expanded. */
  values: 2_000_000,
  depth: 100,
  /** Aliases in one YAML document. */
  yamlAliases: 10_000,
} as const;

export function sizeInWords(bytes: number): string {
  return bytes >= 1024 * MIB ? `${bytes / (1024 * MIB)} GiB` : `${bytes / MIB} MiB`;
}
