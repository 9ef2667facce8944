import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './operator.js';

/** The commits of releases. A shallow clone lacks them: run `git fetch --unshallow`. */
export const RELEASES = { first: '0570e60', last: 'd68163d' };

/** Builds a release from this repository's history, in a folder that lasts as long as the process. */
export function buildRelease(commit) {
  const root = mkdtempSync(join(tmpdir(), 'stowage-release-'));
  process.on('exit', () => rmSync(root, { recursive: true, force: true }));
  const input = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x', '-C', root], { input });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  execFileSync(join(ROOT, 'node_modules/.bin/tsc'), { cwd: root });
  return root;
}
