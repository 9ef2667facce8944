import { expect, it } from 'vitest';
import { isSpot } from '../../src/scheduling/node-kinds.js';
import { priceOf } from '../../src/scheduling/prices.js';
import { requestFor } from '../planner/planning.js';
import { node } from '../support/objects.js';

function price(options, cost = {}, measured = undefined) {
  const { snapshot, policy } = requestFor([node('a', { cost: null, ...options })], { cost });
  return priceOf(snapshot.nodes[0], policy.spec, new Map(measured === undefined ? [] : [['a', measured]]));
}

const prices = [{ matchLabels: { size: 'large' }, hourly: 3 }, { hourly: 4 }];

it('ranks the annotation, OpenCost and the first match in the table', () => {
  expect(price({ cost: 1 }, { prices }, 2)).toMatchObject({ hourly: 1, source: 'annotation' });
  expect(price({ cost: 0 }, { model: 'Power' })).toMatchObject({ hourly: 0, source: 'annotation' });
  expect(price({}, { prices }, 2)).toMatchObject({ hourly: 2, source: 'opencost' });
  expect(price({ labels: { size: 'large' } }, { prices }, Number.NaN)).toMatchObject({ hourly: 3, source: 'table' });
  expect(price({}, { prices })).toMatchObject({ hourly: 4, source: 'table' });
});

it('estimates from CPUs, memory and GPUs, at spot rates on a spot node', () => {
  const rates = { cpu: 1, memoryGiB: 10, gpu: 1000, spotCpu: 0.5, spotMemoryGiB: 1 };
  expect(price({ allocatable: { 'nvidia.com/gpu': '2' } }, { rates })).toMatchObject({
    hourly: 2164,
    source: 'estimate',
  });
  expect(price({ labels: { 'karpenter.sh/capacity-type': 'spot' } }, { rates }).hourly).toBe(18);
});

it('prices idle watts, and each millicore up to the peak', () => {
  const power = { pricePerKilowattHour: 1000, servers: [{ idleWatts: 100, peakWatts: 300 }] };
  expect(price({}, { model: 'Power', power })).toEqual({ hourly: 100, perMillicore: 0.05, source: 'power' });
  expect(price({ annotations: { 'stowage.dev/idle-watts': '200' } }, { model: 'Power', power }).hourly).toBe(200);
  expect(price({}, { model: 'Power' }).source).toBe('estimate');
});

it.each([
  [{ 'eks.amazonaws.com/capacityType': 'SPOT' }, true],
  [{ 'eks.amazonaws.com/capacityType': 'ON_DEMAND' }, false],
  [{ 'cloud.google.com/gke-preemptible': 'true' }, true],
  [{ 'cloud.google.com/gke-spot': 'false' }, false],
  [{ 'kubernetes.azure.com/scalesetpriority': 'spot' }, true],
  [{ 'karpenter.sh/capacity-type': 'reserved' }, false],
])('tells from %j that spot is %s', (labels, spot) => {
  expect(isSpot(requestFor([node('a', { labels })]).snapshot.nodes[0])).toBe(spot);
});
