import { cached } from '../../util/collections.js';
import type { Host } from '../state/scope.js';

/** Sets of servers, by number. Equal sets get one number, however they came about. */
export class ServerSets {
  private readonly sets: Uint8Array[] = [];
  private readonly byContent = new Map<string, number>();
  private readonly byKey = new Map<string, number>();
  private readonly intersections = new Map<string, number>();
  readonly all: number;

  constructor(readonly servers: readonly Host[]) {
    this.all = this.where('all', () => true);
  }

  get(id: number): Uint8Array {
    return this.sets[id];
  }

  /** The servers that pass a test. The test runs only the first time that its key is seen. */
  where(key: string, test: (host: Host) => boolean): number {
    return cached(this.byKey, key, () => {
      const members = new Uint8Array(this.servers.length);
      for (let server = 0; server < members.length; server++) members[server] = Number(test(this.servers[server]));
      return this.intern(members);
    });
  }

  intersect(ids: readonly number[]): number {
    if (ids.length === 1) return ids[0];
    const [first = this.all, ...others] = new Set(ids.filter((id) => id !== this.all));
    if (others.length === 0) return first;
    return cached(this.intersections, `${first} ${others}`, () => {
      const members = this.sets[first].slice();
      for (const other of others.map((id) => this.sets[id])) {
        for (let server = 0; server < members.length; server++) members[server] &= other[server];
      }
      return this.intern(members);
    });
  }

  private intern(members: Uint8Array): number {
    return cached(this.byContent, Buffer.from(members.buffer).toString('latin1'), () => this.sets.push(members) - 1);
  }
}
