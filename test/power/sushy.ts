import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { basicAuthorization } from '../../src/util/http.js';
import { CACHE } from '../control-plane/binaries.js';
import { freePort, startProcess, stopProcess, until } from '../control-plane/processes.js';

const PINS = join(import.meta.dirname, 'requirements.txt');
const FOLDER = join(CACHE, `sushy-${createHash('sha256').update(readFileSync(PINS)).digest('hex').slice(0, 12)}`);
const DONE = join(FOLDER, 'installed');
export const LOGIN = { username: 'bmc-admin', password: 'only-for-tests' };
export const AUTHORIZATION = basicAuthorization(LOGIN.username, LOGIN.password);

/** Installs the pinned sushy-tools, OpenStack's Redfish emulator, into the cache. */
export function ensureSushy(say = console.error) {
  if (existsSync(DONE)) return;
  say(`Installing sushy-tools into ${FOLDER}. This happens once.`);
  try {
    execFileSync('python3', ['-m', 'venv', '--clear', FOLDER], { stdio: 'pipe' });
    execFileSync(join(FOLDER, 'bin/pip'), ['install', '--requirement', PINS], { stdio: 'pipe' });
  } catch (error) {
    throw new Error('The tests of power control need Python 3.11 or later, with its venv module.', { cause: error });
  }
  writeFileSync(DONE, '');
}

/** The emulator on loopback, with a system for each UUID. A change of power takes it up to 11 seconds. */
export async function startSushy(plane, uuids) {
  const dir = mkdtempSync(join(plane.dir, 'sushy-'));
  const hashing = 'import bcrypt, sys; print(bcrypt.hashpw(sys.argv[1].encode(), bcrypt.gensalt(4)).decode())';
  const hash = execFileSync(join(FOLDER, 'bin/python'), ['-c', hashing, LOGIN.password], { encoding: 'utf8' });
  writeFileSync(join(dir, 'logins'), `${LOGIN.username}:${hash}`);
  const settings = {
    STATE_DIR: dir,
    AUTH_FILE: join(dir, 'logins'),
    FAKE_SYSTEMS: uuids.map((uuid) => ({ uuid, name: uuid, power_state: 'On', nics: [] })),
  };
  const lines = Object.entries(settings).map(([name, value]) => `SUSHY_EMULATOR_${name} = ${JSON.stringify(value)}\n`);
  writeFileSync(join(dir, 'emulator.conf'), lines.join(''));
  const port = await freePort();
  const args = ['--fake', '--interface', '127.0.0.1', '--port', String(port), '--config', join(dir, 'emulator.conf')];
  const child = startProcess(join(FOLDER, 'bin/sushy-emulator'), args, join(dir, 'log'));
  const url = `http://127.0.0.1:${port}`;
  await until('the emulator listens', async () => (await fetch(`${url}/redfish/v1/`)).ok);
  return { url, stop: () => stopProcess(child) };
}
