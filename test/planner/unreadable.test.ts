import { describe, expect, it } from 'vitest';
import {
  antiAffinity,
  csiNode,
  deployment,
  disk,
  HOSTNAME,
  namespace,
  node,
  parked,
  pinned,
  pod,
  podMetrics,
  replicas,
  term,
} from '../support/objects.js';
import { NO_TOPOLOGY_KEY, spoiled, UNREADABLE } from '../support/unreadable.js';
import { keptOf, plan, targetsOf } from './planning.js';

const ELSEWHERE = { namespace: 'other' };
/** Node b stays. Nothing that a test spoils bears on node c, whose pod can always go to b. */
const AROUND = [
  ['a', 'b', 'c'].map((name) => node(name)),
  pinned('b', 0.1, ELSEWHERE),
  replicas('side', ['c', 'b'], ELSEWHERE),
];
const web = (options) => replicas('web', ['a', 'b'], options);
const [claim, volume] = disk('data');
const claimUser = [pod('web-0', 'a', { claims: ['data'] }), pod('web-1', 'b')];
const [, replicaSet, revision] = deployment('web', ['a', 'b']);
const single = deployment('web', ['a']);

describe('one object that cannot be read', () => {
  it.each([
    ['Node', web()],
    ['Pod', web()],
    ['PodDisruptionBudget', web()],
    ['Deployment', [replicaSet, revision]],
    ['Deployment', revision],
    ['ReplicaSet', web()],
    ['StatefulSet', web({ kind: 'StatefulSet' })],
    ['ReplicationController', web({ kind: 'ReplicationController' })],
    ['PersistentVolumeClaim', [claimUser, volume]],
    ['PersistentVolume', [claimUser, claim]],
    ['Namespace', web()],
    ['Service', single],
    ['NetworkPolicy', single],
  ])('a %s is named first, and keeps node a alone (%#)', async (kind, objects) => {
    const { sound, broken, fault } = UNREADABLE[kind];
    // This profile would evict a pod that merely cannot surge.
    const planWith = (object) => plan([AROUND, objects, object], { profile: 'Aggressive' });
    expect((await planWith(sound)).release).toEqual(['a', 'c']);
    const result = await planWith(broken);
    expect([result.release, Object.keys(targetsOf(result))]).toEqual([['c'], ['side-0']]);
    expect(keptOf(result, 'a')).toMatchObject({ reason: 'Unreadable', message: expect.stringContaining(fault) });
    expect(result.warnings[0]).toContain(`Cannot read ${fault}`);
  });

  it.each(Object.keys(UNREADABLE))('a %s keeps no parked node from a Pending pod', async (kind) => {
    const objects = [node('a', { cpu: 1 }), parked('p'), pod('big-0', undefined, { cpu: 3 }), UNREADABLE[kind].broken];
    const { activate, warnings } = await plan(objects);
    expect([activate, warnings]).toEqual([['p'], [expect.stringContaining(UNREADABLE[kind].fault)]]);
  });
});

it('a budget keeps its whole namespace only if its selector is at fault', async () => {
  const { broken } = UNREADABLE.PodDisruptionBudget;
  const releasedWith = async (object) => (await plan([AROUND, replicas('api', ['a', 'b']), object])).release;
  expect(await releasedWith(broken)).toEqual(['a', 'c']);
  expect(await releasedWith(spoiled(broken, 'spec.selector.matchExpressions', [{ key: 'app' }]))).toEqual(['c']);
});

it('a Service holds up no eviction, and no surge in another namespace as a NetworkPolicy does', async () => {
  const { Service, NetworkPolicy } = UNREADABLE;
  const releasedWith = async (...objects) => (await plan([AROUND, objects], { profile: 'Balanced' })).release;
  const abroad = ({ broken }) => spoiled(broken, 'metadata.namespace', 'other');
  expect(await releasedWith(web(), Service.broken, NetworkPolicy.broken)).toEqual(['a', 'c']);
  expect(await releasedWith(single, abroad(Service))).toEqual(['a', 'c']);
  expect(await releasedWith(single, abroad(NetworkPolicy))).toEqual(['c']);
});

it.each(['spec', 'spec.nodeName'])('a pod with a garbled %s makes no node look empty', async (path) => {
  const result = await plan([node('a'), node('b'), spoiled(pod('web-0', 'a'), path, [])]);
  expect([result.release, result.kept.map(({ reason }) => reason)]).toEqual([[], ['Unreadable', 'Unreadable']]);
  expect(result.warnings).toEqual([expect.stringContaining('may be on any node')]);
});

it('a sample of use freezes the node of its pod', async () => {
  const result = await plan([AROUND, web(), podMetrics('web-0', { memory: '1GB' }), podMetrics('web-0', { cpu: '1' })]);
  expect([result.release, keptOf(result, 'a').reason]).toEqual([['c'], 'Unreadable']);
  expect(result.warnings[0]).toContain('PodMetrics apps/web-0: containers[0].usage.memory');
});

it("a Namespace may have any labels, so another's anti-affinity reaches into it", async () => {
  const avoiding = antiAffinity(term('rival', HOSTNAME, { namespaceSelector: { matchLabels: { team: 'x' } } }));
  const objects = [AROUND, web({ spec: avoiding }), pod('rival-0', 'b', { namespace: 'third' })];
  const third = namespace('third');
  expect(targetsOf(await plan([objects, third]))['web-0']).toBe('b');
  expect(targetsOf(await plan([objects, spoiled(third, 'metadata.labels', 'x')]))['web-0']).not.toBe('b');
});

describe('attach limits', () => {
  const [heldClaim, heldVolume] = disk('held');
  const holder = [pod('db-0', 'b', { claims: ['held'] }), heldClaim, heldVolume];
  const { CSINode, VolumeAttachment } = UNREADABLE;

  it.each([
    ['CSINode', CSINode.broken],
    ['attachment', VolumeAttachment.broken],
    ['attachment without a node', spoiled(VolumeAttachment.sound, 'spec.nodeName', '')],
    ['claim', spoiled(heldClaim, 'spec', 'x')],
    ['volume', spoiled(heldVolume, 'spec', 'x')],
  ])('let no volume onto a node that an unreadable %s may have filled', async (name, broken) => {
    const objects = [AROUND, claimUser, claim, volume, holder];
    expect(targetsOf(await plan([objects, csiNode('b', 2)]))['web-0']).toBe('b');
    // A claim or volume replaces the one that took a place before.
    const result = await plan([objects, csiNode('b', ['claim', 'volume'].includes(name) ? 1 : 2), broken]);
    expect(result.release).toHaveLength(1);
    expect(targetsOf(result)['web-0']).not.toBe('b');
  });

  it('force no pod off such a node', async () => {
    const objects = [node('a'), node('b'), pinned('a'), pinned('b'), claimUser, claim, volume];
    const result = await plan([objects, csiNode('a', 1), spoiled(VolumeAttachment.broken, 'spec.nodeName', 'a')]);
    expect([result.status, result.moves]).toEqual(['optimal', []]);
  });
});

describe('a bought node', () => {
  const names = ['a', 'b', 'c'];
  const trio = [names.map((name) => node(name)), replicas('api', names, { cpu: 2.4 }), node('empty', { cpu: 1 })];
  const offers = [{ name: 'large', hourly: 0.3, allocatable: { cpu: 8, memory: '32Gi' } }];
  const { sound, broken } = UNREADABLE.DaemonSet;
  const daemon = (spec) => pod('web-a', 'a', { kind: 'DaemonSet', spec });

  it.each([
    ['a sound DaemonSet', sound, 1],
    ['an unreadable DaemonSet', broken, 0],
    ['a DaemonSet whose requests cannot be read', spoiled(sound, 'spec.template.spec.overhead', { cpu: '-1' }), 0],
    ['a daemon known only by an unreadable pod', spoiled(daemon(NO_TOPOLOGY_KEY), 'spec.nodeName', 'gone'), 0],
  ])('beside %s', async (_, object, count) => {
    const { buy, release } = await plan([trio, object], { offers });
    expect(buy).toHaveLength(count);
    expect(release).toContain('empty');
  });
});

it('thousands of unreadable objects make four warnings, and hide no budget', async () => {
  const pods = replicas('web', Array(3000).fill('a'), { spec: NO_TOPOLOGY_KEY });
  const { warnings } = await plan([node('a'), pods, UNREADABLE.PodDisruptionBudget.broken]);
  expect(warnings).toHaveLength(4);
  expect(warnings[0]).toContain('PodDisruptionBudget apps/web');
  expect(warnings[3]).toMatch(/^Cannot read 2,998 more objects: Pod apps\/web-.{1,300} and 2,988 more\.$/);
});
