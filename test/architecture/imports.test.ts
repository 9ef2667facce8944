import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';

const ROOT = join(import.meta.dirname, '../..');

/** Lints a scratch project that has our configuration and only these files. Returns the rules that they break. */
function brokenRules(files) {
  const project = mkdtempSync(join(tmpdir(), 'stowage-imports-'));
  onTestFinished(() => rmSync(project, { recursive: true }));
  for (const name of ['biome.json', 'src/biome.json', '.gitignore', 'package.json']) {
    cpSync(join(ROOT, name), join(project, name));
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project, name)), { recursive: true });
    writeFileSync(join(project, name), text);
  }
  const biome = join(ROOT, 'node_modules/.bin/biome');
  const { stdout } = spawnSync(biome, ['lint', '--reporter=github'], { cwd: project, encoding: 'utf8' });
  return [...new Set([...stdout.matchAll(/title=lint\/\w+\/(\w+)/g)].map(([, rule]) => rule))];
}

const importing = (path) => `import type { Thing } from '${path}';\n\nexport type Other = Thing;\n`;

it.each([
  ['src/solver/deep/planted.ts', '../../snapshot/types.js'],
  ['src/scheduling/planted.ts', '../planner/state/types.js'],
  ['src/planner/planted.ts', '../kube/api.js'],
  ['src/planner/verify/planted.ts', '../../solver/index.js'],
  ['src/planner/state/planted.ts', '../plan.js'],
  ['src/operator/telemetry/planted.ts', '../commands/drain.js'],
  ['src/operator/capacity/planted.ts', '../../providers/karpenter/claims.js'],
  ['src/operator/commands/planted.ts', '../../kube/karpenter.js'],
  ['src/operator/planted.ts', '../cli/main.js'],
])('refuses %s importing %s', (file, path) => {
  expect(brokenRules({ [file]: importing(path) })).toEqual(['noRestrictedImports']);
});

it('accepts an import that points down', () => {
  expect(brokenRules({ 'src/planner/verify/planted.ts': importing('../../scheduling/causes.js') })).toEqual([]);
});

it('refuses a cycle inside a folder, even one of types', () => {
  const side = (own, other) => `import type { ${other} } from './${other}.js';\n\nexport type ${own} = ${other}[];\n`;
  expect(brokenRules({ 'src/util/A.ts': side('A', 'B'), 'src/util/B.ts': side('B', 'A') })).toEqual(['noImportCycles']);
});

it('has a rule for every folder below the command line', () => {
  const { overrides } = JSON.parse(readFileSync(join(ROOT, 'src/biome.json'), 'utf8'));
  const folders = readdirSync(join(ROOT, 'src'), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const unruled = folders.filter(({ name }) => !overrides.some(({ includes }) => includes.includes(`${name}/**`)));
  expect(unruled.map(({ name }) => name)).toEqual(['cli']);
});
