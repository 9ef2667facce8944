import { describe, expect, it } from 'vitest';
import { node, parked, pod } from '../support/objects.js';
import { keptOf, plan } from './planning.js';

/** Three nodes of 4 CPUs. The pods of a and b take 3 CPUs on each, and c is empty. */
const pods = ['a', 'a', 'b', 'b'].map((name, n) => pod(`web-${n}`, name, { cpu: 1.5 }));
const cluster = [['a', 'b', 'c'].map((name) => node(name)), pods];
const sparePods = (cpu, count = 1, rest = {}) => ({ spare: { pods: [{ count, requests: { cpu }, ...rest }] } });

const template = {
  apiVersion: 'v1',
  kind: 'PodTemplate',
  metadata: { name: 'large', namespace: 'apps' },
  template: { spec: { containers: [{ name: 'main', resources: { requests: { cpu: '2' } } }] } },
};
const buffer = (spec, status) => ({
  apiVersion: 'autoscaling.x-k8s.io/v1beta1',
  kind: 'CapacityBuffer',
  metadata: { name: 'burst', namespace: 'apps' },
  spec: { podTemplateRef: { name: 'large' }, replicas: 1, ...spec },
  status,
});

describe('spare room', () => {
  it.each([
    ['a share that two nodes just have', { spare: { cpuPercent: 25 } }],
    ['pods that fit the gaps', sparePods('1', 2)],
    ['a pod that no node could take', sparePods('5')],
  ])('lets a node go under %s', async (_, spec) => {
    expect(await plan(cluster, spec)).toMatchObject({ release: ['c'], status: 'optimal' });
  });

  it.each([
    ['Policy spare.cpuPercent', { spare: { cpuPercent: 26 } }],
    ['Policy spare.pods[0]', sparePods('2')],
    ['Policy spare.pods[0]', sparePods('1', 3)],
  ])('keeps a node for %s, and names it', async (subject, spec) => {
    const result = await plan(cluster, spec);
    expect(result).toMatchObject({ release: [], status: 'optimal' });
    expect(keptOf(result, 'c')).toMatchObject({ reason: 'Spare', subject });
    expect(result.blockers).toContainEqual(expect.objectContaining({ reason: 'Spare', subject }));
    expect(result.nodes.find(({ name }) => name === 'c').requestedAfter).toEqual({});
  });

  it.each([{ spare: { cpuPercent: 30 } }, sparePods('2')])('wakes the cheapest parked node for %j', async (spec) => {
    const objects = [node('a'), node('b'), parked('c', { cost: 0.3 }), parked('d', { cost: 0.1 }), pods];
    const result = await plan(objects, { ...spec, cost: { perMigration: 1 } });
    expect(result).toMatchObject({ activate: ['d'], release: [], commands: [] });
  });

  it('keeps all that there is of a share that cannot be had', async () => {
    expect(await plan(cluster, { spare: { cpuPercent: 90 } })).toMatchObject({ release: [], status: 'optimal' });
  });

  it('warns of spare pods without room', async () => {
    const { warnings } = await plan(cluster, sparePods('3', 3));
    expect(warnings).toContainEqual(expect.stringContaining('Policy spare.pods[0] is short of room for 2 spare pods'));
  });

  it('keeps room only on the nodes that a spare pod selects', async () => {
    const objects = [cluster, node('gpu', { cost: 5, labels: { kind: 'gpu' } })];
    expect((await plan(objects, sparePods('4', 1, { nodeSelector: { kind: 'gpu' } }))).release).toEqual(['c']);
  });

  it('counts a purchase towards the share, in the command that needs it', async () => {
    const offers = [{ name: 'large', hourly: 0.12, allocatable: { cpu: 12, memory: '16Gi' } }];
    const result = await plan(cluster, { offers, spare: { cpuPercent: 40 } });
    expect(result).toMatchObject({ release: ['a', 'b', 'c'], buy: [{ offer: 'large' }] });
    const [first, ...rest] = result.commands;
    expect(first.buy).toHaveLength(1);
    for (const { after } of rest) expect(after).toContain(first.id);
  });

  it('charges no power for spare pods', async () => {
    const cost = { model: 'Power', power: { servers: [{ idleWatts: 100, peakWatts: 300 }] } };
    const objects = [['a', 'b'].map((name) => node(name, { cost: null })), pods];
    const result = await plan(objects, { ...sparePods('1', 2), cost });
    expect(result.plannedCost).toBe(result.currentCost);
    expect(result.status).toBe('optimal');
  });
});

describe('a CapacityBuffer', () => {
  it('counts as spare pods', async () => {
    const result = await plan([cluster, template, buffer()]);
    expect(keptOf(result, 'c')).toMatchObject({ reason: 'Spare', subject: 'CapacityBuffer apps/burst' });
  });

  it.each([
    ['whose status has no replicas', buffer({}, { replicas: 0 })],
    ['that is not ready', buffer({}, { conditions: [{ type: 'ReadyForProvisioning', status: 'False' }] })],
    ['of another strategy', buffer({ provisioningStrategy: 'buffer.gke.io/standby-capacity' })],
  ])('%s asks for nothing', async (_, object) => {
    expect((await plan([cluster, template, object])).release).toEqual(['c']);
  });

  it('whose template is missing gets a warning', async () => {
    expect((await plan([cluster, buffer()])).warnings).toContainEqual(expect.stringContaining('apps/burst'));
  });
});
