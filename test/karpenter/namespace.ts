import { spawn, spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { endOnExit } from '../control-plane/processes.js';

/** `ip` is often outside an ordinary user's PATH. */
const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

function unshareArgs(...command) {
  const user = process.getuid?.() === 0 ? [] : ['--user', '--map-root-user'];
  return [...user, '--net', '--pid', '--kill-child', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...command];
}

/** Undefined when this user can have a network namespace on this machine. */
export function whyNoNamespace() {
  const { status, error, stderr } = spawnSync('unshare', unshareArgs('true'), { env: { PATH }, encoding: 'utf8' });
  if (status === 0) return undefined;
  return (
    `No network namespace could be made (${error?.message ?? stderr.trim()}). ` +
    'That takes Linux with `unshare` and `ip`, and either root or unprivileged user namespaces.'
  );
}

/**
 * Starts a program in a network namespace that has only loopback. Unix sockets cross the border, so each of `relays`,
 * `{ from, to }`, joins one to a port inside.
 */
export function startIsolated(command, args, { logFile, env, relays }) {
  const init = [join(import.meta.dirname, 'namespace-init.js'), JSON.stringify({ command, args, relays })];
  const log = openSync(logFile, 'a');
  const child = spawn('unshare', unshareArgs(process.execPath, ...init), {
    env: { PATH, ...env },
    stdio: ['pipe', log, log],
  });
  closeSync(log);
  endOnExit(child);
  return child;
}
