import { expect, it } from 'vitest';
import { repair } from '../../src/planner/repair.js';
import { Cluster } from '../../src/planner/state/cluster.js';
import { NO_CHANGE } from '../../src/planner/state/draft.js';
import { surveyCluster } from '../../src/planner/state/survey.js';
import { verify } from '../../src/planner/verify/verify.js';
import { antiAffinity, node, pinned, replicas, term } from '../support/objects.js';
import { requestFor } from './planning.js';

/** Repairs a draft that sends the one pod of each of 32 nodes to a node that is full. */
function releasedAfterRepair(options) {
  const names = Array.from({ length: 32 }, (_, n) => `n${n}`);
  const objects = [node('full'), pinned('full', 4), names.map((name) => node(name)), replicas('web', names, options)];
  const cluster = new Cluster(surveyCluster(requestFor(objects)));
  const sources = names.map((name) => cluster.byName.get(name));
  const moves = sources.map((from) => ({ pod: [...from.movable.keys()][0], from, to: cluster.byName.get('full') }));
  const { draft } = repair(cluster, { ...NO_CHANGE, release: new Set(sources), moves }, NO_CHANGE, false);
  expect(verify(cluster, draft)).toEqual([]);
  return draft.release.size;
}

it('keeps a few nodes for the stuck pods of many, and releases the others', () => {
  expect(releasedAfterRepair({ cpu: 0.1 })).toBe(28);
});

it('keeps them all where more room is no help', () => {
  expect(releasedAfterRepair({ cpu: 0.1, spec: antiAffinity(term('web')) })).toBe(0);
});
