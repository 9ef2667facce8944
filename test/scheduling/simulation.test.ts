import { describe, expect, it } from 'vitest';
import { Simulation } from '../../src/scheduling/simulation.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import {
  affinity,
  antiAffinity,
  attachment,
  csiNode,
  disk,
  HOSTNAME,
  namespace,
  node,
  nodeAffinity,
  pod,
  replicas,
  spread,
  term,
  ZONE,
} from '../support/objects.js';

function simulate(...objects) {
  const snapshot = buildSnapshot(objects);
  const simulation = new Simulation(snapshot);
  const named = (name) => snapshot.pods.find((candidate) => candidate.name === name);
  const why = (name, nodeName) => {
    const subject = named(name);
    const cause = subject.nodeName
      ? simulation.whyNotReplacement(subject, nodeName)
      : simulation.whyNot(subject, nodeName);
    return cause?.reason;
  };
  return { simulation, named, why };
}

const expression = (key, operator, ...values) => ({ matchExpressions: [{ key, operator, values }] });
const taint = (effect, value = 'x') => ({ taints: [{ key: 'team', value, effect }] });
const tolerating = (toleration) => ({ spec: { tolerations: [toleration] } });
const CORDON_TAINT = { key: 'node.kubernetes.io/unschedulable', effect: 'NoSchedule' };

describe('a Pending pod and one node', () => {
  it.each([
    ['fills the node exactly', {}, { cpu: 4 }, undefined],
    ['is a millicore too large', {}, { cpu: 4.001 }, 'NoRoom'],
    ['needs a resource that the node lacks', {}, { requests: { 'example.com/fpga': '1' } }, 'NoRoom'],
    ['finds no pod slot', { allocatable: { pods: '0' } }, {}, 'NoRoom'],
    ['finds the node not Ready', { ready: false }, tolerating({ operator: 'Exists' }), 'NodeNotReady'],
    ['finds a cordon', { cordoned: true }, {}, 'Cordoned'],
    ['finds the taint of a cordon that was just lifted', { taints: [CORDON_TAINT] }, {}, 'Cordoned'],
    ['tolerates the cordon', { cordoned: true }, tolerating({ operator: 'Exists' }), undefined],
    ['meets a NoSchedule taint', taint('NoSchedule'), {}, 'Taint'],
    ['meets a PreferNoSchedule taint', taint('PreferNoSchedule'), {}, undefined],
    ['tolerates the value', taint('NoExecute'), tolerating({ key: 'team', value: 'x' }), undefined],
    ['tolerates another value', taint('NoSchedule'), tolerating({ key: 'team', value: 'y' }), 'Taint'],
    ['tolerates another effect', taint('NoSchedule'), tolerating({ operator: 'Exists', effect: 'NoExecute' }), 'Taint'],
    ['tolerates for a while', taint('NoExecute'), tolerating({ operator: 'Exists', tolerationSeconds: 60 }), 'Taint'],
    [
      'tolerates by comparison',
      taint('NoSchedule', '5'),
      tolerating({ key: 'team', operator: 'Gt', value: '1' }),
      'Taint',
    ],
    ['selects a missing label', {}, { spec: { nodeSelector: { constructor: 'x' } } }, 'NodeAffinity'],
    ['has NotIn on a missing label', {}, { spec: nodeAffinity(expression('size', 'NotIn', '1')) }, undefined],
    [
      'has Gt on a larger number',
      { labels: { size: '10' } },
      { spec: nodeAffinity(expression('size', 'Gt', '9')) },
      undefined,
    ],
    [
      'has Lt on a word',
      { labels: { size: 'big' } },
      { spec: nodeAffinity(expression('size', 'Lt', '9')) },
      'NodeAffinity',
    ],
    ['has an empty term', {}, { spec: nodeAffinity({}) }, 'NodeAffinity'],
    ['matches its second term', {}, { spec: nodeAffinity({}, expression(HOSTNAME, 'Exists')) }, undefined],
    [
      'names the node',
      {},
      { spec: nodeAffinity({ matchFields: [{ key: 'metadata.name', operator: 'In', values: ['a'] }] }) },
      undefined,
    ],
    ['has affinity to itself alone', {}, { spec: affinity(term('web')) }, undefined],
    ['has affinity on a label that the node lacks', {}, { spec: affinity(term('web', ZONE)) }, 'PodAffinity'],
    ['spreads over a label that the node lacks', {}, { spec: spread('web', ZONE) }, 'TopologySpread'],
    ['names a missing claim', {}, { claims: ['data'] }, 'UnknownVolume'],
  ])('%s', (_, nodeOptions, podOptions, reason) => {
    expect(simulate(node('a', nodeOptions), pod('web-0', undefined, podOptions)).why('web-0', 'a')).toBe(reason);
  });
});

describe('room', () => {
  it('is taken by terminating pods', () => {
    const { why } = simulate(node('a'), pod('old-0', 'a', { cpu: 4, terminating: true }), pod('web-0'));
    expect(why('web-0', 'a')).toBe('NoRoom');
  });

  it('is held by a nominated pod against all but itself', () => {
    const { why } = simulate(
      node('a'),
      pod('big-0', undefined, { cpu: 4, status: { nominatedNodeName: 'a' } }),
      pod('web-0'),
    );
    expect([why('web-0', 'a'), why('big-0', 'a')]).toEqual(['NoRoom', undefined]);
  });

  it('matters only for the resources that the pod requests', () => {
    const { why } = simulate(node('a'), pod('big-0', 'a', { cpu: 5 }), pod('web-0', undefined, { cpu: 0 }));
    expect(why('web-0', 'a')).toBeUndefined();
  });

  it('follows moves, removals and additions', () => {
    const { simulation, named } = simulate(node('a'), node('b'), replicas('web', ['a', 'a']));
    expect(simulation.requestedOn('a').cpu).toBe(1000);
    simulation.move(named('web-0'), 'b');
    simulation.remove(named('web-1'));
    simulation.add({ ...named('web-1'), uid: 'new' }, 'b');
    expect([simulation.requestedOn('a'), simulation.requestedOn('b').cpu]).toEqual([{}, 1000]);
    expect(simulation.podsOn('b').map(({ name }) => name)).toEqual(['web-0', 'web-1']);
  });
});

it.each([
  [{}, 'HostPort'],
  [{ protocol: 'UDP' }, undefined],
  [{ hostIP: '10.0.0.1' }, 'HostPort'],
  [{ hostIP: '10.0.0.2' }, undefined],
])('host port %j beside one on 10.0.0.1 gives %s', (port, reason) => {
  const ports = (rest) => ({ ports: [{ containerPort: 80, hostPort: 80, ...rest }] });
  const { why } = simulate(
    node('a'),
    pod('edge-0', 'a', ports({ hostIP: '10.0.0.1' })),
    pod('web-0', undefined, ports(port)),
  );
  expect(why('web-0', 'a')).toBe(reason);
});

const zones = [node('a', { zone: 'x' }), node('b', { zone: 'x' }), node('c', { zone: 'y' })];

describe('pod affinity', () => {
  it('lets an existing pod repel a newcomer', () => {
    const { why } = simulate(zones, pod('db-0', 'a', { spec: antiAffinity(term('web', ZONE)) }), pod('web-0'));
    expect([why('web-0', 'b'), why('web-0', 'c')]).toEqual(['PodAntiAffinity', undefined]);
  });

  it('sees a pod that was added after the first check', () => {
    const { simulation, why } = simulate(zones, pod('web-0'));
    expect(why('web-0', 'a')).toBeUndefined();
    simulation.add(buildSnapshot([pod('db-0', 'a', { spec: antiAffinity(term('web')) })]).pods[0], 'a');
    expect(why('web-0', 'a')).toBe('PodAntiAffinity');
  });

  it.each([
    ['ReplicaSet', 'PodAntiAffinity'],
    ['StatefulSet', undefined],
  ])("in its predecessor's zone, a %s's replacement meets %s", (kind, reason) => {
    const { why } = simulate(zones, pod('web-0', 'a', { kind, spec: antiAffinity(term('web', ZONE)) }));
    expect(why('web-0', 'b')).toBe(reason);
  });

  it('keeps a lone self-affine replacement near its predecessor', () => {
    const { why } = simulate(zones, pod('web-0', 'a', { spec: affinity(term('web', ZONE)) }));
    expect([why('web-0', 'b'), why('web-0', 'c')]).toEqual([undefined, 'PodAffinity']);
  });

  it('counts only partners that match every term', () => {
    const wanting = pod('web-0', undefined, { spec: affinity(term('db'), term('cache')) });
    expect(simulate(zones, pod('db-0', 'a'), pod('cache-0', 'a'), wanting).why('web-0', 'a')).toBe('PodAffinity');
  });

  it('does not rely on a terminating partner', () => {
    const wanting = pod('web-0', undefined, { spec: affinity(term('db')) });
    expect(simulate(zones, pod('db-0', 'a', { terminating: true }), wanting).why('web-0', 'a')).toBe('PodAffinity');
  });

  it.each([
    [{}, [], undefined],
    [{ namespaces: ['other'] }, [], 'PodAntiAffinity'],
    [{ namespaceSelector: {} }, [], 'PodAntiAffinity'],
    [{ namespaceSelector: { matchLabels: { team: 'x' } } }, [namespace('other', { team: 'y' })], undefined],
    [{ namespaceSelector: { matchLabels: { team: 'x' } } }, [], 'PodAntiAffinity'],
    [{ namespaceSelector: {}, labelSelector: undefined }, [], undefined],
    [{ namespaceSelector: {}, mismatchLabelKeys: ['tier'] }, [], undefined],
  ])('across namespaces with %j and %j gives %s', (rest, namespaces, reason) => {
    const labels = { tier: '1' };
    const wary = pod('web-0', undefined, { labels, spec: antiAffinity(term('db', HOSTNAME, rest)) });
    expect(simulate(zones, namespaces, pod('db-0', 'a', { namespace: 'other', labels }), wary).why('web-0', 'a')).toBe(
      reason,
    );
  });
});

describe('topology spread', () => {
  const web = (rest, options) => replicas('web', ['a', 'b', 'c'], { spec: spread('web', HOSTNAME, rest), ...options });

  it.each([
    [{}, 'TopologySpread'],
    [{ maxSkew: 2 }, undefined],
    [{ nodeTaintsPolicy: 'Honor' }, undefined],
    [{ nodeTaintsPolicy: 'Honor', minDomains: 3 }, 'TopologySpread'],
    [{ whenUnsatisfiable: 'ScheduleAnyway' }, undefined],
    [{ labelSelector: {} }, undefined],
  ])('off a cordoned node with %j gives %s', (rest, reason) => {
    const { simulation, why } = simulate(zones, web(rest));
    why('web-0', 'b');
    simulation.cordon('a');
    expect(why('web-0', 'b')).toBe(reason);
  });

  it('counts a cordoned node as a domain until its taint arrives', () => {
    const cluster = (taints) => [
      node('a', { cordoned: true, taints }),
      zones.slice(1),
      web({ nodeTaintsPolicy: 'Honor' }),
    ];
    expect(simulate(cluster([])).why('web-0', 'b')).toBe('TopologySpread');
    expect(simulate(cluster([CORDON_TAINT])).why('web-0', 'b')).toBeUndefined();
  });

  it('with an empty selector, counts nominated pods but no bound ones', () => {
    const wide = pod('web-0', undefined, { spec: spread('web', HOSTNAME, { labelSelector: {} }) });
    const { why } = simulate(
      zones,
      wide,
      pod('db-0', 'a'),
      pod('db-1', undefined, { status: { nominatedNodeName: 'b' } }),
    );
    expect([why('web-0', 'a'), why('web-0', 'b')]).toEqual([undefined, 'TopologySpread']);
  });

  it('counts only its own revision with matchLabelKeys', () => {
    const spec = spread('web', ZONE, { matchLabelKeys: ['hash'] });
    const { why } = simulate(
      zones,
      pod('web-0', 'a', { labels: { hash: '1' } }),
      pod('web-1', undefined, { labels: { hash: '2' }, spec }),
    );
    expect(why('web-1', 'a')).toBeUndefined();
  });

  it.each([
    ['Honor', undefined],
    ['Ignore', 'TopologySpread'],
  ])('with nodeAffinityPolicy %s, a zone that the pod cannot use gives %s', (nodeAffinityPolicy, reason) => {
    const spec = { ...spread('web', ZONE, { nodeAffinityPolicy }), nodeSelector: { [ZONE]: 'x' } };
    expect(simulate(zones, replicas('web', ['a', undefined], { spec })).why('web-1', 'b')).toBe(reason);
  });
});

describe('volumes', () => {
  const db = pod('db-0', 'a', { kind: 'StatefulSet', claims: ['data'] });

  it.each([
    ['node affinity', { zone: 'x' }],
    ['a zone label', { labels: { [ZONE]: 'x__z' } }],
    ['a beta zone label', { labels: { 'failure-domain.beta.kubernetes.io/zone': 'x' } }],
  ])('stay in their zone by %s', (_, options) => {
    const { why } = simulate(zones, db, disk('data', options));
    expect([why('db-0', 'b'), why('db-0', 'c')]).toEqual([undefined, 'VolumeZone']);
  });

  it.each([
    ['a free slot', [csiNode('b', 1)], undefined],
    ['a slot in use', [csiNode('b', 1), disk('logs'), pod('log-0', 'b', { claims: ['logs'] })], 'AttachLimit'],
    ['a leftover attachment', [csiNode('b', 1), disk('logs'), attachment('b', 'pv-logs')], 'AttachLimit'],
    [
      'an attachment that is in use',
      [csiNode('b', 2), disk('logs'), pod('log-0', 'b', { claims: ['logs'] }), attachment('b', 'pv-logs')],
      undefined,
    ],
    ['another driver only', [csiNode('a', 1), csiNode('b', 1, 'other.example.com')], 'VolumeDriver'],
  ])('meet a node with %s', (_, objects, reason) => {
    expect(simulate(zones, db, disk('data'), objects).why('db-0', 'b')).toBe(reason);
  });

  it.each([
    ['ReadWriteOncePod', 'SharedVolume', 'SharedVolume'],
    ['ReadWriteOnce', undefined, 'SharedVolume'],
    ['ReadWriteMany', undefined, undefined],
  ])('that are %s and in use give %s on that node and %s elsewhere', (mode, ...reasons) => {
    const { why } = simulate(zones, db, disk('data', { mode }), pod('web-0', undefined, { claims: ['data'] }));
    expect([why('web-0', 'a'), why('web-0', 'b')]).toEqual(reasons);
  });
});
