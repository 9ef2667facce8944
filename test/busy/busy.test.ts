import { describe, expect, it } from 'vitest';
import { sumOf } from '../../src/util/collections.js';
import { fileWith } from '../input/scratch.js';
import { meanFloor } from './floor.js';
import { generateDays, generateTimeline } from './generate.js';
import { playTimeline } from './player.js';
import { readTimeline, stretchesOf } from './timeline.js';

const TYPES = [
  { name: 'small', hourly: 1, allocatable: { cpu: '2100m', memory: '8Gi', pods: '20' } },
  { name: 'large', hourly: 1.5, allocatable: { cpu: '4100m', memory: '16Gi', pods: '20' } },
];
const web = { name: 'web', cpu: 1000, memory: 512, replicas: 4 };
const timelineOf = (services, events = []) => ({
  seconds: 600,
  daemons: [{ name: 'agent', cpu: 100, memory: 64 }],
  services,
  events,
});
const SUSPENDED = { types: TYPES, policy: { cadence: null, suspend: true } };

describe('a timeline', () => {
  const saved = (timeline) => fileWith(JSON.stringify(timeline), 'timeline.json');

  it('is the same for the same seed, and can be saved and read', async () => {
    expect(await readTimeline(saved(generateTimeline({ seed: 2 })))).toEqual(generateTimeline({ seed: 2 }));
    expect(generateTimeline({ seed: 3 })).not.toEqual(generateTimeline({ seed: 2 }));
  });

  it.each([
    [timelineOf([{ ...web, cpu: '1' }]), 'services[0].cpu'],
    [timelineOf([web, web]), 'services[1].name'],
    [timelineOf([web], [{ second: 1, service: 'api', replicas: 1 }]), 'events[0].service'],
    [timelineOf([web], [{ second: 1, service: 'web' }]), 'events[0]'],
  ])('is refused with its file and field %#', async (timeline, field) => {
    await expect(readTimeline(saved(timeline))).rejects.toThrow(`timeline.json: ${field}: `);
  });

  it('of days peaks at about 1.8 times its trough', () => {
    const stretches = [...stretchesOf(generateDays({ services: 150, days: 1 }))];
    const demands = stretches.map(({ services }) => sumOf(services, ({ cpu, replicas }) => cpu * replicas));
    expect(Math.max(...demands) / Math.min(...demands)).toBeCloseTo(1.8, 0.5);
  });

  it('has a floor of fractional nodes, weighed by time', async () => {
    const timeline = timelineOf([web], [{ second: 150, service: 'web', replicas: 2 }]);
    expect(await meanFloor(timeline, TYPES)).toBeCloseTo(0.25 * 1.5 + 0.75 * 0.75);
  });
});

describe('the player', () => {
  it('pays for a node from its launch until it has been empty for a while', async () => {
    const events = [
      { second: 100, service: 'web', replicas: 5 },
      { second: 300, service: 'web', replicas: 0 },
    ];
    const figures = await playTimeline(timelineOf([web], events), SUSPENDED);
    expect(figures).toMatchObject({ startBill: 1.5, endBill: 0, nodesBought: 1, shortLivedNodes: 1, darkServices: [] });
    expect(figures.pendingPodSeconds).toBeCloseTo(31);
    expect(figures.meanBill).toBeCloseTo((1.5 * 325 + 1 * (325 - 101)) / 600);
  });

  it('scales down on the node with the most replicas', async () => {
    const events = [
      { second: 10, service: 'web', replicas: 5 },
      { second: 100, service: 'web', replicas: 4 },
    ];
    expect(await playTimeline(timelineOf([web], events), SUSPENDED)).toMatchObject({ endBill: 2.5 });
  });

  it('keeps the rules of a service through a rollout', async () => {
    const service = { ...web, replicas: 2, apart: true, zone: 'zone-c' };
    const timeline = timelineOf([service], [{ second: 10, service: 'web', rollout: true }]);
    const { scenario, darkServices } = await playTimeline(timeline, SUSPENDED);
    const pods = scenario.cluster.podsOf('web');
    expect(pods.map(({ metadata }) => metadata.annotations.revision)).toEqual(['r10', 'r10']);
    expect(new Set(pods.map(({ spec }) => spec.nodeName)).size).toBe(2);
    expect(scenario.cluster.cache.nodes.map(({ labels }) => labels['topology.kubernetes.io/zone'])).toEqual([
      'zone-c',
      'zone-c',
    ]);
    expect(darkServices).toEqual([]);
  });

  it('lets Stowage swap a node for a smaller one after a scale-down', async () => {
    const timeline = timelineOf([web], [{ second: 10, service: 'web', replicas: 2 }]);
    const figures = await playTimeline(timeline, { types: TYPES, policy: { cadence: null, cooldown: '0s' } });
    expect(figures).toMatchObject({ startBill: 1.5, endBill: 1, evictions: 2, nodesBought: 1, darkServices: [] });
  });
});
