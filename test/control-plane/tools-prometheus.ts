import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from './binaries.js';

const PROGRAMS = ['prometheus', 'promtool'];
const FOLDER = join(CACHE, 'prometheus');

const runs = (program) => spawnSync(program, ['--version']).status === 0;
const missing = () => PROGRAMS.filter((name) => !runs(prometheusBinary(name)));

/** The program that we unpacked, else the one on the PATH. */
export function prometheusBinary(name) {
  return existsSync(join(FOLDER, name)) ? join(FOLDER, name) : name;
}

/** Unpacks the distribution's package into the cache, which needs no root and takes far less time than a Go build. */
export function ensurePrometheus(say = console.error) {
  if (missing().length === 0) return;
  const advice = 'Put prometheus and promtool on the PATH, for instance with `brew install prometheus`.';
  if (!runs('apt-get')) throw new Error(`The tests fetch Prometheus only on Debian and Ubuntu. ${advice}`);
  say(`Unpacking the Prometheus package into ${FOLDER}. This happens once.`);
  mkdirSync(FOLDER, { recursive: true });
  const scratch = mkdtempSync(join(FOLDER, 'partial-'));
  try {
    unpackWithApt(scratch);
  } catch (error) {
    throw new Error(`Fetching Prometheus with apt-get failed. ${advice}`, { cause: error });
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  if (missing().length > 0) throw new Error(`The package holds no ${missing().join(' or ')} that runs. ${advice}`);
}

function unpackWithApt(scratch) {
  const run = (program, ...args) => execFileSync(program, args, { cwd: scratch, stdio: 'pipe' });
  // Package lists of our own, since only root may refresh the system's.
  mkdirSync(join(scratch, 'lists/partial'), { recursive: true });
  const apt = (...args) =>
    run('apt-get', '-o', `Dir::State::Lists=${scratch}/lists`, '-o', `Dir::Cache=${scratch}`, ...args);
  apt('update');
  for (const name of PROGRAMS) {
    const program = join(scratch, 'root/usr/bin', name);
    // promtool is part of the prometheus package in older releases, and a package of its own in newer ones.
    if (!existsSync(program)) {
      apt('download', name);
      const archive = readdirSync(scratch).find((file) => file.startsWith(`${name}_`));
      run('dpkg-deb', '--extract', archive, 'root');
    }
    renameSync(program, join(FOLDER, name));
  }
}
