import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(130));

export function endOnExit(child) {
  children.add(child);
  child.once('exit', () => children.delete(child));
}

/** Starts a program that logs to a file and does not outlive this process. */
export function startProcess(command, args, logFile, options = {}) {
  const log = openSync(logFile, 'a');
  const child = spawn(command, args, { stdio: ['ignore', log, log], ...options });
  closeSync(log);
  endOnExit(child);
  return child;
}

export const hasEnded = (child) => child.exitCode !== null || child.signalCode !== null;

export async function stopProcess(child, signal = 'SIGKILL') {
  if (hasEnded(child)) return;
  child.kill(signal);
  await once(child, 'exit');
}

const handedOut = new Set();

/** A free loopback port below the ephemeral range, where outgoing connections cannot take it before it is used. */
export async function freePort() {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    if (handedOut.has(port)) continue;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch {
      continue;
    }
    await once(server.close(), 'close');
    handedOut.add(port);
    return port;
  }
}

/** Polls until `check` gives something truthy, and returns that. An error counts as "not yet". */
export async function until(what, check, timeoutMs = 120_000) {
  const deadline = Date.now() + timeoutMs;
  let cause = null;
  for (; ; await sleep(100)) {
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Timed out waiting until ${what}`, { cause });
  }
}

export async function inParallel(items, work, width = 16) {
  const queue = [...items].values();
  const worker = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: width }, worker));
}
