import type { Problem, Rule } from '../problem.js';

/** Every one of `rows` has every one of `bits`. */
interface Block {
  rows: readonly number[];
  bits: readonly number[];
}

/** A table of bits. Each row takes only the words from its first bit to its last, which for most is one word or none. */
class BitRows {
  private readonly firstWord: Int32Array;
  private readonly starts: Int32Array;
  private readonly words: Int32Array;

  constructor(rowCount: number, given: readonly Block[]) {
    const blocks = given.filter(({ bits }) => bits.length > 0).map(({ rows, bits }) => ({ rows, ...maskOf(bits) }));
    const ends = new Int32Array(rowCount);
    this.firstWord = new Int32Array(rowCount).fill(2 ** 30);
    for (const { rows, first, mask } of blocks) {
      for (const row of rows) {
        this.firstWord[row] = Math.min(this.firstWord[row], first);
        ends[row] = Math.max(ends[row], first + mask.length);
      }
    }
    this.starts = new Int32Array(rowCount + 1);
    for (const [row, end] of ends.entries())
      this.starts[row + 1] = this.starts[row] + Math.max(0, end - this.firstWord[row]);
    this.words = new Int32Array(this.starts[rowCount]);
    for (const { rows, first, mask } of blocks) {
      for (const row of rows) {
        const offset = this.starts[row] + first - this.firstWord[row];
        for (let word = 0; word < mask.length; word++) this.words[offset + word] |= mask[word];
      }
    }
  }

  has(row: number, bit: number): boolean {
    const start = this.starts[row];
    const at = start + (bit >> 5) - this.firstWord[row];
    return at >= start && at < this.starts[row + 1] && (this.words[at] & (1 << bit)) !== 0;
  }
}

function maskOf(bits: readonly number[]): { first: number; mask: Int32Array } {
  const first = bits.reduce((a, b) => Math.min(a, b)) >> 5;
  const mask = new Int32Array((bits.reduce((a, b) => Math.max(a, b)) >> 5) - first + 1);
  for (const bit of bits) mask[(bit >> 5) - first] |= 1 << bit;
  return { first, mask };
}

/**
 * The anti-affinity rules within single servers, as pairs of types. A popular type is in hundreds of such rules, so
 * looking at its neighbours on a server takes less than keeping a count for each rule.
 */
export class Conflicts {
  readonly rules: ReadonlySet<Rule>;
  /** 1 for the types that are in any of the rules. */
  readonly involved: Uint8Array;
  private readonly rivals: BitRows;
  private readonly barred: BitRows;

  constructor({ types, topologies, rules: all }: Problem) {
    const serversByDomain = topologies.map(
      ({ domainOf }) => new Map(domainOf.map((domain, server) => [domain, server])),
    );
    const isLocal = serversByDomain.map((found, at) => !found.has(-1) && found.size === topologies[at].domainOf.length);
    const rules = all.filter(({ kind, topology }) => kind === 'antiAffinity' && isLocal[topology]);
    this.rules = new Set(rules);
    this.involved = new Uint8Array(types.length);
    for (const { arriving, counted } of rules) for (const type of [...arriving, ...counted]) this.involved[type] = 1;
    this.rivals = new BitRows(
      types.length,
      rules.map(({ arriving, counted }) => ({ rows: arriving, bits: counted })),
    );
    this.barred = new BitRows(
      types.length,
      rules.map(({ arriving, fixed, topology }) => ({
        rows: arriving,
        bits: fixed.flatMap(([domain, count]) => (count > 0 ? (serversByDomain[topology].get(domain) ?? []) : [])),
      })),
    );
  }

  /** Whether a VM of the first type may not arrive beside one of the second. */
  avoids(type: number, other: number): boolean {
    return this.rivals.has(type, other);
  }

  /** Whether the type avoids a VM on the server that is not in the problem. */
  isBarred(type: number, server: number): boolean {
    return this.barred.has(type, server);
  }
}

/** The VMs with conflicts that are on each server of a changing placement. */
export class Neighbours {
  /** Twice the type of each VM, plus one if it has arrived. */
  private readonly held: number[][];

  constructor(
    private readonly conflicts: Conflicts,
    servers: number,
  ) {
    this.held = Array.from({ length: servers }, () => []);
  }

  admits(type: number, server: number, arrives: boolean): boolean {
    const { conflicts } = this;
    if (!conflicts.involved[type]) return true;
    if (arrives && conflicts.isBarred(type, server)) return false;
    for (const entry of this.held[server]) {
      if (arrives && conflicts.avoids(type, entry >> 1)) return false;
      if (entry & 1 && conflicts.avoids(entry >> 1, type)) return false;
    }
    return true;
  }

  add(type: number, server: number, arrives: boolean, change: number): void {
    if (!this.conflicts.involved[type]) return;
    const [held, entry] = [this.held[server], 2 * type + Number(arrives)];
    for (let count = 0; count < change; count++) held.push(entry);
    for (let count = 0; count > change; count--) {
      held[held.lastIndexOf(entry)] = held[held.length - 1];
      held.pop();
    }
  }
}
