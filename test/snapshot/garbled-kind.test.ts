import { expect, it } from 'vitest';
import { buildSnapshot } from '../../src/snapshot/build.js';

const objectOf = (kind) => ({ apiVersion: 'v1', kind, metadata: { name: 'a' } });

it.each(['Pod.', 'Pod ', 'Ｐｏｄ'])('refuses the garbled kind %j instead of dropping its object', (kind) => {
  expect(() => buildSnapshot([objectOf(kind)])).toThrow(`kind must be a name such as Pod, not "${kind}"`);
});

it('still ignores kinds that planning does not read', () => {
  expect(buildSnapshot([objectOf('S3Bucket')])).toEqual(buildSnapshot([]));
});
