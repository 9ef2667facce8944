import type { GenerateOptions } from '../../src/solver/instance/generate.js';

export type Kind = 'basic' | 'extended';

export interface Design {
  kinds: Kind[];
  servers: number[];
  loads: number[];
  /** Instances for each kind, size and load. */
  count: number;
}

export interface Case {
  name: string;
  kind: Kind;
  options: GenerateOptions;
}

export function casesOf({ kinds, servers: sizes, loads, count }: Design): Case[] {
  const cells = kinds.flatMap((kind) => sizes.flatMap((servers) => loads.map((load) => ({ kind, servers, load }))));
  return cells.flatMap(({ kind, servers, load }) =>
    Array.from({ length: count }, (_, index) => {
      const percent = Math.round(100 * load);
      // A seed of its own for each cell, or a smaller instance would be the start of a larger one.
      const seed = (servers * 1000 + percent) * 10_000 + index;
      const options = { servers, load, seed, ...(kind === 'extended' && extensions(index)) };
      return { name: `${kind}-${servers}-${percent}-${index + 1}`, kind, options };
    }),
  );
}

/** Sixteen instances in a row cover the paper's sixteen combinations. */
function extensions(index: number) {
  return {
    incoming: index & 1 ? 0.45 : 0.35,
    maxMigrations: index & 2 ? 0.4 : 0.3,
    maxVms: index & 4 ? 0.9 : 0.85,
    forbidden: index & 8 ? 0.1 : 0.05,
  };
}
