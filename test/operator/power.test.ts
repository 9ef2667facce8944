import { describe, expect, it } from 'vitest';
import { POWER, POWER_RECORD, POWERED_OFF } from '../../src/api/names.js';
import { wattsOf } from '../../src/operator/power/watts.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { CREATED, disk, HOSTNAME, node, parked, pinned, pod, workload } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment } from './scripted-cluster.js';
import { isReady } from './scripted-scheduler.js';
import { ScriptedServers } from './scripted-servers.js';

const CONTROL = { offAfter: '1m', redfish: { secret: 'bmc' } };
const EXCLUDED = 'node.kubernetes.io/exclude-disruption';
const OUT_OF_SERVICE = 'node.kubernetes.io/out-of-service';

const idle = (name, options = {}) =>
  parked(name, { ...options, annotations: { 'stowage.dev/held-since': CREATED, ...options.annotations } });

/** One full node, and some parked ones. */
function scenario({
  names = ['b'],
  control = {},
  spec = {},
  objects = names.map((name) => idle(name)),
  servers: settings,
} = {}) {
  const servers = Object.assign(new ScriptedServers(), settings);
  const all = [node('a'), deployment('web', ['a'], { cpu: 3.5 }), objects];
  return new Scenario(all, { powerControl: { ...CONTROL, ...control }, ...spec }, { servers });
}

async function switchedOff(options = {}) {
  const run = scenario(options);
  await run.until(() => run.status.power?.off === (options.names?.length ?? 1));
  await run.wait(60);
  return run;
}

const nodeOf = (run, name = 'b') => run.cluster.get(name, 'Node');
const marksOf = ({ metadata, spec }) =>
  [
    ...Object.keys({ ...metadata.labels, ...metadata.annotations }),
    ...(spec.taints ?? []).map(({ key }) => key),
  ].filter((key) => /power|exclude|scale-down|out-of-service/.test(key));
const untilServed = (run, replicas, seconds) =>
  run.until(
    () =>
      run.cluster.all('Pod').filter((each) => each.metadata.labels.app === 'web' && isReady(each)).length === replicas,
    seconds,
  );

describe('a parked server', () => {
  it('is shut down gracefully after offAfter, with that on record first', async () => {
    const run = scenario({ objects: [node('b')] });
    const marked = [];
    run.cluster.fault = (verb) => void (verb === 'GracefulShutdown' && marked.push(...marksOf(nodeOf(run))));
    await run.until(() => run.status.power?.off === 1, 200);
    expect(run.timeOf('GracefulShutdown', 'b') - run.timeOf('park', 'b')).toBeGreaterThanOrEqual(60_000);
    expect(marked).toEqual(expect.arrayContaining([POWER, POWER_RECORD, POWERED_OFF, EXCLUDED]));
    expect(marked).not.toContain(OUT_OF_SERVICE);
    expect(marksOf(nodeOf(run))).toContain(OUT_OF_SERVICE);
    expect(run.written('GracefulShutdown')).toEqual(['b']);
    expect(run.condition('Power')).toMatchObject({ status: 'True', message: 'Stowage keeps 1 server off.' });
  });

  const volume = disk('data', { source: { local: { path: '/d' } } });
  volume[1].spec.nodeAffinity = {
    required: { nodeSelectorTerms: [{ matchExpressions: [{ key: HOSTNAME, operator: 'In', values: ['b'] }] }] },
  };
  const longhorn = pod('longhorn-manager-1', 'b', { kind: 'DaemonSet', cpu: 0 });
  it.each([
    ['holds pod apps/pinned-b', [idle('b'), pinned('b')]],
    ['holds the volume pv-data', [idle('b'), volume]],
    ['may hold storage replicas', [idle('b'), longhorn]],
    ['belongs to a Machine', [idle('b', { annotations: { 'cluster.x-k8s.io/machine': 'm' } })]],
  ])('stays on if it %s', async (why, objects) => {
    const run = scenario({ objects });
    await run.wait(120);
    expect(run.written('markPower')).toEqual([]);
    expect(run.condition('Power')).toMatchObject({ reason: 'ServersKeptOn', message: expect.stringContaining(why) });
  });

  it('goes off beside a storage daemon that the policy vouches for', async () => {
    const run = await switchedOff({ objects: [idle('b'), longhorn], control: { assumeSafe: {} } });
    expect(run.servers.off).toEqual(['b']);
  });

  it("stays on if its BMC is another server's", async () => {
    const run = scenario();
    run.cluster.edit('b', 'Node', ({ status }) => Object.assign(status.nodeInfo, { systemUUID: 'a'.repeat(32) }));
    await run.wait(120);
    expect(run.written('markPower')).toEqual([]);
    expect(run.condition('Power').message).toContain('systemUUID');
  });

  it('is not shut down once a pod has come to it', async () => {
    const run = scenario();
    run.cluster.fault = (verb) =>
      void (verb === 'markPower' && !run.cluster.get('pinned-b') && run.cluster.put(pinned('b'), 60_000));
    await run.until(() => run.events.some(({ reason }) => reason === 'ShutdownFailed'), 700);
    expect(run.written('GracefulShutdown')).toEqual([]);
    expect(marksOf(nodeOf(run))).toEqual([]);
  });

  it.each([
    [false, []],
    [true, ['b']],
  ])('that ignores the shutdown is forced off only if the policy says so: %s', async (forceOff, forced) => {
    const run = scenario({
      control: { forceOff, shutdownTimeout: '1m' },
      servers: { troubles: { b: 'ignoresShutdown' } },
    });
    await run.wait(600);
    expect(run.written('ForceOff')).toEqual(forced);
    expect(run.servers.off).toEqual(forced);
    expect(run.written('GracefulShutdown')).toHaveLength(forceOff ? 1 : 3);
  });

  it('waits its turn under maxTransitions, on the way down and up', async () => {
    const names = ['b', 'c', 'd'];
    const run = await switchedOff({ names, control: { maxTransitions: 1 } });
    run.scale('web', 4);
    await untilServed(run, 4, 900);
    const gaps = (verb) =>
      run.cluster.writes
        .filter((write) => write.verb === verb)
        .map(({ at }, index, all) => at - (all[index - 1]?.at ?? -Infinity));
    expect(Math.min(...gaps('GracefulShutdown'))).toBeGreaterThanOrEqual(run.servers.stopMs);
    expect(Math.min(...gaps('On'))).toBeGreaterThanOrEqual(run.servers.bootMs);
  });
});

describe('a server that is off', () => {
  it('is powered on for Pending pods, and opened once it is Ready, with no other', async () => {
    const run = await switchedOff({ names: ['b', 'c'] });
    run.scale('web', 2);
    await untilServed(run, 2, 200);
    const [name, ...others] = run.written('On');
    expect(others).toEqual([]);
    expect(run.timeOf('uncordon', name) - run.timeOf('On', name)).toBeGreaterThanOrEqual(180_000);
    expect(marksOf(nodeOf(run, name))).toEqual([]);
    await run.wait(1);
    expect(run.status.power.servers.find((server) => server.node === name).bootSeconds).toBeCloseTo(180, -1);
  });

  it('is not taken for started while its node is Ready from before the shutdown', async () => {
    const run = scenario({ servers: { stopMs: 5000 } });
    await run.until(() => run.written('GracefulShutdown').length > 0);
    run.scale('web', 2);
    await untilServed(run, 2, 300);
    expect(run.timeOf('On', 'b') - run.timeOf('GracefulShutdown', 'b')).toBeGreaterThanOrEqual(5000);
    expect(run.timeOf('uncordon', 'b') - run.timeOf('On', 'b')).toBeGreaterThanOrEqual(180_000);
  });

  it('waits for its daemons', async () => {
    const run = await switchedOff();
    run.cluster.put(
      workload('DaemonSet', 'agent', 1, { spec: { template: { spec: pod('agent-0', undefined, { cpu: 0 }).spec } } }),
    );
    run.scale('web', 2);
    await run.wait(300);
    expect(run.written('uncordon')).toEqual([]);
    run.cluster.put(pod('agent-b', 'b', { kind: 'DaemonSet', cpu: 0 }));
    await untilServed(run, 2, 30);
  });

  it('is powered on for spare room', async () => {
    const run = await switchedOff({ names: ['b', 'c'] });
    run.editPolicy({ spare: { pods: [{ requests: { cpu: '2' } }] } });
    await run.until(() => run.written('uncordon').length > 0, 200);
    await run.wait(400);
    expect(run.written('On')).toHaveLength(1);
    expect(run.servers.off).toHaveLength(1);
  });

  it.each(['Periodic', 'Continuous'])(
    'is powered on for a %s plan that wants it, before any node is cordoned',
    async (cadence) => {
      const run = await switchedOff({ spec: { cadence, profile: 'Balanced', interval: '1m' } });
      run.cluster.edit('a', 'Node', ({ metadata }) =>
        Object.assign(metadata.annotations, { 'stowage.dev/hourly-cost': '5' }),
      );
      await run.until(() => run.servers.off.join() === 'a', 900);
      expect(run.timeOf('cordon', 'a')).toBeGreaterThanOrEqual(run.timeOf('uncordon', 'b'));
      expect(run.written('On')).toEqual(['b']);
    },
  );

  it.each([
    ['neverBoots', 1200],
    ['unreachable', 300],
  ])('that %s is reported and left out, and another is woken', async (trouble, seconds) => {
    const run = await switchedOff({ names: ['b', 'c'], objects: [idle('b', { cost: 0.1 }), idle('c')] });
    run.servers.troubles.b = trouble;
    run.scale('web', 2);
    await untilServed(run, 2, seconds);
    expect(run.written('uncordon')).toEqual(['c']);
    expect(run.condition('Power')).toMatchObject({ reason: 'ServerLost', message: expect.stringContaining('Node b') });
    expect(marksOf(nodeOf(run)).sort()).toEqual([POWER, POWER_RECORD]);
  });

  it.each([
    ['before its certificates run out', { maxOffTime: '10m' }, []],
    [
      "for a daemon's rollout",
      {},
      [
        pod('cni-b', 'b', {
          kind: 'DaemonSet',
          cpu: 0,
          terminating: true,
          spec: { tolerations: [{ operator: 'Exists' }] },
        }),
      ],
    ],
  ])('is started %s, and stays parked', async (_, control, objects) => {
    const run = await switchedOff({ control });
    for (const object of objects) run.cluster.put(object);
    await run.until(() => run.events.some(({ reason }) => reason === 'PoweredOn'), 900);
    for (const { metadata } of objects) run.cluster.remove(metadata.name);
    await run.until(() => run.written('GracefulShutdown').length === 2);
    expect(run.written('uncordon')).toEqual([]);
  });

  it.each([
    ['suspended', (run) => run.editPolicy({ suspend: true })],
    ['deleted', (run) => run.cluster.remove('default', 'ConsolidationPolicy')],
    [
      'overruled by a person',
      (run) => run.cluster.edit('b', 'Node', ({ spec }) => Object.assign(spec, { unschedulable: false })),
    ],
  ])('is given back when its policy is %s', async (_, end) => {
    const run = await switchedOff({ objects: [idle('b', { labels: { [EXCLUDED]: 'theirs' } })] });
    end(run);
    await run.wait(200);
    expect(run.servers.off).toEqual([]);
    expect(nodeOf(run).spec.unschedulable).toBe(false);
    expect(marksOf(nodeOf(run))).toEqual([EXCLUDED]);
  });

  it('saves energy and money, which a new leader goes on counting', async () => {
    const power = { pricePerKilowattHour: 0.2, servers: [{ idleWatts: 120, peakWatts: 300 }] };
    const run = await switchedOff({ objects: [idle('b', { cost: null })], spec: { cost: { model: 'Power', power } } });
    await run.wait(840);
    run.failOver();
    await run.wait(910);
    expect(run.status.power).toMatchObject({
      on: 1,
      off: 1,
      savedWatts: 120,
      savedKilowattHours: expect.closeTo(0.06, 3),
    });
    expect(run.status.savings.hourly).toBeCloseTo(0.024);
    expect(run.status.cost.parked).toBe(0);
  });
});

it('a new leader finishes what any write of the last one began', async () => {
  for (let writes = 1; writes <= 10; writes++) {
    const run = scenario();
    run.cluster.on('write', () => run.cluster.writes.length === writes && queueMicrotask(() => run.failOver()));
    await run.until(() => run.status.power?.off === 1);
    run.scale('web', 2);
    await untilServed(run, 2, 300);
    expect(marksOf(nodeOf(run)), `after ${writes} writes`).toEqual([]);
  }
});

it("a script is told the wanted state on the Node, and the node's readiness answers", async () => {
  const run = scenario({ control: { redfish: undefined, external: true } });
  run.cluster.on('change', (before, after) => {
    const [was, wanted] = [before, after].map((object) => object?.metadata.annotations?.[POWER]);
    if (wanted && wanted !== was) run.servers.reset(after.metadata.name, wanted === 'on' ? 'On' : 'GracefulShutdown');
  });
  await run.until(() => run.status.power?.off === 1);
  expect(run.servers.off).toEqual(['b']);
  run.scale('web', 2);
  await untilServed(run, 2, 200);
  expect(marksOf(nodeOf(run))).toEqual([]);
});

describe('the Power model', () => {
  it('takes its watts from the BMCs where the policy has none', async () => {
    const objects = [idle('b', { cost: null }), idle('c', { cost: null, labels: { rated: 'yes' } })];
    const power = { servers: [{ matchLabels: { rated: 'yes' }, idleWatts: 10, peakWatts: 20 }] };
    const run = await switchedOff({
      names: ['b', 'c'],
      objects,
      spec: { cost: { model: 'Power', power } },
      servers: { wattsOf: () => 150 },
    });
    expect(run.status.power.savedWatts).toBe(160);
  });

  it('draws a line through readings at two loads', () => {
    const [low, high] = [
      { load: 0.2, watts: 140 },
      { load: 0.7, watts: 240 },
    ];
    expect(wattsOf({ low, high })).toEqual({ idleWatts: expect.closeTo(100), peakWatts: expect.closeTo(300) });
  });

  it('charges a move a quarter of a watt, unless the policy has a charge', () => {
    const chargeOf = (cost) => parsePolicy({ metadata: { name: 'p' }, spec: { cost } }).spec.cost.perMigration;
    expect([{}, { model: 'Power' }, { model: 'Power', perMigration: 0.0005 }].map(chargeOf)).toEqual([
      0.0005, 0.0000375, 0.0005,
    ]);
  });
});
