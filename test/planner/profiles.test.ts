import { expect, it } from 'vitest';
import { PROFILES } from '../../src/api/profiles.js';
import { planConsolidation } from '../../src/planner/plan.js';
import { renderPage } from '../../src/render/page.js';
import { renderTable } from '../../src/render/table.js';
import { Random } from '../../src/solver/random.js';
import { deployment, node, pinned, replicas } from '../support/objects.js';
import { plan, requestFor } from './planning.js';
import { tinyCluster } from './random-clusters.js';

/** Each profile frees one node more. */
const ladder = [
  ['a', 'b', 'c', 'd'].map((name) => node(name, { cost: 1 })),
  pinned('d'),
  replicas('web', ['a', 'd']),
  deployment('cart', ['b']),
  deployment('ledger', ['c'], { strategy: { strategy: { type: 'Recreate' } } }),
];
const clock = () => performance.now();

it.each(PROFILES)('a %s plan gives the cost under every profile', async (profile) => {
  const result = await plan(ladder, { profile });
  expect(result.profiles).toEqual(
    PROFILES.map((name, n) => ({ name, plannedCost: 3 - n, released: n + 1, moves: n + 1 })),
  );
  expect(result).toMatchObject({ profile, plannedCost: 3 - PROFILES.indexOf(profile), status: 'optimal' });
});

it('says how each pod moves, and what that risks', async () => {
  const { moves, warnings } = await plan(ladder, { profile: 'Aggressive' });
  const ways = Object.fromEntries(moves.map(({ pod, method, outage }) => [pod, [method, outage]]));
  expect(ways).toEqual({ 'web-0': ['evict', undefined], 'cart-0': ['surge', undefined], 'ledger-0': ['evict', true] });
  expect(`${warnings}`).toMatch(/short outage.*apps\/ledger-0.*no Service or NetworkPolicy objects/);
  expect(`${(await plan(ladder)).warnings}`).not.toMatch(/outage|Service/);
});

it('leaves the other profiles out while it finishes a plan', async () => {
  expect(await plan(ladder, {}, { releasable: new Set(['a']) })).not.toHaveProperty('profiles');
});

it('shows the profiles at the top of the table and the page', async () => {
  const result = await plan(ladder);
  expect(renderTable(result).split('\n').slice(0, 3).join(' ')).toMatch(
    /Conservative \(this plan\) saves 25%, Balanced would save 50%/,
  );
  expect(renderPage(result)).toMatch(/<\/header>\s*<dl.*Balanced would save<\/dt><dd>50%/);
});

it('states no saving from partial input', async () => {
  const result = await plan(ladder, {}, { partial: 'it has pods of the namespace apps only' });
  for (const text of [renderTable(result), renderPage(result)]) {
    expect(text).toContain('No saving can be stated, because the input looks partial');
    expect(text).not.toMatch(/Proven|% less|would save/);
  }
  expect(result.warnings[0]).toContain('looks partial');
});

it('takes a policy, a snapshot and a previous plan that lack the newer fields', async () => {
  const { policy, snapshot: whole, ...request } = requestFor(ladder);
  const { hashSelectors, usage: figures, absentKinds, ...snapshot } = whole;
  const { profile, minPodAge, usage, ...spec } = policy.spec;
  const { controllerKinds, schedulerNames, ...allow } = spec.allow;
  const { groups, ...limits } = spec.limits;
  const previous = {
    release: ['a'],
    activate: [],
    moves: [{ namespace: 'apps', pod: 'web-0', uid: 'uid-apps-web-0', from: 'a', to: 'c' }],
  };
  const old = { ...request, snapshot, previous, policy: { ...policy, spec: { ...spec, allow, limits } } };
  expect((await planConsolidation(old, clock)).moves).toEqual([{ ...previous.moves[0], method: 'evict' }]);
});

function deepFreeze(value) {
  if (typeof value === 'object' && value !== null)
    for (const part of Object.values(Object.freeze(value))) deepFreeze(part);
  return value;
}

it('never changes its input', async () => {
  const cases = [
    { objects: ladder, spec: {} },
    ...Array.from({ length: 25 }, (_, seed) => tinyCluster(new Random(seed))),
  ];
  for (const { objects, spec } of cases) {
    const request = deepFreeze(structuredClone(requestFor(objects, spec)));
    const previous = deepFreeze(await planConsolidation(request, clock));
    expect((await planConsolidation({ ...request, previous }, clock)).objective).toBeLessThanOrEqual(
      previous.objective,
    );
  }
});
