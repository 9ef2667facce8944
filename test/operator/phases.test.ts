import fc from 'fast-check';
import { expect, it } from 'vitest';
import { entering, hasEnded, transition } from '../../src/operator/commands/phases.js';

const TIMEOUT_MS = 600_000;
const at = (seconds) => ({ now: seconds * 1000, timeoutMs: TIMEOUT_MS });
const VIEW = { hold: 'cordoned', isOccupied: true, moves: 'none', command: 'ready', hasTurn: true, isInTheWay: false };
const BLOCKED = { blocked: { since: new Date(0).toISOString(), message: 'A budget is used up.' } };
const EMPTY = { isOccupied: false };

it.each([
  ['queued', {}, { hold: 'open' }, 0, 'queued', 'cordon'],
  ['queued', {}, { hold: 'open', hasTurn: false }, 9999, 'queued', undefined],
  ['queued', BLOCKED, { hold: 'open', hasTurn: false }, 601, 'queued', 'giveUp'],
  ['queued', {}, { hold: 'open', command: 'launching', hasTurn: false }, 0, 'awaitingCapacity', undefined],
  ['queued', {}, { hold: 'lost' }, 0, 'kept', undefined],
  ['queued', {}, { cordonedAt: 0 }, 5, 'cordoned', 'move'],
  ['cordoned', {}, {}, 0.5, 'cordoned', undefined],
  ['cordoned', {}, {}, 1, 'cordoned', 'move'],
  ['cordoned', {}, { hasTurn: false }, 1, 'queued', 'uncordon'],
  ['cordoned', BLOCKED, { isInTheWay: true }, 14, 'cordoned', 'move'],
  ['cordoned', BLOCKED, { isInTheWay: true }, 16, 'yielded', 'uncordon'],
  ['moving', {}, { moves: 'requested' }, 5, 'moving', undefined],
  ['moving', {}, { moves: 'requested' }, 601, 'moving', 'giveUp'],
  ['moving', {}, { moves: 'underWay' }, 601, 'moving', 'move'],
  ['moving', {}, { ...EMPTY, stoppingMs: 30_000 }, 5, 'stopping', undefined],
  ['stopping', {}, { ...EMPTY, moves: 'underWay' }, 5, 'stopping', undefined],
  ['stopping', {}, EMPTY, 9999, 'parked', 'park'],
  ['cordoned', BLOCKED, EMPTY, 5, 'stopping', undefined],
  ['stopping', BLOCKED, EMPTY, 601, 'stopping', 'giveUp'],
  ['stopping', {}, { ...EMPTY, stoppingMs: 0 }, 601, 'stopping', 'giveUp'],
  ['stopping', {}, {}, 5, 'moving', undefined],
  ['reopening', {}, {}, 5, 'kept', 'uncordon'],
])(
  'takes a node that is %s with %j and sees %j after %s s to %s, by %s',
  (phase, record, view, seconds, next, effect) => {
    const node = { ...entering('a', phase, at(0)), ...record };
    const result = transition(node, { kind: 'seen', view: { ...VIEW, ...view } }, at(seconds));
    expect([result.next.phase, result.effect?.kind]).toEqual([next, effect]);
  },
);

it('ends every phase of a node that stays blocked while nothing else changes', () => {
  const view = fc.record({
    hold: fc.constantFrom('open', 'cordoned'),
    isOccupied: fc.boolean(),
    stoppingMs: fc.constantFrom(undefined, 30_000),
    moves: fc.constantFrom('none', 'requested'),
    command: fc.constantFrom('unplanned', 'deferred', 'unsupplied', 'launching', 'following', 'ready'),
    hasTurn: fc.boolean(),
    isInTheWay: fc.boolean(),
  });
  const phase = fc.constantFrom('queued', 'awaitingCapacity', 'cordoned', 'moving', 'yielded', 'stopping', 'reopening');
  const property = fc.property(phase, view, (first, seen) => {
    let [node, { hold }] = [entering('a', first, at(0)), seen];
    for (let seconds = 0; seconds < 2000 && !hasEnded(node); seconds += 20) {
      node = transition(node, { kind: 'blocked', message: 'No.' }, at(seconds)).next;
      const { next, effect } = transition(node, { kind: 'seen', view: { ...seen, hold } }, at(seconds));
      if (effect?.kind === 'uncordon') hold = 'open';
      node = effect?.kind === 'giveUp' ? transition(next, effect, at(seconds)).next : next;
    }
    expect(hasEnded(node)).toBe(true);
  });
  fc.assert(property, { numRuns: 1000, seed: 1 });
});
