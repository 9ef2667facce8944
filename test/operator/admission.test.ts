import { expect, it } from 'vitest';
import { review } from '../../src/operator/steering/admission.js';

const owned = { ownerReferences: [{ uid: 'web', controller: true }] };
const reviewOf = (object, more) => ({
  request: { uid: 'r1', namespace: 'apps', operation: 'CREATE', object, ...more },
});
const patchOf = ({ response }) => response.patch && JSON.parse(atob(response.patch));
const GATE = { name: 'stowage.dev/steering' };

it('adds the gate to a claimed pod, after any others', async () => {
  const bare = await review(reviewOf({ metadata: owned, spec: {} }), async () => true);
  expect(patchOf(bare)).toEqual([{ op: 'add', path: '/spec/schedulingGates', value: [GATE] }]);
  const gated = await review(
    reviewOf({ metadata: owned, spec: { schedulingGates: [{ name: 'quota' }] } }),
    async () => true,
  );
  expect(patchOf(gated)).toEqual([{ op: 'add', path: '/spec/schedulingGates/-', value: GATE }]);
});

it.each([
  ['a dry run', reviewOf({ metadata: owned, spec: {} }, { dryRun: true })],
  ['an update', reviewOf({ metadata: owned, spec: {} }, { operation: 'UPDATE' })],
  ['a pod without a controller', reviewOf({ metadata: {}, spec: {} })],
  ['a pod that names its node', reviewOf({ metadata: owned, spec: { nodeName: 'a' } })],
  ['a pod that has the gate', reviewOf({ metadata: owned, spec: { schedulingGates: [GATE] } })],
  ['something that is no pod', reviewOf(7)],
])('allows %s unchanged, without spending a ticket', async (_, body) => {
  const answer = await review(body, () => Promise.reject(new Error('claimed')));
  expect(answer.response).toEqual({ uid: 'r1', allowed: true });
});

it.each([undefined, null, 'text', {}, { request: {} }])('has no answer to %j', async (body) => {
  expect(await review(body, async () => true)).toBeUndefined();
});
