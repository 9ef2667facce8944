// The first process in the namespaces of namespace.ts. When it ends, the kernel ends the program too.
import { spawn } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { relay } from './relay.js';

const { command, args, relays } = JSON.parse(process.argv[2]);

const interfaces = Object.keys(networkInterfaces()).join(', ');
if (interfaces !== 'lo') throw new Error(`Refusing to run ${command} with the network interfaces ${interfaces}.`);

for (const { from, to } of relays) await relay(from, to);
spawn(command, args, { stdio: ['ignore', 'inherit', 'inherit'] }).on('exit', (code) => process.exit(code ?? 1));
// Standard input closes even when the parent is killed.
process.stdin.on('close', () => process.exit()).resume();
