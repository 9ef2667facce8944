import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CACHE, MissingGo } from '../control-plane/binaries.js';
import { endOnExit } from '../control-plane/processes.js';

const TOOLS = join(import.meta.dirname, 'tools');
const MODULE = 'sigs.k8s.io/karpenter';
const CRD_FOLDERS = ['pkg/apis/crds', 'kwok/apis/crds'];

const pins = readFileSync(join(TOOLS, 'go.mod'));
const cache = join(CACHE, `karpenter-${createHash('sha256').update(pins).digest('hex').slice(0, 12)}`);
export const BINARY = join(cache, 'karpenter');
export const CRDS = join(cache, 'crds.yaml');

async function go(...args) {
  const running = promisify(execFile)('go', args, { cwd: TOOLS, env: { ...process.env, CGO_ENABLED: '0' } });
  endOnExit(running.child);
  try {
    return (await running).stdout.trim();
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    throw new MissingGo('Building Karpenter needs Go: install it from https://go.dev/dl.');
  }
}

/** Builds the pinned Karpenter with its kwok provider, and takes its CRDs from the same module. */
export async function ensureKarpenter(say = console.error) {
  if (existsSync(BINARY)) return;
  say(`Building Karpenter into ${cache}. This happens once and takes a few minutes.`);
  mkdirSync(cache, { recursive: true });
  // Renamed last, so that an interrupted build never passes for a finished one.
  const partial = `${BINARY}.${process.pid}.partial`;
  await go('build', '-buildvcs=false', '-ldflags', '-s -w', '-o', partial, `${MODULE}/kwok`);
  const source = await go('list', '-m', '-f', '{{.Dir}}', MODULE);
  const crds = CRD_FOLDERS.flatMap((folder) =>
    readdirSync(join(source, folder)).map((file) => readFileSync(join(source, folder, file), 'utf8')),
  );
  writeFileSync(CRDS, crds.join('\n---\n'));
  renameSync(partial, BINARY);
}
