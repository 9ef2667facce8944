import { expect, it } from 'vitest';
import { ApiError } from '../../src/kube/api-error.js';
import { readUsage } from '../../src/kube/read.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { reducePodMetrics } from '../../src/snapshot/usage.js';
import { CREATED, NOW, podMetrics, replicas } from '../support/objects.js';

it('sums the containers of a pod', () => {
  const { metadata } = podMetrics('web-0');
  const containers = [{ usage: { cpu: '1500000n', memory: '1Ki' } }, { usage: { cpu: '0', memory: '2Ki' } }];
  expect(reducePodMetrics({ metadata, containers })).toEqual({ ...metadata, resources: { cpu: 2, memory: 3072 } });
});

it('keeps the peak of several samples, in a list or without a kind', () => {
  const { metadata, containers } = podMetrics('web-0', { cpu: '1', memory: '1Ki' });
  const list = { kind: 'PodMetricsList', items: [{ metadata, containers }] };
  const kindless = { metadata, window: '15s', containers: [{ usage: { cpu: '1m', memory: '2Ki' } }] };
  expect(buildSnapshot([list, kindless]).usage).toEqual([{ ...metadata, resources: { cpu: 1000, memory: 2048 } }]);
});

it('names a figure that it cannot read', () => {
  expect(() => reducePodMetrics(podMetrics('web-0', { memory: '1GB' }))).toThrow(
    'PodMetrics apps/web-0: containers[0].usage.memory',
  );
});

const sample = (name, timestamp = new Date(NOW).toISOString()) => ({
  ...podMetrics(name, { memory: '1Gi' }),
  timestamp,
});
const refusal = (code) => new ApiError(code, 'GET pod metrics', 'no');

it.each([
  ['whole', [sample('web-0'), sample('web-1')], 2, /^$/],
  ['partial', [sample('web-0')], 1, /no figures for 1 Ready pod/],
  ['stale', [sample('web-0'), sample('web-1', CREATED)], 2, /for 1 pod are more than 10 minutes old/],
  ['absent', refusal(404), 0, /^$/],
  ['forbidden', refusal(403), 0, /requests only.*403/],
  ['unavailable', refusal(503), 0, /requests only.*503/],
])('a metrics API that is %s gives what it can', async (_, answer, figures, warning) => {
  const api = { list: () => (answer instanceof Error ? Promise.reject(answer) : Promise.resolve(answer)) };
  const { usage, warnings } = await readUsage(api, buildSnapshot(replicas('web', ['a', 'b'])).pods, NOW);
  expect(usage).toHaveLength(figures);
  expect(`${warnings}`).toMatch(warning);
});
