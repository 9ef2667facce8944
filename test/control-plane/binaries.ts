import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { endOnExit } from './processes.js';

const TOOLS = join(import.meta.dirname, 'tools');
const PACKAGES = {
  'kube-apiserver': 'k8s.io/kubernetes/cmd/kube-apiserver',
  'kube-scheduler': 'k8s.io/kubernetes/cmd/kube-scheduler',
  'kube-controller-manager': 'k8s.io/kubernetes/cmd/kube-controller-manager',
  kubectl: 'k8s.io/kubernetes/cmd/kubectl',
  etcd: 'go.etcd.io/etcd/server/v3',
  helm: 'helm.sh/helm/v4/cmd/helm',
};
export const SERVERS = ['etcd', 'kube-apiserver', 'kube-scheduler', 'kube-controller-manager'];

const goMod = readFileSync(join(TOOLS, 'go.mod'), 'utf8');
const cache = join(
  process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'),
  'stowage',
  `control-plane-${createHash('sha256').update(goMod).digest('hex').slice(0, 12)}`,
);

/** The user's own binary where KUBEBUILDER_ASSETS has it, else the one that we build. */
export function binary(name) {
  const brought = process.env.KUBEBUILDER_ASSETS && join(process.env.KUBEBUILDER_ASSETS, name);
  return brought && existsSync(brought) ? brought : join(cache, name);
}

export class MissingGo extends Error {}

/** Builds whichever of the pinned programs are missing. */
export async function ensureBinaries(names = Object.keys(PACKAGES), say = console.error) {
  const missing = names.filter((name) => !existsSync(binary(name)));
  if (missing.length === 0) return;
  if (spawnSync('go', ['version']).status !== 0) {
    throw new MissingGo(
      `Building ${missing.join(', ')} needs Go ${goMod.match(/^go (\S+)/m)[1]} or later: install it from https://go.dev/dl, ` +
        'or set KUBEBUILDER_ASSETS to a folder that holds those programs.',
    );
  }
  say(`Building the control plane into ${cache}. This happens once and takes about 12 minutes on two cores.`);
  mkdirSync(cache, { recursive: true });
  for (const [index, name] of missing.entries()) {
    const label = `[${index + 1}/${missing.length}] ${name}`;
    say(label);
    await build(name, (progress) => say(`${label}: ${progress}`));
  }
}

async function build(name, say) {
  const version = goMod.match(/k8s\.io\/kubernetes (v\S+)/)[1];
  const flags = `-s -w -X k8s.io/component-base/version.gitVersion=${version}`;
  // Renamed when whole, so that an interrupted build never passes for a finished one.
  const partial = join(cache, `${name}.${process.pid}.partial`);
  const go = spawn('go', ['build', '-v', '-buildvcs=false', '-ldflags', flags, '-o', partial, PACKAGES[name]], {
    cwd: TOOLS,
    env: { ...process.env, CGO_ENABLED: '0' },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  endOnExit(go);
  let output = '';
  go.stderr.on('data', (chunk) => {
    output += chunk;
  });
  const started = Date.now();
  const progress = setInterval(() => {
    say(
      `${output.split('\n').length - 1} packages fetched or compiled in ${Math.round((Date.now() - started) / 1000)} s`,
    );
  }, 20_000);
  const [code] = await once(go, 'close');
  clearInterval(progress);
  if (code !== 0) throw new Error(`go build of ${name} failed:\n${output.slice(-2000)}`);
  renameSync(partial, join(cache, name));
}
