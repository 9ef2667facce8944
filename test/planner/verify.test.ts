import { expect, it } from 'vitest';
import { Cluster } from '../../src/planner/state/cluster.js';
import { surveyCluster } from '../../src/planner/state/survey.js';
import { verify } from '../../src/planner/verify/verify.js';
import { affinity, node, parked, pinned, pod, replicas, term } from '../support/objects.js';
import { requestFor } from './planning.js';

const objects = [
  ['a', 'b', 'c'].map((name) => node(name)),
  node('foreign', { cordoned: true }),
  parked('p'),
  pinned('c', 2.5),
  replicas('web', ['a', 'a', 'b'], { cpu: 1 }),
];

/** Moves are written `web-0 a b`. */
function reasons({ release = [], activate = [], moves = [] }, spec = {}, more = []) {
  const request = requestFor([objects, more], spec);
  const cluster = new Cluster(surveyCluster(request));
  const host = (name) => cluster.byName.get(name);
  const steps = moves.map((text) => {
    const [name, from, to] = text.split(' ');
    return { pod: request.snapshot.pods.find((candidate) => candidate.name === name), from: host(from), to: host(to) };
  });
  const draft = {
    release: new Set(release.map(host)),
    activate: new Set(activate.map(host)),
    moves: steps,
    placements: [],
  };
  return verify(cluster, draft).map(({ cause }) => cause.reason);
}

const sound = { release: ['a'], moves: ['web-0 a b', 'web-1 a c'] };

it.each([
  ['a sound plan', sound, []],
  ['a move to an activated node', { release: ['b'], activate: ['p'], moves: ['web-2 b p'] }, []],
  ['a move to a parked node', { release: ['b'], moves: ['web-2 b p'] }, ['NoRoom']],
  ['a move to a released node', { release: ['a', 'b'], moves: ['web-0 a b'] }, ['NoRoom', 'NoRoom', 'NoRoom']],
  ['two pods in room for one', { release: ['a'], moves: ['web-0 a c', 'web-1 a c'] }, ['NoRoom']],
  ['a pod left behind', { release: ['a'], moves: ['web-0 a b'] }, ['NoRoom']],
  ['a pod moved twice', { release: ['b'], moves: ['web-2 b a', 'web-2 b c'] }, ['Excluded']],
  ['a move between kept nodes', { moves: ['web-0 a b'] }, ['Excluded']],
  ['a protected pod', { release: ['c'], moves: ['pinned-c c b'] }, ['PodOptOut', 'Excluded']],
  ['the release of a foreign cordon', { release: ['foreign'] }, ['Cordoned']],
  ['the lifting of a foreign cordon', { activate: ['foreign'] }, ['Cordoned']],
])('judges %s', (_, draft, expected) => {
  expect(reasons(draft)).toEqual(expected);
});

it.each([
  [{ limits: { maxMigrations: 1 } }, ['MigrationLimit']],
  [{ limits: { minNodes: 3 } }, ['MinNodes']],
  [{ headroom: { cpuPercent: 20 } }, ['Headroom']],
])('holds a plan to %j', (spec, expected) => {
  expect(reasons(sound, spec)).toEqual(expected);
});

it('rejects a plan whose every move fits, but whose final placement breaks a rule', () => {
  const follower = replicas('fan', ['a', 'foreign'], { cpu: 0.1, spec: affinity(term('web')) });
  const draft = { moves: ['fan-0 a b', 'web-2 b c'] };
  const spec = { allow: { movesBetweenKeptNodes: true } };
  expect(reasons(draft, spec, follower)).toEqual(['PodAffinity']);
  expect(reasons(draft, spec, [follower, pod('web-3', 'b')])).toEqual([]);
});
