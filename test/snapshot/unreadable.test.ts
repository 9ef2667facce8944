import { describe, expect, it } from 'vitest';
import { readClusterFiles } from '../../src/input/files.js';
import { choosePolicy } from '../../src/input/policies.js';
import { readUsage } from '../../src/kube/read.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { policy } from '../input/objects.js';
import { fileWith } from '../input/scratch.js';
import { NOW, node, pod, podMetrics } from '../support/objects.js';
import { spoiled, UNREADABLE } from '../support/unreadable.js';

const read = (...objects) => readClusterFiles([fileWith(JSON.stringify([node('z'), ...objects]))]);

function pathsIn(value, prefix = '') {
  const keys = typeof value === 'object' && value ? Object.keys(value).filter((key) => !key.includes('.')) : [];
  return keys.flatMap((key) => [prefix + key, ...pathsIn(value[key], `${prefix}${key}.`)]);
}

describe.each(SNAPSHOT_KINDS)('a $kind', ({ kind, field, reduce }) => {
  const { sound, broken, subject, fault } = UNREADABLE[kind];

  it('names the field at fault, whatever any field holds', () => {
    const faults = pathsIn(sound).flatMap((path) =>
      [null, '', 'x', 1.5, true, [], [null], [[]], {}].flatMap(
        (value) => reduce(spoiled(sound, path, value))?.unreadable ?? [],
      ),
    );
    expect(faults).not.toEqual([]);
    expect(
      faults.filter(
        (each) =>
          !/: (metadata|spec|status|scheduling|overhead|storageClassName|capacity|nodeTopology|template)\S* (is|must be) /.test(
            each,
          ),
      ),
    ).toEqual([]);
  });

  it('is unreadable when its reduction throws', () => {
    const trap = (target, key) => {
      if (key === 'nodeName' && kind === 'Pod') return target[key];
      throw new TypeError('a defect');
    };
    const sections = {
      Namespace: 'status',
      RuntimeClass: 'scheduling',
      CSIStorageCapacity: 'nodeTopology',
      PodTemplate: 'template',
    };
    const section = sections[kind] ?? 'spec';
    const item = reduce({ ...sound, [section]: new Proxy(sound[section] ?? {}, { get: trap }) });
    const kept = { Pod: { nodeName: 'a' }, PodDisruptionBudget: { selector: {} } }[kind];
    expect(item).toMatchObject({ unreadable: `${subject}: a defect`, ...kept });
  });

  it('with a fault does not spoil a saved cluster', async () => {
    const { snapshot } = await read(broken);
    expect(snapshot[field][0].unreadable).toContain(fault);
  });

  it('without a name does', async () => {
    const nameless = spoiled(spoiled(sound, 'metadata.name', null), 'spec.selector.pod-template-hash', 'x');
    await expect(read(nameless)).rejects.toThrow(`${kind}: metadata.name is missing`);
  });
});

it.each([
  ['spec', null, 'spec.containers is missing'],
  ['spec.nodeName', {}, 'spec.nodeName must be a string'],
  ['spec.tolerations', 'x', 'spec.tolerations must be a list'],
])('a file is refused for a pod with a garbled %s, also after a lesser fault', async (path, value, message) => {
  const lesser = spoiled(pod('web-0', 'z'), 'metadata.ownerReferences.0.name', '');
  await expect(read(spoiled(lesser, path, value))).rejects.toThrow(`Pod apps/web-0: ${message}`);
});

it('a price that a cluster stored makes only its node unreadable', async () => {
  const { snapshot } = await read(node('a', { cost: '0,2', metadata: { resourceVersion: '7' } }));
  expect(snapshot.nodes.map(({ unreadable }) => unreadable)).toEqual([expect.stringContaining('"0,2"'), undefined]);
});

it('one bad sample of the metrics API hides no other', async () => {
  const samples = [podMetrics('web-0', { memory: '1GB' }), podMetrics('web-1', { memory: '1Ki' })];
  const { usage } = await readUsage({ list: async () => samples }, [], NOW);
  expect(usage).toMatchObject([{ unreadable: expect.stringContaining('1GB') }, { resources: { memory: 1024 } }]);
});

it('an invalid policy is named, and stops a plan only for itself', () => {
  const policies = [policy('blue', { mode: 'Go' }), policy('green')];
  expect(choosePolicy(policies, [])).toMatchObject({
    policy: { name: 'green' },
    warnings: [expect.stringContaining('Cannot read ConsolidationPolicy blue: spec.mode')],
  });
  expect(() => choosePolicy(policies, [], { name: 'blue' })).toThrow('spec.mode');
});
