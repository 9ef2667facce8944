import { describe, expect, it } from 'vitest';
import { disk, node, parked, pinned, pod } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment, refusal } from './scripted-cluster.js';

const names = (count) => Array.from({ length: count }, (_, index) => `n${index}`);
const UNSCHEDULABLE = { conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }] };
const pending = (name, options) => pod(name, undefined, { status: UNSCHEDULABLE, ...options });

/** One large node that stays, and some small ones that each share a workload with it. */
function cluster(count, options = {}) {
  const small = names(count).flatMap((name) => [
    node(name),
    ...deployment(`app${name}`, [name, 'large'], options[name]),
  ]);
  return [node('large', { cpu: 64 }), pinned('large'), ...small];
}

async function begun(objects, spec, options) {
  const run = new Scenario(objects, spec, options);
  await run.until(() => run.status.drain);
  return run;
}

describe('a drain', () => {
  it('cordons, lets the cordon settle, records, evicts, steers, and parks once the replacement is Ready', async () => {
    const run = new Scenario(cluster(1));
    const recorded = [];
    run.cluster.fault = (verb) => void (verb === 'evict' && recorded.push(...run.status.evictions));
    await run.untilDrainEnds();
    expect(run.cluster.writes.map(({ verb }) => verb)).toEqual(['cordon', 'evict', 'nominate', 'liftGate', 'park']);
    expect(recorded).toMatchObject([{ pod: 'appn0-0', from: 'n0', to: 'large', method: 'evict' }]);
    expect(run.timeOf('evict', 'appn0-0') - run.timeOf('cordon', 'n0')).toBeGreaterThanOrEqual(1000);
    expect(run.timeOf('park', 'n0') - run.timeOf('liftGate', 'appn0-new1')).toBeGreaterThanOrEqual(2000);
  });

  it.each([1, 3])('cordons at most twice concurrentDrains (%i)', async (concurrentDrains) => {
    const run = new Scenario(cluster(12), { limits: { concurrentDrains } });
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(12);
    expect(run.mostCordoned).toBe(2 * concurrentDrains);
  });

  it('says why it skips a node whose turn has not come', async () => {
    const run = await begun(cluster(6), { limits: { concurrentDrains: 1 } });
    const last = run.status.drain.nodes.at(-1);
    run.cluster.put(pod('bare', last, { kind: null }));
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(5);
    expect(run.events.filter(({ reason }) => reason === 'Skipped')).toMatchObject([
      { name: last, message: expect.stringContaining('bare') },
    ]);
  });

  it('takes one bounded batch without steering', async () => {
    const run = new Scenario(cluster(12), {}, { steering: false });
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(5);
  });

  it('leaves a node alone for a day if, without steering, its last pod found no room', async () => {
    const objects = [...cluster(1), ...deployment('second', ['n0', 'large'])];
    const run = await begun(objects, {}, { steering: false });
    await run.until(() => run.written('evict').length === 1);
    run.cluster.put(pod('hog', 'large', { cpu: 62 }));
    await run.untilDrainEnds();
    const keepUntil = run.cluster.get('n0', 'Node').metadata.annotations['stowage.dev/keep-until'];
    expect((Date.parse(keepUntil) - run.clock.now()) / 3_600_000).toBeCloseTo(24, 1);
  });

  it('gives a pod its whole grace period, while the other nodes go on', async () => {
    const run = new Scenario(cluster(4, { n0: { spec: { terminationGracePeriodSeconds: 300 } } }), {
      drainTimeout: '1m',
    });
    await run.until(() => run.nodesThatAre('parked').length === 3, 50);
    await run.untilDrainEnds(400);
    expect(run.nodesThatAre('parked')).toHaveLength(4);
    expect(run.status.cooldown).toBeUndefined();
  });

  it('lets unready siblings hold up their own nodes only', async () => {
    const run = await begun(cluster(5));
    const blocked = run.status.drain.nodes.slice(0, 2);
    await run.until(() => run.written('cordon').length === 2);
    for (const name of blocked)
      run.cluster.edit(`app${name}-1`, 'Pod', ({ status }) =>
        status.conditions.fill({ type: 'Ready', status: 'False' }),
      );
    await run.until(() => run.nodesThatAre('parked').length === 3, 60);
    expect(run.mostCordoned).toBe(2);
    await run.untilDrainEnds(700);
    expect(run.written('evict').filter((name) => blocked.some((each) => name.includes(each)))).toEqual([]);
    expect(run.nodesThatAre('draining')).toEqual([]);
  });

  it('goes on when a node joins, and waits for a Job that comes to one of its nodes', async () => {
    const run = await begun(cluster(4));
    const last = run.status.drain.nodes.at(-1);
    run.cluster.put(node('joined', { metadata: { creationTimestamp: new Date(run.clock.now()).toISOString() } }));
    run.cluster.put(pod('backup-1', last, { kind: 'Job' }));
    await run.wait(60);
    expect(run.nodesThatAre('parked')).toHaveLength(3);
    run.cluster.remove('backup-1');
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(4);
  });

  it('plans again for a pod that came to a node before its turn, though another is not Ready just then', async () => {
    const run = await begun(cluster(4));
    const [, , third, last] = run.status.drain.nodes;
    for (const object of deployment('late', [third, 'large'])) run.cluster.put(object);
    for (const object of deployment('slow', [last, 'large'], { ready: false })) run.cluster.put(object);
    await run.until(() => run.nodesThatAre('parked').length === 3);
    for (const object of deployment('slow', [last, 'large'])) run.cluster.put(object);
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(4);
  });

  it.each([
    ['evict', 'appn1-0'],
    ['cordon', 'n1'],
  ])('keeps only the node on which admission refuses to %s', async (refused, subject) => {
    const run = new Scenario(cluster(4));
    run.cluster.fault = (verb, name) => verb === refused && name === subject && refusal();
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toEqual(['n0', 'n2', 'n3']);
    expect(run.events.find(({ reason }) => reason === 'NodeDrainFailed').message).toMatch(/n1 stays.*denied/);
  });

  it('cools down once every node has failed', async () => {
    const run = new Scenario(cluster(8));
    run.cluster.fault = (verb) => verb === 'evict' && refusal();
    await run.untilDrainEnds();
    expect(run.status.cooldown.reason).toBe('DrainFailed');
    expect(run.written('cordon')).toHaveLength(8);
    expect(run.nodesThatAre('draining')).toEqual([]);
  });

  it('waits drainTimeout for each replacement that is never Ready, and is undone at the third', async () => {
    const run = new Scenario(cluster(6), { drainTimeout: '1m' });
    run.cluster.startMs = () => Number.POSITIVE_INFINITY;
    await run.untilDrainEnds(200);
    const times = run.written('evict').map((name) => run.timeOf('evict', name));
    expect(times).toHaveLength(3);
    expect(times[1] - times[0]).toBeGreaterThan(60_000);
    expect(run.status.cooldown.reason).toBe('DrainFailed');
    await run.wait(1);
    expect(run.nodesThatAre('draining')).toEqual([]);
  });

  it.each(['liftGate', 'saveStatus'])('keeps its timeouts and wakes nodes while %s is refused', async (refused) => {
    const run = new Scenario([...cluster(1), parked('spare', { cpu: 100, cost: 9 })], {
      drainTimeout: '1m',
      cooldown: '0s',
    });
    run.cluster.startMs = () => Number.POSITIVE_INFINITY;
    await run.until(() => run.written('evict').length === 1);
    run.cluster.fault = (verb) => verb === refused && refusal();
    run.cluster.put(pending('huge-1', { cpu: 90 }));
    await run.until(() => run.written('uncordon').includes('spare'), 5);
    if (refused === 'liftGate')
      expect(run.condition('Steering')).toMatchObject({ status: 'False', reason: 'GateStuck' });
    await run.until(() => run.written('uncordon').includes('n0'), 70);
  });
});

it('searches on while a plan is far from its bound and gets better, and only then acts', async () => {
  const run = new Scenario(cluster(2));
  const objectives = [0.5, 0.4, 0.4, 0.4];
  run.amendPlan = (plan) => ({ ...plan, gap: 0.2, objective: objectives.shift() });
  await run.until(() => run.status.drain);
  expect(objectives).toHaveLength(1);
});

describe('a new leader', () => {
  it.each([1, 2, 3, 5, 8, 12])('finishes a drain after %i writes, and moves no pod twice', async (writes) => {
    const run = new Scenario(cluster(4));
    await run.until(() => run.cluster.writes.length >= writes);
    run.failOver();
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(4);
    expect(run.written('evict').sort()).toEqual(names(4).map((name) => `app${name}-0`));
    expect(run.mostCordoned).toBe(2);
  });

  it('takes over a drain that cordoned all its nodes at once, and opens those whose turn has not come', async () => {
    const time = '2026-01-02T00:00:00Z';
    const status = {
      acting: true,
      drain: { planId: 'old', startTime: time, lastProgressTime: time, movesDone: 0, movesPlanned: 5 },
    };
    const draining = names(5).map((name) =>
      node(name, { cordoned: true, annotations: { 'stowage.dev/draining': 'default' } }),
    );
    const run = new Scenario([...cluster(5), ...draining], {}, { status });
    await run.wait(1.5);
    expect(run.nodesThatAre('draining')).toHaveLength(2);
    await run.untilDrainEnds();
    expect(run.nodesThatAre('parked')).toHaveLength(5);
  });
});

describe('waking', () => {
  const full = [node('a'), pinned('a', 3), parked('cheap', { cost: 0.1 }), parked('dear', { cost: 0.3 })];
  const QUIET = { interval: '1h', timeLimit: '1s' };

  it("goes by OpenCost's prices", async () => {
    const unpriced = [node('a'), pinned('a', 3), parked('x', { cost: null }), parked('y', { cost: null })];
    const prices = { prices: new Map(Object.entries({ x: 0.5, y: 0.1 })) };
    const run = new Scenario([...unpriced, pending('web-1', { cpu: 2 })], QUIET, { prices });
    await run.wait(0.25);
    expect(run.written('uncordon')).toEqual(['y']);
  });

  it('wakes no node for a pod that waits for its volume', async () => {
    const [claim] = disk('data');
    const run = new Scenario(
      [...full, { ...claim, status: { phase: 'Pending' } }, pending('db-0', { claims: ['data'] })],
      QUIET,
    );
    await run.wait(60);
    expect(run.written('uncordon')).toEqual([]);
  });

  it('tries three nodes for a pod that is refused for no reason that it can see, and none for its next run', async () => {
    const run = new Scenario([node('a'), pinned('a'), ...names(6).map((name) => parked(name))], QUIET);
    for (const job of ['report1', 'report2']) {
      run.cluster.put(pending(`${job}-x`, { kind: 'Job', app: 'report', owner: job, labels: { 'job-name': job } }));
      await run.wait(100);
      run.cluster.remove(`${job}-x`);
      await run.wait(1);
      expect(run.written('uncordon')).toHaveLength(3);
    }
  });
});
