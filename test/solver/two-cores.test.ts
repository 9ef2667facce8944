import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { betterOf, consolidateOnTwoCores } from '../../dist/solver/two-cores.js';
import { judge } from './checker.js';
import { fleet, unchanged } from './problems.js';

const answer = (name, objective, lowerBound) => ({ name, objective, lowerBound, status: 'feasible' });

it.each([
  [answer('first', 10, 8), answer('second', 9, 7), { name: 'second', lowerBound: 8, status: 'feasible' }],
  [answer('first', 10, 8), answer('second', 10, 9), { name: 'first', lowerBound: 9, status: 'feasible' }],
  [answer('first', 10, 9), answer('second', 9, 7), { name: 'second', lowerBound: 9, status: 'optimal' }],
])('takes the cheaper plan and the higher bound of two: %#', (first, second, expected) => {
  expect(betterOf(first, second)).toMatchObject(expected);
});

it('lets its process finish when the first thread proves its plan early', () => {
  const script = `
    import { consolidateOnTwoCores } from '${new URL('../../dist/solver/two-cores.js', import.meta.url)}';
    const server = { capacity: [1], reserved: [0], runCost: 1, residents: [], mustStayOn: false, off: false };
    const servers = Array(1500).fill(server);
    const types = Array(2).fill({ demand: [1], incoming: 0, allowed: 0 });
    const serverSets = [new Uint8Array(1500).fill(1)];
    const problem = { types, servers, serverSets, topologies: [], rules: [], quotas: [], migrationCost: 0, residentsStay: true };
    const options = { timeLimitSeconds: 600, clock: () => performance.now(), starts: [] };
    console.log((await consolidateOnTwoCores(problem, options)).status);`;
  const file = join(mkdtempSync(join(tmpdir(), 'stowage-')), 'early.mjs');
  onTestFinished(() => rmSync(dirname(file), { recursive: true }));
  writeFileSync(file, script);
  expect(execFileSync(process.execPath, [file], { encoding: 'utf8' })).toBe('optimal\n');
});

it("returns the second thread's plan when the first has no time to find one", async () => {
  const problem = fleet(1, { servers: 70, types: 50, density: 8, ruled: 0.5 });
  const start = unchanged(problem);
  const before = await consolidateOnTwoCores(problem, { timeLimitSeconds: 0, clock: () => 0, starts: [start] });
  // The first thread's time runs out as soon as it has set its deadline.
  let readings = 0;
  const clock = () => (readings++ < 2 ? 0 : 10_000);
  const plan = await consolidateOnTwoCores(problem, { timeLimitSeconds: 8, clock, starts: [start] }, 120_000);
  expect(judge(problem, plan).fault).toBeUndefined();
  expect(plan.objective).toBeLessThan(before.objective);
  expect(plan.lowerBound).toBeLessThanOrEqual(plan.objective);
});
