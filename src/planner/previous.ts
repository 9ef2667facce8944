import { repair } from './repair.js';
import type { Cluster } from './state/cluster.js';
import type { Draft, Migration } from './state/draft.js';
import type { Actions } from './state/types.js';
import { verify } from './verify/verify.js';

/** What is left of an earlier plan, verified. If all of it still holds, its moves keep their order and targets. */
export function revive(cluster: Cluster, previous: Actions, baseline: Draft): Draft | undefined {
  const { byName, spec, index } = cluster;
  const hostsNamed = (names: readonly string[]) => names.flatMap((name) => byName.get(name) ?? []);
  const release = new Set(hostsNamed(previous.release).filter((host) => cluster.isReleasable(host)));
  const bought = (previous.buy ?? []).map(({ name }) => name);
  const parked = hostsNamed([...previous.activate, ...bought]).filter((host) => host.state === 'parked' && host.usable);
  const moves = new Map<string, Migration>();
  for (const move of previous.moves) {
    const from = byName.get(move.from);
    const pod = index.snapshot.pods[index.positionOf(move.uid)];
    if (!from?.movable.has(pod)) continue;
    const betweenKept = spec.allow.movesBetweenKeptNodes && !from.sealed && !previous.release.includes(from.name);
    if (release.has(from) || betweenKept) moves.set(pod.uid, { pod, from, to: byName.get(move.to) ?? from });
  }
  // A move to its own source is no move, so repair finds these newcomers a target.
  for (const from of release) {
    for (const pod of from.movable.keys()) if (!moves.has(pod.uid)) moves.set(pod.uid, { pod, from, to: from });
  }
  const activate = new Set([...parked, ...cluster.woken]);
  const draft = { release, activate, moves: [...moves.values()], placements: baseline.placements };
  return verify(cluster, draft).length === 0 ? draft : repair(cluster, draft, baseline, false).draft;
}
