import { describe, expect, test } from 'vitest';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { parseQuantity } from '../../src/snapshot/quantity.js';
import { pod } from '../input/objects.js';

const UNIT = 10n ** 9n;

describe('a quantity', () => {
  test.each([
    ['100m', UNIT / 10n],
    ['1.', UNIT],
    ['+.5', UNIT / 2n],
    ['1.5Gi', 1_610_612_736n * UNIT],
    ['1E', 10n ** 18n * UNIT],
    ['1E3', 1000n * UNIT],
    ['12e-3', 12_000_000n],
    ['0.1n', 1n],
    ['1e-99999999999', 1n],
    ['9007199254740993', 9_007_199_254_740_993n * UNIT],
    ['1e99999999999', (2n ** 63n - 1n) * UNIT],
    ['-0', 0n],
  ])('%s is read exactly', (text, nanos) => {
    expect(parseQuantity(text)).toBe(nanos);
  });

  test.each(['', '.', 'Gi', '1K', '1GB', '1ki', '1 Gi', '1,5', '1e', '1e3m', '-1', 'NaN', '0x10'])(
    '%j is not one',
    (text) => {
      expect(parseQuantity(text)).toBeUndefined();
    },
  );
});

const wants = (requests, rest = {}) => ({ name: 'main', resources: { requests }, ...rest });
const sidecar = (requests) => wants(requests, { restartPolicy: 'Always' });
const reduce = (spec, rest = {}) => buildSnapshot([pod('p', { spec, ...rest })]).pods[0];

test.each([
  [
    'sums before it rounds up',
    { containers: [wants({ cpu: '0.4m' }), wants({ cpu: '0.4m', memory: '100m' })] },
    { cpu: 1, memory: 1 },
  ],
  [
    'takes YAML numbers',
    { containers: [wants({ cpu: 0.1, memory: 1e9 }), wants({ cpu: 0.2 })] },
    { cpu: 300, memory: 1e9 },
  ],
  [
    'uses a limit where there is no request',
    { containers: [{ resources: { requests: { cpu: 0 }, limits: { cpu: 2, 'example.com/gpu': 1 } } }] },
    { 'example.com/gpu': 1 },
  ],
  [
    'takes the peak of init containers for each resource',
    { containers: [wants({ cpu: 1, memory: 5 })], initContainers: [wants({ cpu: 3, memory: 1 }), wants({ cpu: 2 })] },
    { cpu: 3000, memory: 5 },
  ],
  ['adds sidecars', { containers: [wants({ cpu: 1 })], initContainers: [sidecar({ cpu: 2 })] }, { cpu: 3000 }],
  [
    'runs an init container beside earlier sidecars only',
    { containers: [wants({ cpu: 1 })], initContainers: [sidecar({ cpu: 1 }), wants({ cpu: 5 }), sidecar({ cpu: 2 })] },
    { cpu: 6000 },
  ],
  [
    'lets the pod level replace what it names, then adds overhead',
    { containers: [wants({ cpu: 1, memory: 5 })], resources: { requests: { cpu: 4 } }, overhead: { cpu: '250m' } },
    { cpu: 4250, memory: 5 },
  ],
  [
    'uses a pod-level limit only where no container requests',
    { containers: [wants({ cpu: 1 })], resources: { limits: { cpu: 4, memory: 9 } } },
    { cpu: 1000, memory: 9 },
  ],
])('counting requests %s', (_, spec, expected) => {
  expect(reduce(spec).requests).toEqual({ ...expected, pods: 1 });
});

describe('a resize', () => {
  const containerStatuses = [{ ...wants({ cpu: 2 }), allocatedResources: { cpu: 2 } }];
  const resizing = (cpu, reason) => {
    const conditions = reason && [{ type: 'PodResizePending', status: 'True', reason }];
    return reduce({ containers: [wants({ cpu })] }, { status: { containerStatuses, conditions } });
  };

  test.each([
    ['that never happened', 2, undefined, 2000, false],
    ['down counts the old size until it is done', 1, undefined, 2000, true],
    ['up counts the new size at once', 3, 'Deferred', 3000, true],
    ['that is infeasible does not count', 99, 'Infeasible', 2000, true],
  ])('%s', (_, cpu, reason, millicores, resized) => {
    expect(resizing(cpu, reason)).toMatchObject({ requests: { cpu: millicores }, resized });
  });

  test('that is complete shows in the managed fields', () => {
    expect(reduce({}, { metadata: { managedFields: [{ subresource: 'resize' }] } }).resized).toBe(true);
  });
});
