import { expect, it } from 'vitest';
import { deployment, refusal } from '../operator/scripted-cluster.js';
import { ScriptedKarpenter } from '../operator/scripted-karpenter.js';
import { setReady } from '../operator/scripted-scheduler.js';
import { budget, node } from '../support/objects.js';
import { Faults } from './faults.js';
import { unfinished } from './outcome.js';
import { ProgressChecks } from './progress.js';
import { SafetyChecks } from './safety.js';
import { OPT_OUT, POLICY } from './setup.js';
import { MINUTE } from './view.js';
import { World } from './world.js';

/** A world in which the test writes in the operator's place, to see that each check can fail. */
function rogue() {
  const objects = [
    ['a', 'b', 'c', 'd'].map((name) => node(name)),
    deployment('web', ['a', 'b', 'c']),
    deployment('api', ['b', 'c', 'd']),
    budget('api', 'api', { maxUnavailable: 1 }),
    deployment('solo', ['d']),
    deployment('kept', ['d', 'd'], { annotations: OPT_OUT }),
  ];
  const spec = { ...POLICY, limits: { concurrentDrains: 1 } };
  const world = new World({ objects, spec, karpenter: new ScriptedKarpenter() });
  const { cluster } = world;
  const faults = new Faults(world);
  const broken = new Set();
  new SafetyChecks(world, (check) => broken.add(check));
  new ProgressChecks(world, faults, (check) => broken.add(check), 0);
  const write = async (verb, ...names) => {
    for (const name of names)
      await cluster.writer[verb](
        cluster.cache.node(name) ?? cluster.cache.pod('apps', name),
        verb === 'cordon' ? 'default' : undefined,
      );
  };
  const wait = async (minutes) => {
    for (let minute = 0; minute < minutes; minute++) {
      await world.scenario.advance(MINUTE);
      world.emit('tick');
    }
  };
  const setStatus = (status) => cluster.put({ ...world.policy, status });
  return { world, cluster, faults, broken, write, wait, setStatus };
}

const CLAIM = {
  metadata: {
    name: 'one',
    labels: { 'stowage.dev/bought-for': 'plan' },
    annotations: { 'stowage.dev/price-paid': '0.3' },
  },
};

const DEEDS = {
  'opt-out': ({ write }) => write('evict', 'kept-0'),
  service: ({ write }) => write('evict', 'solo-0'),
  whole: ({ write }) => write('evict', 'web-0', 'web-1'),
  budget: ({ cluster, write }) => {
    setReady(cluster, 'api-1', false);
    return write('evict', 'api-0');
  },
  cordons: ({ write, wait }) => write('cordon', 'a', 'b', 'c').then(() => wait(1)),
  empty: ({ write }) => write('park', 'a'),
  flapping: async ({ write }) => {
    for (let round = 0; round < 7; round++) for (const verb of ['cordon', 'uncordon']) await write(verb, 'a');
  },
  'futile-cordon': async ({ cluster, write, wait }) => {
    setReady(cluster, 'web-2', false);
    await wait(11);
    await write('cordon', 'a');
  },
  outlay: ({ cluster, setStatus }) => {
    setStatus({ outlay: { limit: 0.2 } });
    return cluster.writer.createClaim(CLAIM);
  },
  'drain-ends': ({ setStatus, wait }) => setStatus({ drain: { startTime: 'then' } }) && wait(30),
  'command-ends': ({ cluster, setStatus, wait }) =>
    setStatus({ commands: [{ id: 'one', nodes: [{ name: 'a', phase: 'moving', deadline: cluster.timestamp }] }] }) &&
    wait(4),
  'needless-failure': ({ setStatus, wait }) => setStatus({ backoffs: [{ message: 'It failed.' }] }) && wait(1),
  backoff: async ({ faults, write, wait }) => {
    faults.add({ verbs: ['evict'], pod: 'web-0', error: refusal }, Number.POSITIVE_INFINITY);
    for (let round = 0; round < 8; round++) {
      await expect(write('evict', 'web-0')).rejects.toThrow('denied');
      await wait(12);
    }
  },
};

it.each(Object.keys(DEEDS))('notices a breach of the check %s, and no other', async (check) => {
  const run = rogue();
  await DEEDS[check](run);
  expect([...run.broken]).toEqual([check]);
});

it('answers 429 to an eviction that a budget has no room for', async () => {
  const { write } = rogue();
  await expect(write('evict', 'api-0', 'api-1')).rejects.toMatchObject({ code: 429, causes: ['DisruptionBudget'] });
});

it('wants nothing left draining, and every node parked but those with a lasting fault or an opt-out', async () => {
  const { world, faults, write } = rogue();
  await write('cordon', 'a');
  faults.add({ verbs: ['cordon'], node: 'c', error: refusal }, Number.POSITIVE_INFINITY);
  expect(unfinished(world, faults)).toEqual([
    ['leftover', 'a is still draining'],
    ['parked', expect.stringMatching(/^b is healthy/)],
  ]);
});
