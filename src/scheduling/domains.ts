import { HOSTNAME_LABEL } from '../api/names.js';
import { own } from '../snapshot/labels.js';
import type { Node } from '../snapshot/types.js';
import { cached } from '../util/collections.js';

/** A division of the nodes, usually by the value of a label. Equal divisions are one object. */
export interface Domains {
  id: number;
  topologyKey: string;
  /** By position in the snapshot's nodes; -1 for a node in no domain. */
  domainOf: Int32Array;
  /** The number of nodes in each domain. */
  sizes: number[];
  /** No domain has two nodes. */
  isLocal: boolean;
  /** A node leaves its domain when it is cordoned. */
  dropsCordoned: boolean;
}

const NAME_KEY = 'metadata.name';

/** Whether a new node would be a domain of its own. */
export function isByNode({ topologyKey }: Domains): boolean {
  return topologyKey === HOSTNAME_LABEL || topologyKey === NAME_KEY;
}

/** Limits a division to some of the nodes. Limits with equal signatures include the same nodes. */
export interface Eligibility {
  signature: unknown;
  dropsCordoned: boolean;
  includes(node: Node): boolean;
}

/** The divisions of one snapshot's nodes, each worked out on first use. */
export class Topologies {
  private readonly known = new Map<string, Domains>();

  constructor(private readonly nodes: readonly Node[]) {}

  /** A node without the label is in no domain. */
  byLabel(topologyKey: string, only?: Eligibility): Domains {
    const valueOn = (node: Node) => (only && !only.includes(node) ? undefined : own(node.labels, topologyKey));
    return this.divide(JSON.stringify([topologyKey, only?.signature]), topologyKey, valueOn, only?.dropsCordoned);
  }

  /** The nodes without the label share one domain. */
  byLabelOrNone(topologyKey: string): Domains {
    return this.divide(`all by ${topologyKey}`, topologyKey, (node) => own(node.labels, topologyKey) ?? '');
  }

  /** Each node is a domain, whatever its labels say. */
  byNode(): Domains {
    return this.divide('nodes', NAME_KEY, ({ name }) => name);
  }

  private divide(
    key: string,
    topologyKey: string,
    valueOn: (node: Node) => string | undefined,
    dropsCordoned = false,
  ): Domains {
    return cached(this.known, key, () => {
      const numbers = new Map<string, number>();
      const sizes: number[] = [];
      const domainOf = Int32Array.from(this.nodes, (node) => {
        const value = valueOn(node);
        if (value === undefined) return -1;
        const domain = cached(numbers, value, () => numbers.size);
        sizes[domain] = (sizes[domain] ?? 0) + 1;
        return domain;
      });
      return {
        id: this.known.size,
        topologyKey,
        domainOf,
        sizes,
        isLocal: sizes.every((size) => size === 1),
        dropsCordoned,
      };
    });
  }
}
