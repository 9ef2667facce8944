import { execFileSync } from 'node:child_process';

const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

/** Runs a program to its end, and gives its output. A failure throws with what it said. */
export function run(command, args, options = {}) {
  const env = { ...process.env, PATH, ...options.env };
  return execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28, ...options, env });
}

export function has(command) {
  return run('sh', ['-c', 'command -v "$1" || true', 'sh', command]) !== '';
}

const startedAt = Date.now();

export function say(text) {
  console.error(`${String(Math.round((Date.now() - startedAt) / 1000)).padStart(5)} s  ${text}`);
}
