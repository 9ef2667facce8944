import { describe, expect, it } from 'vitest';
import { node, pinned, pod } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment, statefulSet } from './scripted-cluster.js';
import { apiError, budgetExhausted } from './scripted-writer.js';

const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
const HOME = [node('home', { cpu: 64 }), pinned('home')];
/** Each node shares one workload with the node that stays. */
const pairs = (nodes, options?) => nodes.map((name) => [node(name), deployment(`on${name}`, [name, 'home'], options)]);
const lone = (nodes, options?) => nodes.map((name) => [node(name, options), deployment(`solo${name}`, [name])]);
const setReady = (run, name, status) =>
  run.cluster.edit(name, 'Pod', (pod) => pod.status.conditions.fill({ type: 'Ready', status }));
const parked = (run) => run.nodesThatAre('parked').sort();

describe('a workload with a replica that is not Ready', () => {
  const objects = [HOME, pairs(['a', 'b', 'c']), deployment('web', ['a', 'b', 'home', 'home'])];

  it('keeps its nodes out of the plan, which says why, until it is whole', async () => {
    const run = new Scenario(objects, { interval: '30s' });
    setReady(run, 'web-3', 'False');
    await run.wait(90);
    expect(run.written('cordon')).toEqual(['c']);
    expect(run.status.plan.blockers).toContainEqual(expect.objectContaining({ reason: 'ReplicaNotReady' }));
    setReady(run, 'web-3', 'True');
    await run.until(() => parked(run).length === 3);
  });

  it('has no node cordoned if that happens after the plan', async () => {
    const run = new Scenario(objects, { drainTimeout: '1m' });
    await run.until(() => run.status.drain);
    setReady(run, 'web-3', 'False');
    await run.untilDrainEnds();
    expect([run.written('cordon'), run.written('evict'), run.status.cooldown]).toEqual([['c'], ['onc-0'], undefined]);
  });
});

describe('requests that do nothing', () => {
  const from = (run, name, nodeName) => run.cluster.get(name)?.spec.nodeName === nodeName;

  it.each([
    ['evict', pairs(names('n', 4)), {}],
    ['detach', lone(names('n', 4)), { profile: 'Balanced' }],
    ['evict', lone(names('n', 4)), { profile: 'Balanced' }],
  ])('to %s cost one node, after three tries', async (verb, objects, spec) => {
    const run = new Scenario([HOME, objects], spec);
    let tries = 0;
    run.cluster.fault = (asked, name) => asked === verb && from(run, name, 'n0') && ++tries && apiError(500, 'webhook');
    await run.untilDrainEnds(70);
    expect([tries, parked(run), run.nodesThatAre('draining')]).toEqual([3, ['n1', 'n2', 'n3'], []]);
    expect(run.status.backoffs).toMatchObject([{ node: 'n0', failures: 1 }]);
  });

  it("hold up neither the workload's other pods, nor move the node's other pods in vain", async () => {
    const nodes = names('n', 4);
    const run = new Scenario([HOME, pairs(nodes), deployment('web', [...nodes, 'home'], { cpu: 1 })]);
    run.cluster.fault = (verb, name) => verb === 'evict' && name === 'web-0' && apiError(500, 'webhook');
    await run.untilDrainEnds();
    expect(parked(run)).toEqual(['n1', 'n2', 'n3']);
    expect(run.written('evict')).not.toContain('onn0-0');
  });

  it('let other nodes go first when they are told to wait, without cordons flapping', async () => {
    const run = new Scenario([HOME, pairs(names('n', 6))], { drainTimeout: '2m' });
    run.cluster.fault = (verb, name) => verb === 'evict' && /n[012]/.test(name) && budgetExhausted();
    await run.until(() => parked(run).length === 3, 60);
    await run.untilDrainEnds(400);
    expect(run.written('cordon').length).toBeLessThanOrEqual(9);
    expect(run.status.backoffs).toHaveLength(3);
  });

  it('to cordon a node block only that one, which then backs off', async () => {
    const run = new Scenario([HOME, pairs(names('n', 4))], { drainTimeout: '1m' });
    run.cluster.fault = (verb, name) => verb === 'cordon' && name === 'n0' && apiError(500, 'webhook');
    await run.until(() => parked(run).length === 3, 20);
    await run.untilDrainEnds();
    await run.until(() => run.status.plan.release.length === 0);
    expect(run.status.plan.blockers).toContainEqual(
      expect.objectContaining({ reason: 'BackingOff', subject: 'Node n0' }),
    );
  });

  it('to uncordon a node leave it past its deadline, and the next plan goes on without it', async () => {
    const run = new Scenario([HOME, pairs(['bad'])], { drainTimeout: '1m', interval: '30s' });
    await run.until(() => run.written('cordon').length === 1);
    run.cluster.fault = (_, name) => /^(on)?bad/.test(name) && apiError(500, 'webhook');
    await run.wait(120);
    const [{ nodes }] = run.status.commands;
    expect(nodes).toMatchObject([{ name: 'bad', phase: 'reopening' }]);
    expect(Date.parse(nodes[0].deadline)).toBeLessThan(run.clock.now());
    for (const object of pairs(['good']).flat(2)) run.cluster.put(object);
    await run.until(() => parked(run).length === 1);
    run.cluster.fault = () => undefined;
    await run.until(() => !run.status.drain);
    expect(run.nodesThatAre('draining')).toEqual([]);
  });
});

describe('a workload whose replacement is refused', () => {
  const SPEC = { profile: 'Balanced', interval: '10s', cooldown: '10s' };

  it('starves no healthy node, and waits twice as long each time, under any leader', async () => {
    const run = new Scenario([HOME, lone(names('bad', 4), { cost: 1 }), lone(names('good', 2))], SPEC);
    run.cluster.admits = (app) => !app.includes('bad');
    const delays = new Map();
    await run.until(() => {
      const { failures, until } =
        run.status.backoffs?.find(({ subject }) => subject === 'Deployment apps/solobad3') ?? {};
      if (!failures || delays.has(failures)) return false;
      delays.set(failures, Math.round((Date.parse(until) - run.clock.now()) / 10_000));
      run.failOver();
      if (failures === 2) expect(parked(run)).toEqual(names('good', 2));
      return failures === 3;
    }, 600);
    expect([...delays.values()]).toEqual([3, 6, 12]);
    expect(run.written('detach').filter((name) => name === 'solobad3-0')).toHaveLength(3);
  });

  it('goes last among the nodes and first on its own, and is forgiven once it has moved', async () => {
    const backoffs = [
      { subject: 'Deployment apps/small', failures: 2, until: '2026-01-01T00:00:00Z', generation: 1, message: '' },
    ];
    const objects = [HOME, lone(['a'], { cost: 9 }), lone(['b', 'c']), deployment('small', ['a'], { cpu: 0.1 })];
    const run = new Scenario(objects, SPEC, { status: { backoffs } });
    await run.untilDrainEnds();
    expect(run.written('detach')).toEqual(['solob-0', 'soloc-0', 'small-0', 'soloa-0']);
    expect(run.timeOf('detach', 'soloa-0')).toBeGreaterThanOrEqual(run.timeOf('evict', 'small-0'));
    expect(run.status.backoffs).toBeUndefined();
  });

  it('keeps all its pods in place, until the policy is edited', async () => {
    const backoffs = [
      { subject: 'Deployment apps/soloa', failures: 1, until: '2026-02-01T00:00:00Z', generation: 1, message: 'No.' },
    ];
    const run = new Scenario([HOME, lone(['a'])], SPEC, { status: { backoffs } });
    await run.wait(30);
    expect(run.status.plan.blockers).toContainEqual(expect.objectContaining({ reason: 'BackingOff' }));
    run.cluster.edit('default', 'ConsolidationPolicy', ({ metadata }) => metadata.generation++);
    await run.until(() => parked(run).length === 1);
  });
});

it.each([
  ['an eviction', pairs(['a', 'b']), {}],
  ['a surge', lone(['a', 'b']), { profile: 'Balanced' }],
])('tolerates a replacement that is Unschedulable for a moment after %s', async (_, objects, spec) => {
  const run = new Scenario([HOME, objects], spec);
  run.cluster.unschedulableMs = () => 5000;
  await run.untilDrainEnds();
  expect([parked(run), run.status.backoffs, run.status.cooldown]).toEqual([['a', 'b'], undefined, undefined]);
});

it('gives a replacement that finds no room its old node back, and goes on with the others', async () => {
  const run = new Scenario([HOME, pairs(['a'], { cpu: 4 }), pairs(['b', 'c'])]);
  const hog = pod('hog', 'home', { cpu: 56, kind: null });
  run.cluster.fault = (verb, name) => void (verb === 'evict' && name === 'ona-0' && run.cluster.put(hog));
  await run.until(() => run.written('uncordon').includes('a'));
  await run.untilDrainEnds();
  expect([parked(run), run.status.cooldown]).toEqual([['b', 'c'], undefined]);
});

it('lets pods that stop slowly hold up no other node, in this plan or the next', async () => {
  const slow = { spec: { terminationGracePeriodSeconds: 6 * 3600 } };
  const stateful = [node('s', { cost: 2 }), statefulSet('db', ['home', 's'], slow)];
  const run = new Scenario([HOME, pairs(['x', 'y'], slow), stateful, pairs(['a', 'b'])], { interval: '20s' });
  await run.until(() => parked(run).length === 2, 30);
  for (const object of pairs(['later']).flat(2)) run.cluster.put(object);
  await run.until(() => parked(run).length === 3, 60);
  expect(run.status.drain.nodes.sort()).toEqual(['s', 'x', 'y']);
  expect(run.status.cost.current).toBeCloseTo(2.6);
  await run.advance(6 * 3_600_000);
  await run.until(() => !run.status.drain);
  expect(parked(run)).toHaveLength(6);
});

it('does not reattach the pod of a finished surge while the watch lags', async () => {
  const run = new Scenario([HOME, lone(['a'])], { profile: 'Balanced' });
  run.cluster.lagMs = { Pod: 600 };
  await run.untilDrainEnds();
  expect([run.written('reattach'), parked(run)]).toEqual([[], ['a']]);
});
