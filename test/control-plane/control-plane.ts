import { execFile } from 'node:child_process';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { KubeApi } from '../../src/kube/api.js';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { binary } from './binaries.js';
import { Client } from './client.js';
import { freePort, hasEnded, startProcess, stopProcess, until } from './processes.js';

const CONTROLLERS = [
  'deployment',
  'replicaset',
  'statefulset',
  'daemonset',
  'job',
  'cronjob',
  'endpointslice',
  'resourcequota',
  'disruption',
  'garbagecollector',
  'podgc',
  'namespace',
  'serviceaccount',
  'nodelifecycle',
];

/** Records what ServiceAccounts ask for: in these clusters only the operator uses one. */
const AUDIT_POLICY = {
  apiVersion: 'audit.k8s.io/v1',
  kind: 'Policy',
  omitStages: ['RequestReceived', 'ResponseStarted'],
  rules: [{ level: 'Metadata', userGroups: ['system:serviceaccounts'] }, { level: 'None' }],
};

const flags = (values) => Object.entries(values).map(([name, value]) => `--${name}=${value}`);

/** A real etcd, kube-apiserver, kube-controller-manager and kube-scheduler on loopback, in a folder of their own. */
export class ControlPlane {
  dir = mkdtempSync(join(tmpdir(), 'stowage-'));
  #servers = new Map();
  #apiServerFlags;
  #removeDir = () => rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });

  /**
   * `controllers` adds to the default ones; `schedulerConfig` is merged into the scheduler's configuration. Give another
   * `address` than loopback only inside a network namespace.
   */
  static async start({ controllers = [], schedulerConfig = {}, apiServerFlags, address = '127.0.0.1' } = {}) {
    const plane = new ControlPlane();
    process.on('exit', plane.#removeDir);
    try {
      await plane.#startApiServer(address, apiServerFlags);
      await plane.#startControllers(controllers, schedulerConfig);
      return plane;
    } catch (error) {
      const logs = [...plane.#servers.keys()].map((name) => `${name}:\n${plane.log(name).slice(-800)}`);
      await plane.stop();
      throw new Error(`The control plane did not start.\n${logs.join('\n')}`, { cause: error });
    }
  }

  write(name, content) {
    const path = join(this.dir, name);
    writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content), { mode: 0o600 });
    return path;
  }

  log(name) {
    return readFileSync(join(this.dir, `${name}.log`), 'utf8');
  }

  /** Every finished request of a ServiceAccount, as audit events. */
  audit() {
    return this.log('audit')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  writeKubeconfig(token, server = this.url) {
    return this.write(`kubeconfig-${randomUUID()}`, {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'test',
      clusters: [{ name: 'test', cluster: { server, 'certificate-authority': join(this.dir, 'tls.crt') } }],
      users: [{ name: 'test', user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    });
  }

  async kubeconfigOf(namespace, serviceAccount, server = this.url) {
    const path = `/api/v1/namespaces/${namespace}/serviceaccounts/${serviceAccount}/token`;
    const { status } = await this.api.send('POST', path, { body: { spec: { expirationSeconds: 86_400 } } });
    return this.writeKubeconfig(status.token, server);
  }

  /** Runs kubectl or helm as the administrator, away from the user's own files. Resolves to its standard output. */
  run(program, args, options) {
    return this.#execute(binary(program), args, options);
  }

  stowage(args, options) {
    return this.#execute(process.execPath, [join(import.meta.dirname, '../../bin/stowage.js'), ...args], options);
  }

  #execute(command, args, { input = '', kubeconfig = this.kubeconfig } = {}) {
    const env = { PATH: process.env.PATH, HOME: this.dir, KUBECONFIG: kubeconfig };
    return new Promise((resolve, reject) => {
      const done = (error, stdout) => (error ? reject(error) : resolve(stdout));
      execFile(command, args, { env, maxBuffer: 2 ** 28 }, done)
        .stdin.on('error', () => {})
        .end(input);
    });
  }

  /** Stops the API server and starts it again, on the same etcd. */
  async restartApiServer() {
    await stopProcess(this.#servers.get('kube-apiserver'));
    this.#start('kube-apiserver', this.#apiServerFlags);
    await this.#untilUp('the API server is back', () => this.api.get('/api/v1/namespaces/default'));
  }

  async stop() {
    this.api?.close();
    await Promise.all([...this.#servers.values()].map((server) => stopProcess(server)));
    this.#removeDir();
    process.off('exit', this.#removeDir);
  }

  #start(name, values) {
    this.#servers.set(name, startProcess(binary(name), flags(values), join(this.dir, `${name}.log`)));
  }

  async #untilUp(what, check) {
    const crashed = () => [...this.#servers].find(([, server]) => hasEnded(server));
    await until(what, async () => crashed() || (await check()));
    if (crashed()) throw new Error(`${crashed()[0]} ended`);
  }

  async #startApiServer(address, moreFlags) {
    const [etcd, peer] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
    this.#start('etcd', {
      'data-dir': join(this.dir, 'etcd'),
      'listen-client-urls': etcd,
      'advertise-client-urls': etcd,
      'listen-peer-urls': peer,
      'initial-advertise-peer-urls': peer,
      'initial-cluster': `default=${peer}`,
      'unsafe-no-fsync': true,
      'log-level': 'error',
    });

    const { cert, private: key } = await generate([{ name: 'commonName', value: 'stowage-test' }], {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions: [
        { name: 'basicConstraints', cA: true },
        { name: 'subjectAltName', altNames: [address, '10.96.0.1'].map((ip) => ({ type: 7, ip })) },
      ],
    });
    this.tls = { cert, key };
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const signingKey = this.write('sa.key', privateKey.export({ type: 'sec1', format: 'pem' }));
    const token = randomUUID();
    this.port = await freePort();
    this.url = `https://${address}:${this.port}`;
    this.#apiServerFlags = {
      'etcd-servers': etcd,
      'bind-address': address,
      'advertise-address': address,
      'secure-port': this.port,
      'endpoint-reconciler-type': 'none',
      'tls-cert-file': this.write('tls.crt', cert),
      'tls-private-key-file': this.write('tls.key', key),
      'token-auth-file': this.write('tokens.csv', `${token},admin,admin,system:masters\n`),
      'authorization-mode': 'RBAC',
      'service-account-issuer': this.url,
      'service-account-key-file': signingKey,
      'service-account-signing-key-file': signingKey,
      'service-cluster-ip-range': '10.96.0.0/16',
      'audit-policy-file': this.write('audit-policy.json', AUDIT_POLICY),
      'audit-log-path': this.write('audit.log', ''),
      'audit-log-maxsize': 0,
      ...moreFlags,
    };
    this.#start('kube-apiserver', this.#apiServerFlags);
    this.kubeconfig = this.writeKubeconfig(token);
    this.api = new KubeApi(loadKubeConfig({ kubeconfig: this.kubeconfig }));
    this.client = new Client(this.api);
    await this.#untilUp('the API server is ready', () => this.api.get('/api/v1/namespaces/default'));
  }

  async #startControllers(controllers, schedulerConfig) {
    this.#start('kube-controller-manager', {
      kubeconfig: this.kubeconfig,
      'secure-port': 0,
      'leader-elect': false,
      'root-ca-file': join(this.dir, 'tls.crt'),
      'kube-api-qps': 500,
      'kube-api-burst': 1000,
      'node-monitor-grace-period': '24h',
      'node-startup-grace-period': '24h',
      controllers: [...new Set([...CONTROLLERS, ...controllers])].join(','),
    });
    const config = this.write('scheduler.json', {
      apiVersion: 'kubescheduler.config.k8s.io/v1',
      kind: 'KubeSchedulerConfiguration',
      leaderElection: { leaderElect: false },
      clientConnection: { kubeconfig: this.kubeconfig, qps: 500, burst: 1000 },
      ...schedulerConfig,
    });
    this.#start('kube-scheduler', { config, 'secure-port': 0 });
    await this.#untilUp('the controllers run', () =>
      this.api.get('/api/v1/namespaces/default/serviceaccounts/default'),
    );
  }
}
