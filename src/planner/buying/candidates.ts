import type { Offer } from '../../policy/offer.js';
import { NewNodes } from '../../scheduling/new-nodes.js';
import type { Snapshot } from '../../snapshot/types.js';
import type { Candidate } from '../state/purchases.js';

/** Leaves room in a label value for the prefix and the number. */
const MAX_STEM = 48;

/** Makes candidates with names that no node has, and that are the same from one plan to the next. */
export class Candidates {
  private readonly newNodes: NewNodes;
  private readonly taken: Set<string>;

  constructor(snapshot: Snapshot) {
    this.newNodes = new NewNodes(snapshot);
    this.taken = new Set(snapshot.nodes.map(({ name }) => name));
  }

  next(offer: Offer, zone: string): Candidate {
    const words = `${offer.name} ${zone}`.toLowerCase().match(/[a-z0-9]+/g) ?? [];
    const stem = ['new', ...words].join('-').slice(0, MAX_STEM).replace(/-$/, '');
    for (let number = 1; ; number++) {
      const candidate = this.named(`${stem}-${number}`, offer, zone);
      if (candidate) return candidate;
    }
  }

  /** No node can have its name. */
  lot(offer: Offer, zone: string): Candidate {
    return { ...(this.named(`lot ${this.taken.size}`, offer, zone) as Candidate), isLot: true };
  }

  /** Undefined if the name is taken. */
  named(name: string, offer: Offer, zone: string): Candidate | undefined {
    if (this.taken.has(name)) return undefined;
    this.taken.add(name);
    const { hourly: hourlyCost, nodePool } = offer;
    const purchase = { name, offer: offer.name, zone, hourlyCost, ...(nodePool && { nodePool }) };
    return { ...this.newNodes.describe(offer, purchase), purchase };
  }
}
