import { append, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft } from '../state/draft.js';
import type { Host } from '../state/scope.js';
import type { Command } from '../state/types.js';
import { tidy } from '../summary.js';

/** Cuts the moves, in the order that they have, wherever those since the last cut have paid for themselves. */
export function commandsOf(cluster: Cluster, draft: Draft): Command[] {
  const forPending = new Set([...cluster.woken, ...draft.placements.map(({ to }) => to)]);
  const last = new Map(draft.moves.map(({ from }, position) => [from, position]));
  const seen = new Set<Host>();
  const open = new Set<Host>();
  const parts: { release: Host[]; paid: Host[]; moves: number[]; saving: number }[] = [];
  for (const host of draft.release)
    if (!last.has(host)) parts.push({ release: [host], paid: [], moves: [], saving: cluster.costNow(host) });
  let part: (typeof parts)[number] = { release: [], paid: [], moves: [], saving: 0 };
  for (const [position, { pod, from, to }] of draft.moves.entries()) {
    part.moves.push(position);
    const isReleased = draft.release.has(from);
    part.saving -= (to.price.perMillicore - (isReleased ? 0 : from.price.perMillicore)) * (pod.requests.cpu ?? 0);
    if (to.state === 'parked' && !forPending.has(to) && !seen.has(to)) {
      seen.add(to);
      part.paid.push(to);
      part.saving -= cluster.costNow(to);
    }
    if (!isReleased) continue;
    open.add(from);
    if (last.get(from) !== position) continue;
    open.delete(from);
    part.release.push(from);
    part.saving += cluster.costNow(from);
    if (open.size > 0 || part.saving <= 1e-9) continue;
    parts.push(part);
    part = { release: [], paid: [], moves: [], saving: 0 };
  }
  while (part.moves.length > 0 && parts.length > 0 && (part.saving <= 1e-9 || part.release.length === 0)) {
    const both = [parts.pop() as typeof part, part];
    part = {
      release: both.flatMap(({ release }) => release),
      paid: both.flatMap(({ paid }) => paid),
      moves: both.flatMap(({ moves }) => moves),
      saving: sumOf(both, ({ saving }) => saving),
    };
  }
  if (part.moves.length > 0) parts.push(part);
  const providers = new Map<Host, string[]>();
  return parts.map(({ release, paid, moves, saving }) => {
    const steps = moves.map((position) => draft.moves[position]);
    const id = (release[0] ?? steps[0].from).name;
    const after = [...new Set(steps.flatMap(({ to }) => providers.get(to) ?? []))];
    for (const host of [...paid, ...steps.map(({ from }) => from)]) append(providers, host, id);
    return {
      id,
      release: release.map(({ name }) => name),
      activate: paid.filter(({ purchase }) => !purchase).map(({ name }) => name),
      buy: paid.filter(({ purchase }) => purchase).map(({ name }) => name),
      moves,
      saving: tidy(saving),
      after,
    };
  });
}
