import { own } from '../snapshot/labels.js';
import { maxOfResources, sumOfResources } from '../snapshot/resources.js';
import type { Labels, Node, Requirement, Resources } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { type Daemon, runsOn } from './daemons.js';

/** With more ways to fill in a node's open labels, every daemon counts that selects on one of them. */
const MOST_GUESSES = 2000;
const BYTES_A_MILLICORE = 2 ** 22;

/** Tells which daemons a new node runs, assuming the worst of the labels that are open. */
export class LikelyDaemons {
  /** For each label that some daemon selects on, a value on each side of every term. */
  private readonly values = new Map<string, Set<string>>();
  private readonly found = new Map<string, readonly Daemon[]>();

  constructor(private readonly daemons: readonly Daemon[]) {
    for (const { key, operator, values = [] } of daemons.flatMap(termsOf)) {
      const known = cached(this.values, key, () => new Set(['']));
      const step = { Gt: 1, Lt: -1 }[operator as 'Gt' | 'Lt'];
      for (const value of values) known.add(typeof step === 'number' ? String(Number(value) + step) : value);
    }
  }

  selectedAmong(keys: readonly string[]): string[] {
    return keys.filter((key) => this.values.has(key));
  }

  on(node: Node, openLabels: readonly string[]): readonly Daemon[] {
    const open = this.selectedAmong(openLabels);
    const key = JSON.stringify([open, node.taints, Array.from(this.values.keys(), (each) => own(node.labels, each))]);
    return cached(this.found, key, () => this.worstOn({ ...node, unknownLabels: undefined }, open));
  }

  private worstOn(node: Node, open: readonly string[]): readonly Daemon[] {
    const runs = (daemon: Daemon, labels: Labels) => daemon.unreadable || runsOn(daemon, { ...node, labels });
    let guesses = [node.labels];
    for (const key of open) {
      const values = [...(this.values.get(key) ?? [])];
      guesses = guesses.flatMap((labels) => [labels, ...values.map((value) => ({ ...labels, [key]: value }))]);
      if (guesses.length <= MOST_GUESSES) continue;
      const mayRun = (daemon: Daemon) => termsOf(daemon).some((term) => open.includes(term.key));
      return this.daemons.filter((daemon) => runs(daemon, node.labels) || mayRun(daemon));
    }
    const cases = guesses.map((labels) => {
      const daemons = this.daemons.filter((daemon) => runs(daemon, labels));
      const total = sumOfResources(daemons.map(({ requests }) => requests));
      return { daemons, total, size: (total.cpu ?? 0) + (total.memory ?? 0) / BYTES_A_MILLICORE + daemons.length };
    });
    const worst = cases.reduce((a, b) => (b.size > a.size ? b : a));
    // Another case may take more of some other resource.
    const most = maxOfResources(cases.map(({ total }) => total));
    const rest: Resources = Object.fromEntries(
      Object.entries(most).map(([resource, amount]) => [resource, amount - (worst.total[resource] ?? 0)]),
    );
    return worst.daemons.map((daemon, at) =>
      at === 0 && open.length > 0 ? { ...daemon, requests: sumOfResources([daemon.requests, rest]) } : daemon,
    );
  }
}

function termsOf({ scheduling: { nodeSelector, nodeAffinity = [] } }: Daemon): Requirement[] {
  return [
    ...Object.entries(nodeSelector).map(([key, value]) => ({ key, operator: 'In', values: [value] })),
    ...nodeAffinity.flatMap(({ matchExpressions = [] }) => matchExpressions),
  ];
}
