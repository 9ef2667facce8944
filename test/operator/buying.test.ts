import { describe, expect, it } from 'vitest';
import { node, pod, ZONE } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment, refusal } from './scripted-cluster.js';
import { readyPool, ScriptedKarpenter, TYPE } from './scripted-karpenter.js';

const OFFER = {
  name: 'large',
  hourly: 0.15,
  labels: { [TYPE]: 'large' },
  allocatable: { cpu: '8', memory: '16Gi', pods: '110' },
  nodePool: 'default',
};

const CATALOGUE = { catalogue: { configMap: 'types' } };
const catalogueOf = (offer) => ({ types: { 'offers.yaml': JSON.stringify([offer]) } });

/** Pairs of nodes at 0.2 each, whose two pods would fit one node of the offer. */
function pairs(count) {
  return Array.from({ length: count }, (_, index) => {
    const names = [`a${index}`, `b${index}`];
    return [names.map((name) => node(name)), deployment(`app${index}`, names, { cpu: 3.5 })];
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
const editPolicy = (run, spec) =>
  run.cluster.edit('default', 'ConsolidationPolicy', (policy) => {
    Object.assign(policy.spec, spec);
    policy.metadata.generation++;
  });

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
    const spec = { interval: '10s', minNodeAge: '0s', buying: CATALOGUE };
    const run = scenario({ spec, karpenter: { configMaps: catalogueOf(OFFER) } });
    await run.untilDrainEnds();
    run.karpenter.configMaps = catalogueOf({ ...OFFER, name: 'cheaper', hourly: 0.1 });
    await run.wait(40);
    expect(run.status.drains).toBe(1);
    expect(run.status.plan.warnings[0]).toContain('waits until the cluster changes');
  });

  it('buys only a few nodes ahead of need', async () => {
    const run = scenario({ count: 8 });
    let most = 0;
    await run.until(() => {
      most = Math.max(most, run.cluster.cache.nodes.length);
      return run.status.lastDrainTime;
    }, 600);
    expect(run.written('createClaim')).toHaveLength(8);
    expect(run.written('park')).toHaveLength(16);
    expect(most).toBeLessThanOrEqual(16 + 3);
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
    editPolicy(run, { offers: [{ ...OFFER, name: 'other' }] });
    await run.until(() => run.status.plan.buy[0].offer === 'other');
    expect(run.status.plan.release).toEqual(release);
    expect(run.status.plan.id).not.toBe(id);
    expect(verbsOf(run)).toEqual([]);
  });
});

describe('a purchase that fails', () => {
  it('is deleted when it does not launch in time, and its offer sits out', async () => {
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

  it.each([
    ['Karpenter deletes the claim', (run) => run.karpenter.claims.clear()],
    ['the node is smaller than offered', (run) => Object.assign(run.karpenter, { cpu: 6 })],
  ])('moves no pod when %s', async (_, happen) => {
    const run = await ordered();
    happen(run);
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
    ['suspended', (run) => editPolicy(run, { suspend: true })],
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

  it('cost no request where there are none, beyond one look for claims by a leader that may buy', async () => {
    for (const buyNodes of [false, true]) {
      const run = scenario({ buyNodes, spec: { offers: undefined } });
      await run.wait(70);
      expect(run.karpenter.reads).toBe(Number(buyNodes));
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
