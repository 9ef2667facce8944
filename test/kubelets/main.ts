// Builds what the guests need, and then runs the trial in a network namespace of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { count } from '../../bench/karpenter/options.js';
import { ensureBinaries, SERVERS } from '../control-plane/binaries.js';
import { endOnExit } from '../control-plane/processes.js';
import { busyboxImage, operatorImage } from './images.js';
import { has, say } from './shell.js';
import { ensureSystem } from './system.js';

const command = new Command('npm run test:kubelets --')
  .description('Runs the chart and its image on real kubelets in QEMU guests, and counts the requests that moves lose.')
  .option('--rounds <count>', 'how often Stowage empties a node of five pods', count, 4)
  .parse();
if (process.getuid?.() !== 0 || process.arch !== 'x64' || !has('apt-get'))
  command.error('error: this needs root on Debian 12 for x86-64, to install QEMU and to make a network namespace');

await ensureBinaries([...SERVERS, 'kubectl', 'helm']);
const system = await ensureSystem();
const [work, logs] = ['images', 'logs'].map((name) => mkdtempSync(join(tmpdir(), `stowage-${name}-`)));
process.on('exit', () => rmSync(work, { recursive: true, force: true }));
say('Assembling the images.');
const images = { busybox: busyboxImage(work, system.busybox), operator: operatorImage(work, system.busybox) };

say('Booting the guests.');
const trial = [join(import.meta.dirname, 'trial.ts'), JSON.stringify({ system, images, logs, ...command.opts() })];
const isolated = ['--net', '--pid', '--kill-child', process.execPath, ...process.execArgv, ...trial];
const child = spawn('unshare', isolated, { stdio: 'inherit' });
endOnExit(child);
const [code] = await once(child, 'exit');
process.exitCode = code ?? 1;
