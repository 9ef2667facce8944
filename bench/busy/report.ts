import { sumOf } from '../../src/util/collections.js';

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export function describeRun({ seconds, services, events }, types) {
  const pods = sumOf(services, ({ replicas }) => replicas);
  return `${services.length} services, ${pods} pods at the start, ${events.length} events in ${seconds} s, ${types.length} instance types`;
}

/** Prints a column for each run in `{ name: figures }`. */
export function printFigures(runs) {
  const rows = {
    'bill at the start': (it) => it.startBill.toFixed(3),
    'bill at the end': (it) => it.endBill.toFixed(3),
    'mean bill': (it) => it.meanBill.toFixed(3),
    'mean floor': (it) => it.meanFloor.toFixed(3),
    'over the floor': (it) => percent(it.meanBill / it.meanFloor - 1),
    evictions: (it) => it.evictions,
    'moves for each pod and day': (it) => it.movesPerPodDay.toFixed(2),
    'dark services': (it) => it.darkServices.length,
    'Pending pod-seconds': (it) => Math.round(it.pendingPodSeconds),
    'nodes bought': (it) => it.nodesBought,
    'of those, gone within 10 minutes': (it) => it.shortLivedNodes,
  };
  const cells = (show) => Object.fromEntries(Object.entries(runs).map(([name, figures]) => [name, show(figures)]));
  console.table(Object.fromEntries(Object.entries(rows).map(([row, show]) => [row, cells(show)])));
}

/** Prints how Stowage's run compares with Karpenter's. */
export function printTargets({ karpenter, stowage }) {
  const row = (figure, share, digits = 0) => {
    const [ours, theirs] = [figure(stowage), figure(karpenter)];
    return {
      stowage: ours.toFixed(digits),
      "of Karpenter's": theirs > 0 ? percent(ours / theirs) : '',
      'at most': (share * theirs).toFixed(digits),
      met: ours <= share * theirs,
    };
  };
  console.table({
    'mean bill 5% lower': row((it) => it.meanBill, 0.95, 3),
    'at most 70% of the evictions': row((it) => it.evictions, 0.7),
    'no dark service': row((it) => it.darkServices.length, 0),
    'no more Pending time': row((it) => it.pendingPodSeconds, 1),
  });
}
