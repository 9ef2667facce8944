import { describe, expect, it } from 'vitest';
import { Agenda } from '../../src/operator/commands/agenda.js';
import { chargesOf, worthRunning } from '../../src/operator/continuous/payback.js';
import { Turnover } from '../../src/operator/continuous/turnover.js';
import { defaultPolicy, parsePolicy } from '../../src/policy/policy.js';
import { node, pinned, pod } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment } from './scripted-cluster.js';
import { IN_POOL, ScriptedKarpenter, TYPE } from './scripted-karpenter.js';
import { setReady } from './scripted-scheduler.js';

const SPEC = { cadence: 'Continuous', interval: '1h' };
const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
const parked = (run) => run.nodesThatAre('parked').sort();
const scale = (run, app, replicas) =>
  run.cluster.edit(app, 'Deployment', ({ spec, metadata }) => {
    spec.replicas = replicas;
    metadata.generation = (metadata.generation ?? 1) + 1;
  });

/** A node that stays is full of `filler`. Once that is scaled down, it has room for the pods of the others. */
const crowded = (others) => [
  node('home', { cpu: 16, memory: '64Gi' }),
  pinned('home'),
  deployment('filler', Array(14).fill('home'), { cpu: 1 }),
  others.map((name) => [node(name), deployment(`on${name}`, [name, name], { cpu: 1.6 })]),
];

async function resting(objects, spec = {}, options?) {
  const run = new Scenario(objects, { ...SPEC, ...spec }, options);
  await run.until(() => run.condition('Draining')?.reason === 'NothingToRelease');
  await run.wait(5);
  return run;
}

describe('the Continuous cadence', () => {
  it('acts within seconds of a change, without waiting for the interval', async () => {
    const run = await resting(crowded(['a', 'b']));
    expect(run.cluster.writes).toEqual([]);
    const { time } = run.status.plan;
    scale(run, 'filler', 2);
    await run.until(() => run.written('cordon').length > 0, 8);
    await run.until(() => parked(run).length === 2 && !run.status.drain);
    expect(run.status.plan.time).toBe(time);
    expect(run.status.recentCommands).toMatchObject(Array(2).fill({ saving: 0.2, moves: 2, overlapCost: 0 }));
  });

  it('does not wait for the first whole plan, in a cluster that is known to be busy', async () => {
    const learned = { lifetimeSeconds: 600, launchSeconds: 60, drainSeconds: 30, removalSeconds: 30 };
    const objects = [node('home'), pinned('home', 0.5), node('a'), deployment('web', ['home', 'a'], { cpu: 1.5 })];
    const run = new Scenario(objects, SPEC, { status: { learned } });
    run.deliver = (plan) => (plan.profiles ? new Promise(() => {}) : plan);
    await run.until(() => parked(run).length === 1, 30);
    expect(run.status.plan).toBeUndefined();
  });

  it('plans for a part of a large cluster, and keeps its minimum of nodes', async () => {
    const full = names('full', 60).map((name) => [node(name), pod(`bare-${name}`, name, { kind: null, cpu: 4 })]);
    const run = await resting([crowded(['a', 'b']), full], { limits: { minNodes: 62 } });
    const sizes = [];
    run.amendPlan = (plan) => sizes.push(plan.nodes.filter(({ state }) => state !== 'outOfScope').length) && plan;
    scale(run, 'filler', 2);
    await run.wait(120);
    expect(parked(run)).toHaveLength(1);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(40);
  });

  it('searches ever more rarely once nothing changes', async () => {
    const run = await resting(crowded(['a']), { interval: '24h' });
    let searches = 0;
    run.amendPlan = (plan) => ++searches && plan;
    scale(run, 'filler', 13);
    for (let minutes = 0; minutes < 180; minutes++) await run.advance(60_000).then(() => run.wait(0.5));
    expect(searches).toBeGreaterThan(0);
    expect(searches).toBeLessThan(12);
  });

  it('lets a woken node delay only itself', async () => {
    const run = await resting([crowded(['a']), node('x'), deployment('onx', ['x', 'x'], { cpu: 1.9 })]);
    scale(run, 'filler', 11);
    await run.until(() => parked(run).length === 1);
    const [first] = parked(run);
    scale(run, 'filler', 14);
    await run.until(() => parked(run).length === 0);
    expect(run.status.cooldown).toBeUndefined();
    scale(run, 'filler', 2);
    await run.until(() => parked(run).length === 1, 60);
    expect(parked(run)).not.toContain(first);
  });

  it('cordons a node that a Job keeps, only if its earlier runs were short', async () => {
    const run = await resting(crowded(['a']));
    const job = (name) =>
      pod(`${name}-x`, 'a', {
        kind: 'Job',
        owner: name,
        cpu: 0.1,
        metadata: { creationTimestamp: run.cluster.timestamp },
      });
    run.cluster.put(job('report-1'));
    scale(run, 'filler', 2);
    await run.wait(60);
    expect(run.written('cordon')).toEqual([]);
    run.cluster.remove('report-1-x');
    run.cluster.put(job('report-2'));
    await run.until(() => run.written('cordon').length === 1, 10);
    await run.wait(30);
    run.cluster.remove('report-2-x');
    await run.until(() => parked(run).length === 1);
  });

  it('has no more moves planned or in flight than maxMigrations', async () => {
    const run = await resting(crowded(['a', 'b', 'c']), { limits: { maxMigrations: 2, concurrentDrains: 3 } });
    scale(run, 'filler', 2);
    await run.until(() => parked(run).length === 3, 300);
    expect(run.mostCordoned).toBe(1);
  });

  it('begins no command beyond an hourly limit, or outside its windows', async () => {
    const limited = await resting(crowded(['a', 'b']), { limits: { evictionsPerHour: 3 } });
    const closed = new Scenario(crowded(['a']), {
      ...SPEC,
      maintenanceWindows: [{ schedule: '0 12 * * *', duration: '1m' }],
    });
    for (const run of [limited, closed]) {
      scale(run, 'filler', 2);
      await run.wait(120);
    }
    expect([limited.written('evict').length, limited.nodesThatAre('draining')]).toEqual([2, []]);
    expect([closed.cluster.writes, closed.condition('Draining').reason]).toEqual([[], 'OutsideWindow']);
  });

  it('buys, learns how long that takes, and counts the overlap against the saving', async () => {
    const offers = [
      {
        name: 'large',
        hourly: 0.15,
        labels: { [TYPE]: 'large' },
        allocatable: { cpu: '8', memory: '16Gi' },
        nodePool: 'default',
      },
    ];
    const karpenter = Object.assign(new ScriptedKarpenter(), { launchMs: 180_000, removalMs: 180_000 });
    const objects = [
      ['a', 'b'].map((name) => node(name, { labels: IN_POOL })),
      deployment('web', ['a', 'b'], { cpu: 3.5 }),
    ];
    const run = new Scenario(objects, { ...SPEC, offers }, { karpenter, buyNodes: true });
    await run.until(() => run.status.removed?.nodes === 1, 500);
    run.failOver();
    await run.advance(3_600_000);
    await run.wait(1);
    expect(run.status.learned.launchSeconds).toBeGreaterThan(90);
    expect(run.status.savings).toMatchObject({ hourly: 0.25, estimated: false });
    expect(run.status.savings.day).toBeCloseTo(0.25 - 0.015, 2);
  });

  describe('with a command that needs a purchase', () => {
    const offer = (name, hourly, cpu) => ({
      name,
      hourly,
      labels: { [TYPE]: name },
      allocatable: { cpu, memory: '16Gi' },
      nodePool: 'default',
    });
    const offers = [offer('small', 0.1, '2'), offer('large', 0.9, '8')];

    /** Of the three pods on the dear node, `home` has room for two. */
    async function launching(spec?, launchMs = 60_000) {
      const apps = ['x', 'y', 'z'].map((app) => deployment(app, ['dear'], { cpu: 1.5 }));
      const objects = [node('home'), pinned('home', 0.5), node('dear', { cpu: 8, cost: 2, labels: IN_POOL }), apps];
      const karpenter = Object.assign(new ScriptedKarpenter(), { launchMs, cpuOfType: { small: 2 } });
      const run = new Scenario(
        objects,
        { ...SPEC, profile: 'Balanced', offers, ...spec },
        { karpenter, buyNodes: true },
      );
      await run.until(() => run.written('createClaim').length === 1);
      return run;
    }

    it('fills the room that is there while the node launches', async () => {
      const run = await launching();
      await run.wait(50);
      expect([run.nodesThatAre('draining'), run.written('evict').length]).toEqual([['dear'], 2]);
      await run.until(() => !run.cluster.get('dear', 'Node'));
      expect([run.written('createClaim').length, run.written('evict').length]).toEqual([1, 3]);
    });

    it.each([
      ['under Periodic', { cadence: 'Periodic' }],
      ['where spare room is wanted', { spare: { cpuPercent: 5 } }],
    ])('cordons nothing before the node is there %s', async (_, spec) => {
      const run = await launching(spec);
      await run.wait(50);
      expect(run.written('cordon')).toEqual([]);
      await run.until(() => !run.cluster.get('dear', 'Node'));
    });

    it('waits for a launch that outlasts drainTimeout', async () => {
      const run = await launching({ drainTimeout: '1m' }, 200_000);
      await run.until(() => !run.cluster.get('dear', 'Node'), 300);
      expect(run.written('uncordon')).toEqual([]);
    });

    it('gives the node back with its last pod if the launch fails', async () => {
      const run = await launching({ offers: offers.slice(0, 1), buying: { launchTimeout: '1m' } }, 3_600_000);
      await run.until(() => run.written('uncordon').length === 1, 90);
      await run.wait(30);
      expect([run.nodesThatAre('draining'), run.cluster.cache.podsOn('dear').length]).toEqual([[], 1]);
    });

    describe('and a parked node that Karpenter has yet to remove', () => {
      async function parkedWith(app, replicas) {
        const pool = { labels: { 'karpenter.sh/nodepool': 'default', 'karpenter.sh/initialized': 'true' } };
        const objects = [node('home'), pinned('home', 0.5), node('dear', { cpu: 16, cost: 2, ...pool })];
        const apps = [
          deployment('web', ['home', 'home', 'home'], { cpu: 1 }),
          deployment('idle', ['home'], { cpu: 0.4 }),
        ];
        const karpenter = Object.assign(new ScriptedKarpenter(), { removalMs: 3_600_000 });
        const run = await resting(
          [objects, apps],
          { offers, limits: { maxMigrations: 0 } },
          { karpenter, buyNodes: true },
        );
        expect(parked(run)).toEqual(['dear']);
        if (app === 'idle') setReady(run.cluster, 'idle-0', false);
        scale(run, app, replicas);
        await run.wait(10);
        return run;
      }

      it('leaves one more replica to Karpenter, but not for long', async () => {
        const run = await parkedWith('web', 4);
        expect(run.written('uncordon')).toEqual([]);
        await run.until(() => run.written('uncordon').length === 1, 120);
      });

      it.each([
        ['many pods', 'web', 8],
        ['a workload without a Ready pod', 'idle', 2],
      ])('wakes it at once for %s', async (_, app, replicas) => {
        expect((await parkedWith(app, replicas)).written('uncordon')).toEqual(['dear']);
      });
    });

    it('goes on with a new command if a new pod takes that room', async () => {
      const run = await launching();
      run.cluster.put(pod('newcomer', 'home', { kind: null, cpu: 1.5 }));
      await run.until(() => !run.cluster.get('dear', 'Node'), 300);
      expect(run.written('evict')).toHaveLength(3);
    });
  });

  it('begins with the command that saves most for each move, whichever plan it came from', () => {
    const agenda = new Agenda();
    const command = (id, saving, after = []) => ({ id, saving, after, release: [id], moves: [{}] });
    agenda.add([command('good', 3), command('poor', 1)]);
    agenda.add([command('fair', 2), command('dependent', 9, ['poor'])]);
    expect(agenda.commands.map(({ id }) => id)).toEqual(['good', 'fair', 'poor', 'dependent']);
  });

  it('renews the whole plan without a search while nothing changes', async () => {
    const run = await resting(crowded(['a']), { interval: '5m' });
    let searches = 0;
    run.amendPlan = (plan) => ++searches && plan;
    for (let minutes = 0; minutes < 300; minutes++) await run.advance(60_000).then(() => run.wait(0.5));
    expect(searches).toBeLessThan(12);
    expect(run.clock.now() - Date.parse(run.status.plan.time)).toBeLessThan(7 * 60_000);
  });

  it('is refused together with approval', () => {
    const spec = { ...SPEC, requireApproval: true };
    expect(() => parsePolicy({ metadata: { name: 'default' }, spec })).toThrow(/spec.requireApproval.*Periodic/);
  });
});

describe('payback', () => {
  const LEARNED = { launchSeconds: 60, drainSeconds: 30, removalSeconds: 30 };
  const command = (id, saving, moves, more?) => ({
    id,
    saving,
    moves: Array(moves),
    buy: [],
    outlay: 0,
    after: [],
    ...more,
  });
  const taken = (commands, lifetimeSeconds, growth = 0) =>
    worthRunning(
      commands,
      chargesOf({ ...LEARNED, lifetimeSeconds }, { perPod: 0.04, growth }, defaultPolicy().spec),
    ).map(({ id }) => id);
  const swap = command('swap', 0.1, 2, { buy: ['new'], outlay: 1 });

  it('passes over many moves and dear swaps, until the layout lasts long enough', () => {
    const commands = [command('few', 0.2, 2), command('many', 0.2, 40), swap];
    expect(taken(commands, 600)).toEqual(['few']);
    expect(taken(commands, 86_400)).toEqual(['few', 'many', 'swap']);
  });

  it('takes a command for the sake of one that depends on it', () => {
    expect(taken([swap, command('next', 0.8, 2, { after: ['swap'] })], 600)).toEqual(['swap', 'next']);
  });

  it('buys no room that falling demand is about to free', () => {
    const commands = [command('shrink', 0.8, 9, { buy: ['new'], outlay: 0.7 }), command('delete', 0.8, 9)];
    expect([taken(commands, 600), taken(commands, 600, -0.005)]).toEqual([['shrink', 'delete'], ['delete']]);
  });

  it('keeps the room that growth is about to need', () => {
    expect(taken([command('small', 0.1, 1), command('large', 1.5, 9)], 600, 0.005)).toEqual(['large']);
  });
});

it('takes a layout to last until half of the demand has turned over, and longer once all is still', () => {
  const turnover = new Turnover(0, 86_400_000);
  for (let minute = 1; minute <= 60; minute++) turnover.add(minute % 2 ? 2.5 : -2.5, minute * 60_000);
  const minutesAt = (minute) => turnover.lifetimeMs(100, minute * 60_000) / 60_000;
  expect(minutesAt(60.5)).toBeCloseTo(19.5);
  expect(minutesAt(120)).toBeCloseTo(3600);
});
