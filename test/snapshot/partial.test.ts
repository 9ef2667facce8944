import { expect, it } from 'vitest';
import { whyPartial } from '../../src/input/gaps.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { node, pod, workload } from '../support/objects.js';

const real = node('a', { metadata: { resourceVersion: '7' } });
const podsIn = (...namespaces) => namespaces.map((namespace) => pod('web-0', 'a', { namespace }));

it.each([
  ['nodes alone', [real], 'no pods'],
  ['kube-system alone', [node('a'), podsIn('kube-system')], 'namespace kube-system only'],
  ['one namespace of a real cluster', [real, podsIn('apps')], 'namespace apps only'],
  [
    'workloads without their pods',
    [real, podsIn('kube-system', 'default'), workload('Deployment', 'web', 3)],
    '3 Ready pods',
  ],
])('an input of %s is partial', (_, objects, why) => {
  expect(whyPartial(buildSnapshot(objects))).toContain(why);
});

it.each([
  ['manifests for one namespace', [node('a'), podsIn('apps')]],
  ['several namespaces', [real, podsIn('kube-system', 'apps'), workload('Deployment', 'web', 3)]],
  ['an empty list of pods', [real, { apiVersion: 'v1', kind: 'PodList', items: [] }]],
])('an input of %s is not', (_, objects) => {
  expect(whyPartial(buildSnapshot(objects))).toBeUndefined();
});
