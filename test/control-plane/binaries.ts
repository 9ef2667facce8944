import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { endOnExit } from './processes.js';

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'stowage');
export const SERVERS = ['etcd', 'kube-apiserver', 'kube-scheduler', 'kube-controller-manager'];

const TOOLS = join(import.meta.dirname, 'tools');

/** A Go module that pins programs. Its hash names their folder in the cache, so a new pin means a new build. */
function moduleIn(folder, name) {
  const goMod = readFileSync(join(folder, 'go.mod'), 'utf8');
  const hash = createHash('sha256').update(goMod).digest('hex').slice(0, 12);
  return { folder, goMod, cache: join(CACHE, `${name}-${hash}`) };
}

const newest = moduleIn(TOOLS, 'control-plane');

/** tools/go.mod pins the newest version of a product, and a folder such as tools/helm-3 pins each older one. */
function choose(product, variable, versionInGoMod) {
  const latest = newest.goMod.match(versionInGoMod)[1];
  const version = process.env[variable] || latest;
  if (version === latest) return { ...newest, version };
  const folders = readdirSync(TOOLS).filter((name) => name.startsWith(`${product}-`));
  const name = `${product}-${version}`;
  if (folders.includes(name)) return { ...moduleIn(join(TOOLS, name), name), version };
  const known = [latest, ...folders.map((folder) => folder.slice(product.length + 1))];
  throw new Error(`${variable} must be ${known.join(' or ')}, not ${version}.`);
}

const kubernetes = choose('kubernetes', 'STOWAGE_TEST_KUBERNETES', /k8s\.io\/kubernetes v(\d+\.\d+)/);
const helm = choose('helm', 'STOWAGE_TEST_HELM', /helm\.sh\/helm\/v(\d+) v/);
export const VERSIONS = { kubernetes: kubernetes.version, helm: helm.version };

const PROGRAMS = {
  'kube-apiserver': { ...kubernetes, package: 'k8s.io/kubernetes/cmd/kube-apiserver' },
  'kube-scheduler': { ...kubernetes, package: 'k8s.io/kubernetes/cmd/kube-scheduler' },
  'kube-controller-manager': { ...kubernetes, package: 'k8s.io/kubernetes/cmd/kube-controller-manager' },
  kubectl: { ...kubernetes, package: 'k8s.io/kubernetes/cmd/kubectl' },
  kubelet: { ...newest, package: 'k8s.io/kubernetes/cmd/kubelet' },
  'kube-proxy': { ...newest, package: 'k8s.io/kubernetes/cmd/kube-proxy' },
  etcd: { ...newest, package: 'go.etcd.io/etcd/server/v3' },
  helm: { ...helm, package: `helm.sh/helm/v${helm.version}/cmd/helm` },
};

/** The user's own binary where KUBEBUILDER_ASSETS has it, else the one that we build. */
export function binary(name) {
  const brought = process.env.KUBEBUILDER_ASSETS && join(process.env.KUBEBUILDER_ASSETS, name);
  return brought && existsSync(brought) ? brought : join(PROGRAMS[name].cache, name);
}

export class MissingGo extends Error {}

/** Builds whichever of the pinned programs are missing. */
export async function ensureBinaries(names = [...SERVERS, 'kubectl', 'helm'], say = console.error) {
  const missing = names.filter((name) => !existsSync(binary(name)));
  if (missing.length === 0) return;
  if (spawnSync('go', ['version']).status !== 0) {
    throw new MissingGo(
      `Building ${missing.join(', ')} needs Go ${newest.goMod.match(/^go (\S+)/m)[1]} or later: install it from https://go.dev/dl, ` +
        'or set KUBEBUILDER_ASSETS to a folder that holds those programs.',
    );
  }
  say(`Building into ${CACHE}. This happens once, and a whole control plane takes about 12 minutes on two cores.`);
  for (const [index, name] of missing.entries()) {
    const label = `[${index + 1}/${missing.length}] ${name}`;
    say(label);
    await build(name, (progress) => say(`${label}: ${progress}`));
  }
}

/** What each project's Makefile sets. Without it, `helm template` of Helm 3 takes the cluster for Kubernetes 1.20. */
function versionStamps({ goMod }) {
  const kubernetesVersion = goMod.match(/k8s\.io\/kubernetes (v\S+)/)?.[1];
  if (kubernetesVersion) return [`k8s.io/component-base/version.gitVersion=${kubernetesVersion}`];
  const minor = goMod.match(/k8s\.io\/client-go v0\.(\d+)/)[1];
  return ['chartutil', 'lint/rules'].flatMap((part) => [
    `helm.sh/helm/v3/pkg/${part}.k8sVersionMajor=1`,
    `helm.sh/helm/v3/pkg/${part}.k8sVersionMinor=${minor}`,
  ]);
}

async function build(name, say) {
  const program = PROGRAMS[name];
  const flags = ['-s', '-w', ...versionStamps(program).map((stamp) => `-X ${stamp}`)].join(' ');
  mkdirSync(program.cache, { recursive: true });
  // Renamed when whole, so that an interrupted build never passes for a finished one.
  const partial = join(program.cache, `${name}.${process.pid}.partial`);
  const go = spawn('go', ['build', '-v', '-buildvcs=false', '-ldflags', flags, '-o', partial, program.package], {
    cwd: program.folder,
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
  renameSync(partial, join(program.cache, name));
}
