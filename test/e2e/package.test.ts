import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const SAMPLE = join(CHECKOUT, 'test/demo/sample-cluster.yaml');
const scratch = mkdtempSync(join(tmpdir(), 'stowage-package-'));
/** Packing runs the build. It does so in a copy, because other tests are running from the checkout's dist/. */
const source = join(scratch, 'source');

// `npm test` and Git hooks export settings that would point a nested npm or git back at the checkout.
const INHERITED = /^(npm_(package_|lifecycle_|config_local_prefix)|GIT_(DIR|WORK_TREE|INDEX_FILE))/i;
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name)));

async function run(cwd, command, ...args) {
  const { stdout } = await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 });
  return stdout;
}

beforeAll(async () => {
  const unwanted = new Set(['node_modules', 'dist', '.git'].map((name) => join(CHECKOUT, name)));
  cpSync(CHECKOUT, source, { recursive: true, filter: (path) => !unwanted.has(path) });
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgSign=false'];
  await run(source, 'git', 'init');
  await run(source, 'git', 'add', '--all');
  await run(source, 'git', ...identity, 'commit', '--no-verify', '--message', 'Copy the checkout');
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

async function tarball() {
  symlinkSync(join(CHECKOUT, 'node_modules'), join(source, 'node_modules'));
  const output = await run(source, 'npm', 'pack', '--pack-destination', scratch);
  return join(scratch, output.trim().split('\n').at(-1));
}

const LIBRARY_USER = `
import { defaultPolicy, type Plan, planConsolidation, readClusterFiles } from 'stowage';
import { generateInstance } from 'stowage/solver';

const { snapshot } = await readClusterFiles([${JSON.stringify(SAMPLE)}]);
const request = { snapshot, policy: defaultPolicy(), now: Date.now(), timeLimitSeconds: 5 };
const plan: Plan = await planConsolidation(request, () => performance.now());
console.log(plan.nodes.length, typeof generateInstance);
`;

describe.each([
  ['tarball', tarball],
  ['git-url', async () => `git+${pathToFileURL(source)}`],
])('installed from a %s', (name, specifier) => {
  const project = join(scratch, name);
  const bin = (command, ...args) => run(project, join(project, 'node_modules/.bin', command), ...args);

  beforeAll(async () => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
    await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await specifier());
  });

  test('plans for the sample cluster', async () => {
    const plan = JSON.parse(await bin('stowage', 'plan', '-f', SAMPLE, '-o', 'json'));
    expect(plan.plannedCost).toBeLessThan(plan.currentCost);
  });

  test('works as a kubectl plugin', async () => {
    expect(await bin('kubectl-stowage', 'plan', '-f', SAMPLE)).toMatch(
      /could cost \d+% less.*kubectl stowage explain/s,
    );
  });

  test('is a typed library', async () => {
    writeFileSync(join(project, 'user.ts'), LIBRARY_USER);
    const types = ['--types', 'node', '--typeRoots', join(CHECKOUT, 'node_modules/@types'), '--skipLibCheck'];
    await run(
      project,
      join(CHECKOUT, 'node_modules/.bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      ...types,
      'user.ts',
    );
    expect(await run(project, process.execPath, 'user.js')).toBe('13 function\n');
  });

  test('brings the CRD and no tests', () => {
    const has = (path) => existsSync(join(project, 'node_modules/stowage', path));
    expect({ crds: has('crds'), test: has('test') }).toEqual({ crds: true, test: false });
  });
});
