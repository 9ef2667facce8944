import { describe, expect, it } from 'vitest';
import { HOURLY_COST, PRICE_PAID } from '../../src/api/names.js';
import { sumOf } from '../../src/util/collections.js';
import { rounded } from '../../src/util/text.js';
import { ManualClock } from '../support/manual-clock.js';
import { node, pod, ZONE } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment, refusal } from './scripted-cluster.js';
import { IN_POOL, readyPool, ScriptedKarpenter, TYPE } from './scripted-karpenter.js';

const OFFER = {
  name: 'large',
  hourly: 0.15,
  labels: { [TYPE]: 'large' },
  allocatable: { cpu: '8', memory: '16Gi', pods: '110' },
  nodePool: 'default',
};
const CHEAPER = { ...OFFER, name: 'cheaper', hourly: 0.1 };

const CATALOGUE = { catalogue: { configMap: 'types' } };
const catalogueOf = (offer) => ({ types: { 'offers.yaml': JSON.stringify([offer]) } });

/** Pairs of nodes at 0.2 each, whose two pods would fit one node of the offer. */
function pairs(count) {
  return Array.from({ length: count }, (_, index) => {
    const names = [`a${index}`, `b${index}`];
    return [names.map((name) => node(name, { labels: IN_POOL })), deployment(`app${index}`, names, { cpu: 3.5 })];
  });
}

function scenario({ count = 1, spec = {}, karpenter: settings = {}, ...options } = {}) {
  const karpenter = Object.assign(new ScriptedKarpenter(), settings);
  return new Scenario(pairs(count), { offers: [OFFER], ...spec }, { karpenter, buyNodes: true, ...options });
}

async function ordered(options?) {
  const run = scenario(options);
  await run.until(() => run.karpenter.claims.size > 0);
  return run;
}

const verbsOf = (run) => run.cluster.writes.map(({ verb }) => verb);

describe('a drain that buys', () => {
  it('records a claim, creates it, waits for its node, steers there, and then takes its marks off', async () => {
    const run = scenario();
    const recorded = [];
    run.cluster.fault = (verb) => void (verb === 'createClaim' && recorded.push(...run.status.drain.purchases));
    await run.untilDrainEnds();
    const [claim] = run.written('createClaim');
    expect(recorded).toMatchObject([{ claim, offer: 'large', nodePool: 'default' }]);
    expect(run.timeOf('cordon', run.written('cordon')[0]) - run.timeOf('createClaim', claim)).toBeGreaterThanOrEqual(
      10_000,
    );
    expect(verbsOf(run).filter((verb) => /Claim|Node/.test(verb))).toEqual([
      'createClaim',
      'releaseClaim',
      'releaseNode',
    ]);
    expect(run.timeOf('releaseClaim', claim)).toBeGreaterThanOrEqual(run.timeOf('liftGate', 'app0-new1'));
    expect(run.cluster.cache.podsOn(`node-of-${claim}`)).toHaveLength(2);
    expect(run.karpenter.marked).toEqual([]);
  });

  it('prices the node by its offer, counts it against the removals, and starts no cool-down', async () => {
    const run = scenario({ spec: { interval: '10s' } });
    await run.untilDrainEnds();
    await run.wait(5);
    expect(run.status.cost).toMatchObject({ current: 0.15, estimated: false });
    expect(run.status.removed).toMatchObject({ nodes: 1, hourlyCost: 0.25 });
    for (const object of pairs(2)[1].flat()) run.cluster.put(object);
    await run.until(() => run.status.drains === 2, 60);
  });

  it('does not take its own purchases and their removals for a change of the cluster', async () => {
    // A cheaper plan turns up once this offer has backed off.
    const until = new Date(new ManualClock().now() + 40_000).toISOString();
    const status = { unavailableOffers: [{ offer: 'cheaper', until, message: '' }] };
    const run = scenario({ spec: { interval: '10s', minNodeAge: '0s', offers: [OFFER, CHEAPER] }, status });
    await run.untilDrainEnds();
    await run.wait(60);
    expect(run.status.drains).toBe(1);
    expect(run.status.plan.warnings[0]).toContain('waits until the cluster changes');
  });

  it.each([
    ['the catalogue is edited', (karpenter) => Object.assign(karpenter, { configMaps: catalogueOf(CHEAPER) })],
    ['a NodePool appears', (karpenter) => karpenter.pools.push(readyPool({ name: 'other' }))],
  ])('is followed by another when %s, even under a new leader', async (_, change) => {
    const spec = { interval: '10s', minNodeAge: '0s', buying: CATALOGUE };
    const run = scenario({ spec, karpenter: { configMaps: catalogueOf({ ...CHEAPER, nodePool: 'other' }) } });
    await run.untilDrainEnds(200);
    change(run.karpenter);
    run.failOver();
    await run.until(() => run.status.drains === 2, 200);
    expect(run.status.drain.purchases).toMatchObject([{ offer: 'cheaper' }]);
  });

  it('waits for the daemons of a new node, even for longer than drainTimeout', async () => {
    const run = scenario({ spec: { drainTimeout: '30s' } });
    const daemon = (nodeName, ready) => pod('agent-1', nodeName, { kind: 'DaemonSet', cpu: 0.1, ready });
    const template = { spec: daemon().spec };
    run.cluster.put({
      kind: 'DaemonSet',
      metadata: { name: 'agent', namespace: 'apps', uid: 'uid-agent' },
      spec: { template },
    });
    run.karpenter.onLaunch = ({ metadata }) => run.cluster.put(daemon(metadata.name, false));
    await run.wait(90);
    expect(verbsOf(run)).toEqual(['createClaim']);
    expect(run.condition('Draining').message).toContain('Waiting for the node of NodeClaim');
    run.cluster.put(daemon(run.cluster.cache.nodes.at(-1).name, true));
    await run.untilDrainEnds();
    expect(run.written('park')).toHaveLength(2);
  });

  it('buys nothing for a node that can no longer be emptied', async () => {
    const run = scenario();
    await run.wait(0.25);
    for (const name of ['a0', 'b0']) run.cluster.put(pod(`bare-${name}`, name, { kind: null, cpu: 0.1 }));
    await run.untilDrainEnds();
    expect(verbsOf(run)).toEqual([]);
  });

  it('needs a new approval when the purchases change', async () => {
    const run = scenario({ spec: { requireApproval: true } });
    await run.until(() => run.status.plan);
    const { id, release } = run.status.plan;
    run.editPolicy({ offers: [{ ...OFFER, name: 'other' }] });
    await run.until(() => run.status.plan.buy[0].offer === 'other');
    expect(run.status.plan.release).toEqual(release);
    expect(run.status.plan.id).not.toBe(id);
    expect(verbsOf(run)).toEqual([]);
  });
});

describe('the first plan', () => {
  /** Without buying, two pairs become three nodes. */
  const objects = [pairs(2), node('spare', { cost: 0.25 }), pod('bare', 'spare', { kind: null, cpu: 0.1 })];
  const start = (settings?) =>
    new Scenario(
      objects,
      { offers: [OFFER], interval: '10s' },
      { karpenter: Object.assign(new ScriptedKarpenter(), settings), buyNodes: true },
    );
  const UNREACHABLE = { holds: false, reason: 'WebhookUnreachable', message: 'A firewall is in the way.' };
  const WORKING = { holds: true, reason: 'Steering' };

  it.each([
    [
      'the NodePool is yet to be Ready',
      (run) => run.karpenter.pools.splice(0),
      (run) => run.karpenter.pools.push(readyPool()),
    ],
    [
      'the webhook is not reached',
      (run) => Object.assign(run.steering.state, UNREACHABLE),
      (run) => Object.assign(run.steering.state, WORKING),
    ],
  ])('is not carried out while %s', async (_, spoil, mend) => {
    const run = start();
    spoil(run);
    await run.wait(40);
    expect([run.condition('Draining').reason, verbsOf(run)]).toEqual(['WaitingForOffers', []]);
    mend(run);
    await run.untilDrainEnds();
    expect(run.written('createClaim')).toHaveLength(2);
  });

  it('is carried out without buying once that has lasted', async () => {
    const run = start({ pools: [] });
    await run.untilDrainEnds(180);
    expect([run.written('createClaim').length, run.written('park').length]).toEqual([0, 1]);
  });

  it('keeps its purchases through a short outage of the webhook', async () => {
    const run = await ordered({ count: 2 });
    Object.assign(run.steering.state, UNREACHABLE);
    await run.wait(30);
    Object.assign(run.steering.state, WORKING);
    await run.untilDrainEnds();
    expect([run.written('createClaim').length, run.written('park').length]).toEqual([2, 4]);
  });
});

describe('commands', () => {
  /** Any one node pays for a purchase, which has room for the pods of two. */
  const shared = () => scenario({ spec: { limits: { concurrentDrains: 2 } } });

  it('are on record before they act, and move pods only after those that they depend on', async () => {
    const run = shared();
    let recorded = [];
    run.cluster.fault = (verb) => {
      if (verb === 'cordon' && recorded.length === 0) recorded = run.status.commands;
    };
    await run.untilDrainEnds();
    const [first, second] = recorded;
    expect(first).toMatchObject({ saving: 0.05, after: [], buy: [expect.any(String)] });
    expect(second).toMatchObject({ saving: 0.2, after: [first.id], buy: [] });
    expect(run.written('cordon')).toEqual([first.id, second.id]);
    expect(run.events.map(({ reason }) => reason)).not.toContain('Replanning');
  });

  it('are planned again when one that they depend on fails', async () => {
    const run = shared();
    await run.until(() => run.status.commands);
    const [{ id }] = run.status.commands;
    run.cluster.fault = (verb, name) => verb === 'evict' && run.cluster.get(name).spec.nodeName === id && refusal();
    await run.untilDrainEnds();
    expect(run.written('park')).toEqual([id === 'a0' ? 'b0' : 'a0']);
  });
});

describe('the bill', () => {
  /** Claims count from their creation, and nodes until they are gone. */
  function billOf({ cluster, karpenter }) {
    const own = cluster.cache.nodes.filter(({ labels }) => !labels[TYPE]);
    return (
      sumOf(own, ({ annotations }) => Number(annotations[HOURLY_COST])) +
      sumOf([...karpenter.claims.values()], ({ metadata }) => Number(metadata.annotations[PRICE_PAID]))
    );
  }

  async function highestRise(run, { seconds = 900, until = () => run.status.lastDrainTime } = {}) {
    const before = billOf(run);
    let highest = before;
    await run.until(() => {
      highest = Math.max(highest, billOf(run));
      return until();
    }, seconds);
    return rounded(highest - before);
  }

  // One purchase for the first node, and two nodes to spare.
  const LIMIT = 0.55;

  it.each([1, 16])('rises by a few nodes at most, with slow removals and %i drains at a time', async (drains) => {
    const spec = { limits: { concurrentDrains: drains }, drainTimeout: '30s' };
    const run = scenario({ count: 8, spec, karpenter: { removalMs: 120_000 } });
    expect(await highestRise(run)).toBeLessThanOrEqual(LIMIT);
    expect(run.written('createClaim')).toHaveLength(8);
    expect(run.written('park')).toHaveLength(16);
  });

  it('keeps to the same limit through failovers', async () => {
    const run = scenario({ count: 8, spec: { limits: { concurrentDrains: 16 } }, karpenter: { removalMs: 60_000 } });
    let ticks = 0;
    const until = () => {
      if (++ticks % 70 === 0) run.failOver();
      return run.status.lastDrainTime;
    };
    expect(await highestRise(run, { until })).toBeLessThanOrEqual(LIMIT);
    expect(run.written('park')).toHaveLength(16);
  });

  it('rises by what one node needs, where that is several purchases, and the drain goes on', async () => {
    const names = ['x', 'y', 'z'];
    const nodes = names.map((name) => node(name, { cpu: 36, cost: 1, labels: IN_POOL }));
    const apps = [0, 1, 2, 3, 4].map((index) => deployment(`app${index}`, names, { cpu: 7 }));
    const karpenter = Object.assign(new ScriptedKarpenter(), { removalMs: 60_000 });
    const spec = { offers: [OFFER], limits: { concurrentDrains: 3 } };
    const run = new Scenario([nodes, apps], spec, { karpenter, buyNodes: true });
    await run.until(() => run.status.outlay?.net);
    expect(run.status.outlay).toMatchObject({ net: 0.75, limit: 2.75 });
    await run.untilDrainEnds(600);
    expect(run.written('park')).toHaveLength(3);
  });

  it('stops rising while nothing removes parked nodes, in this drain and the next, and says why', async () => {
    const spec = { interval: '10s', limits: { concurrentDrains: 16 }, buying: { removalTimeout: '2m' } };
    const run = scenario({ count: 8, spec, karpenter: { removalMs: Number.POSITIVE_INFINITY } });
    await run.until(() => run.condition('Draining')?.reason === 'WaitingForRemoval');
    expect(run.condition('Draining').message).toMatch(/added 0.45 an hour.*removed: [ab]\d/);
    await run.untilDrainEnds(180);
    expect(run.events.find(({ reason }) => reason === 'DrainInterrupted').message).toContain('within 2m');
    run.failOver();
    await run.wait(60);
    expect(run.written('createClaim')).toHaveLength(3);
    expect(run.nodesThatAre('draining')).toEqual([]);
    expect(run.condition('Offers')).toMatchObject({ status: 'False', reason: 'WaitingForRemoval' });

    run.karpenter.removalMs = 0;
    await run.until(() => run.written('park').length === 16 && !run.status.outlay, 300);
    expect(run.written('createClaim')).toHaveLength(8);
  });

  it('stops rising when the nodes that were to pay for the purchases stay', async () => {
    const run = scenario({ count: 8, spec: { limits: { concurrentDrains: 16 } } });
    // A pod that cannot move comes to each node as its last one leaves.
    run.cluster.fault = (verb, name) => {
      const nodeName = verb === 'evict' && run.cluster.cache.pod('apps', name).nodeName;
      if (nodeName) run.cluster.put(pod(`bare-${nodeName}`, nodeName, { kind: null, cpu: 0.1 }));
    };
    expect(await highestRise(run)).toBeLessThanOrEqual(LIMIT);
    expect(run.events.find(({ reason }) => reason === 'DrainInterrupted').message).toContain('more than 0.55 an hour');
    await run.wait(2);
    expect(run.karpenter.marked).toEqual([]);
  });
});

describe('a purchase that fails', () => {
  it('is deleted when it does not launch in time, and its offer backs off', async () => {
    const spec = { interval: '20s', buying: { launchTimeout: '1m' } };
    const run = await ordered({ spec, karpenter: { launchMs: Number.POSITIVE_INFINITY } });
    await run.wait(55);
    expect(verbsOf(run)).toEqual(['createClaim']);
    await run.wait(90);
    expect(verbsOf(run)).toEqual(['createClaim', 'deleteClaim']);
    expect(run.condition('Offers')).toMatchObject({ status: 'False', reason: 'OffersUnavailable' });
    run.karpenter.launchMs = 1000;
    await run.clock.advance(3_600_000);
    await run.until(() => run.written('park').length === 2);
  });

  it('moves no pod when Karpenter deletes the claim', async () => {
    const run = await ordered();
    run.karpenter.claims.clear();
    await run.untilDrainEnds();
    expect(run.status.unavailableOffers).toMatchObject([{ offer: 'large' }]);
    expect(run.written('evict')).toEqual([]);
    expect(run.karpenter.marked).toEqual([]);
  });

  it('is planned as soon as its NodePool is Ready, without waiting for the interval', async () => {
    const run = scenario({ spec: { interval: '1h' }, karpenter: { pools: [] } });
    await run.until(() => run.status.plan);
    run.karpenter.pools = [readyPool()];
    await run.until(() => run.karpenter.claims.size > 0, 60);
    expect(run.written('createClaim')).toHaveLength(1);
  });

  it('is not asked for again once admission has refused it', async () => {
    const run = scenario();
    run.cluster.fault = (verb) => (verb === 'createClaim' ? refusal() : undefined);
    await run.untilDrainEnds();
    expect(run.status.unavailableOffers[0].message).toContain('denied by a policy');
  });
});

describe('a claim always has an owner', () => {
  it('in a new leader, which buys nothing twice', async () => {
    const run = await ordered({ count: 2 });
    run.failOver();
    await run.untilDrainEnds();
    expect(run.written('createClaim')).toHaveLength(2);
    expect(run.written('park')).toHaveLength(4);
    expect(run.karpenter.marked).toEqual([]);
  });

  it('when the leader dies between the record and the claim', async () => {
    const run = scenario();
    run.cluster.fault = (verb) => (verb === 'createClaim' ? new Error('killed') : undefined);
    await expect(run.wait(10)).rejects.toThrow('killed');
    const [{ claim }] = run.status.drain.purchases;
    run.cluster.fault = () => undefined;
    run.failOver();
    await run.untilDrainEnds();
    expect(run.written('createClaim')).toEqual([claim]);
  });

  const ENDINGS = [
    ['suspended', (run) => run.editPolicy({ suspend: true })],
    ['left without steering', (run) => Object.assign(run.steering.state, { holds: false, reason: 'GateStuck' })],
    ['deleted while no leader runs', (run) => [run.cluster.remove('default', 'ConsolidationPolicy'), run.failOver()]],
  ];

  it.each(ENDINGS)('or is deleted before its launch, when the policy is %s', async (_, end) => {
    const run = await ordered();
    end(run);
    await run.wait(3);
    expect(verbsOf(run)).toEqual(['createClaim', 'deleteClaim']);
  });

  it.each(ENDINGS)('or is left to Karpenter after its launch, when the policy is %s', async (_, end) => {
    const run = await ordered();
    await run.until(() => run.cluster.cache.nodes.length === 3);
    end(run);
    await run.wait(3);
    expect(verbsOf(run).slice(0, 3)).toEqual(['createClaim', 'releaseClaim', 'releaseNode']);
    expect(run.karpenter.marked).toEqual([]);
  });
});

describe('offers', () => {
  it.each([
    ['without the right to buy', { buyNodes: false }],
    ['without steering', { steering: false }],
    ['without a nodePool', { spec: { offers: [{ ...OFFER, nodePool: undefined }] } }],
  ])('are advice %s', async (_, options) => {
    const run = scenario(options);
    await run.wait(5);
    expect(run.status.plan.buying).toMatchObject({ savingWith: 0.25, savingWithout: 0, advice: [{ offer: 'large' }] });
    expect(run.condition('Offers').reason).toBe('AdviceOnly');
    expect(verbsOf(run)).toEqual([]);
  });

  it.each([
    ['that does not exist', []],
    ['at its limit', [readyPool({ limits: { cpu: 4 } })]],
  ])('are not bought from a pool %s', async (_, pools) => {
    const run = scenario({ karpenter: { pools } });
    await run.wait(5);
    expect(run.condition('Draining').reason).toBe('NothingToRelease');
  });

  it('are bought only in the zones that their pool allows', async () => {
    const pool = readyPool();
    pool.spec.template.spec.requirements.push({ key: ZONE, operator: 'In', values: ['b'] });
    const run = await ordered({
      spec: { offers: [{ ...OFFER, zones: ['a', 'b', 'c'] }] },
      karpenter: { pools: [pool] },
    });
    expect(run.status.drain.purchases).toMatchObject([{ zone: 'b' }]);
  });

  it('cost no request where there are none, once a new leader that may buy has stopped looking for late claims', async () => {
    for (const buyNodes of [false, true]) {
      const run = scenario({ buyNodes, spec: { offers: undefined } });
      await run.wait(130);
      const { reads } = run.karpenter;
      expect(reads > 0).toBe(buyNodes);
      await run.wait(70);
      expect(run.karpenter.reads).toBe(reads);
      expect(run.condition('Offers')).toBeUndefined();
    }
  });

  it('come from a ConfigMap, whose last good contents outlast a bad edit', async () => {
    const spec = { mode: 'Recommend', interval: '10s', offers: undefined, buying: CATALOGUE };
    const run = scenario({ spec, karpenter: { configMaps: catalogueOf(OFFER) } });
    await run.until(() => run.status.plan?.buy);
    run.karpenter.configMaps = catalogueOf({ ...OFFER, hourly: 'dear' });
    await run.wait(60);
    expect(run.condition('Offers')).toMatchObject({ status: 'False', reason: 'CatalogueInvalid' });
    expect(run.condition('Offers').message).toMatch(/offers\.yaml.*hourly/);
    expect(run.status.plan.buy).toMatchObject([{ offer: 'large' }]);
  });
});

describe('beside a Karpenter that has its own mind', () => {
  it('a new node stays reserved until its last pod has come', async () => {
    const run = scenario();
    await run.untilDrainEnds();
    await run.wait(3);
    const lastMove = run.cluster.writes.findLast(({ verb }) => verb === 'nominate').at;
    expect(run.timeOf('releaseNode', run.written('releaseNode')[0])).toBeGreaterThan(lastMove);
  });

  it('a node that is smaller than offered corrects its offer, and takes only what fits', async () => {
    const run = await ordered({ karpenter: { cpu: 6 } });
    await run.untilDrainEnds();
    expect(run.status.correctedOffers).toMatchObject([{ offer: 'large', allocatable: { cpu: '6000m' } }]);
    expect([run.written('evict').length, run.written('createClaim').length]).toEqual([1, 1]);
  });

  it("a claim that cannot launch is deleted within seconds, with Karpenter's reason", async () => {
    const run = await ordered();
    const [claim] = run.karpenter.claims.values();
    const launched = { type: 'Launched', status: 'Unknown', reason: 'Unauthorized', message: 'IAM says no.' };
    claim.status = { conditions: [launched] };
    run.karpenter.tick = () => {};
    await run.until(() => run.written('deleteClaim').length > 0, 12);
    expect(run.status.unavailableOffers[0].message).toContain('IAM says no.');
  });

  it('a lack of capacity closes one zone, for longer each time, and is named', async () => {
    const karpenter = { warning: 'No capacity in x.', launchMs: 1e9 };
    const run = await ordered({ spec: { offers: [{ ...OFFER, zones: ['x', 'y'] }], interval: '30m' }, karpenter });
    const delays = [];
    while (delays.length < 3) {
      run.karpenter.claims.clear();
      await run.wait(3);
      const { zone, until, message } = run.status.unavailableOffers.at(-1);
      delays.push([zone, Math.round((Date.parse(until) - run.clock.now()) / 3_600_000)]);
      expect(message).toContain('No capacity in x.');
      await run.until(() => run.karpenter.claims.size > 0, 7200);
    }
    expect(delays.map(([, hours]) => hours)).toEqual([1, 1, 2]);
    expect(delays[1][0]).not.toBe(delays[0][0]);
  });

  it("a nomination of ours that has failed is cleared, and nobody else's", async () => {
    const run = scenario({ spec: { offers: [] } });
    const status = {
      nominatedNodeName: 'a0',
      conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }],
    };
    for (const manager of ['stowage', 'kube-scheduler']) {
      const stuck = pod(`${manager}-0`, undefined, { cpu: 9, status });
      stuck.metadata.managedFields = [{ manager, fieldsV1: { 'f:status': { 'f:nominatedNodeName': {} } } }];
      run.cluster.put(stuck);
    }
    await run.wait(2);
    const nominated = run.cluster.cache.unboundPods.filter(({ nominatedNodeName }) => nominatedNodeName);
    expect(nominated.map(({ name }) => name)).toEqual(['kube-scheduler-0']);
  });
});

describe('a price list', () => {
  it('that is stale stops purchases and says so, and still prices the nodes', async () => {
    const listing = {
      prices: [{ instanceType: 'old', spot: false, hourly: 0.2, available: false }],
      digest: '1',
      fault: 'It is stale.',
    };
    const run = scenario({
      spec: { buying: { catalogue: { source: 'Azure' } } },
      priceLists: { listing: () => ({ ...listing }) },
    });
    for (const { metadata } of run.cluster.all('Node'))
      run.cluster.edit(metadata.name, 'Node', (each) =>
        Object.assign(each.metadata, { annotations: {}, labels: { ...IN_POOL, [TYPE]: 'old' } }),
      );
    await run.wait(60);
    expect(run.condition('Offers')).toMatchObject({
      status: 'False',
      reason: 'PriceListStale',
      message: 'It is stale.',
    });
    expect([run.written('createClaim'), run.status.cost]).toMatchObject([[], { current: 0.4, estimated: false }]);
    listing.fault = undefined;
    await run.until(() => run.karpenter.claims.size > 0, 5);
  });
});
