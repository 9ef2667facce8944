import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { freePort, hasEnded, startProcess, stopProcess, until } from './processes.js';

export const ROOT = join(import.meta.dirname, '../..');
export const NAMESPACE = 'stowage';

const readObjects = (path) => parseAllDocuments(readFileSync(path, 'utf8')).map((document) => document.toJS());

/** The shipped manifests of a checkout, less what would run the operator in a pod: tests run it as a process. */
export function manifestsOf(root = ROOT) {
  const skipped = ['Namespace', 'CustomResourceDefinition', 'Deployment', 'PodDisruptionBudget', 'ConsolidationPolicy'];
  return [
    ...readObjects(join(root, 'crds/consolidationpolicies.yaml')),
    ...readObjects(join(root, 'deploy/stowage.yaml')).filter((object) => object && !skipped.includes(object.kind)),
  ];
}

export async function installStowage(plane, root) {
  await plane.client.createNamespace(NAMESPACE);
  for (const object of manifestsOf(root)) await plane.client.create(object);
  await until('policies are served', () => plane.client.list('ConsolidationPolicy'));
}

/** Adds the rights and the admission policies that the chart gives an installation with `buying` or `powerControl`. */
export async function allow(plane, feature, root = ROOT) {
  const chart = [join(root, 'charts/stowage'), '--namespace', NAMESPACE, '--set', `${feature}.enabled=true`];
  const parts = ['rbac', 'admission-policies'].flatMap((name) => ['--show-only', `templates/${name}.yaml`]);
  const file = join(plane.dir, `${feature}.yaml`);
  writeFileSync(file, await plane.run('helm', ['template', 'stowage', ...chart, ...parts]));
  await plane.run('kubectl', ['apply', '--server-side', '--force-conflicts', '--filename', file]);
}

/** `stowage run` as a process of its own. */
export class Operator {
  /** Runs under the shipped ServiceAccount. `server` is another way to the API server, such as a proxy. */
  static async start(plane, { steering = true, server, args = [], ready = true, root } = {}) {
    const steeringAddress = `127.0.0.1:${await freePort()}`;
    const steeringArgs = ['--steering-listen', steeringAddress, '--steering-url', `https://${steeringAddress}`];
    const operator = await Operator.launch(
      plane,
      ['run', '--namespace', NAMESPACE, ...(steering ? steeringArgs : []), ...args],
      await plane.kubeconfigOf(NAMESPACE, 'stowage', server),
      root,
    );
    operator.steeringUrl = `https://${steeringAddress}`;
    if (ready) await operator.untilReady();
    return operator;
  }

  /** Runs any command line, with a `--listen` on a free loopback port added last. */
  static async launch(plane, args, kubeconfig, root = ROOT) {
    const operator = new Operator();
    operator.address = `127.0.0.1:${await freePort()}`;
    operator.logFile = join(plane.dir, `operator-${operator.address.split(':')[1]}.log`);
    operator.process = startProcess(
      process.execPath,
      [join(root, 'bin/stowage.js'), ...args, '--listen', operator.address],
      operator.logFile,
      { env: { PATH: process.env.PATH, HOME: plane.dir, KUBECONFIG: kubeconfig } },
    );
    return operator;
  }

  get log() {
    return readFileSync(this.logFile, 'utf8');
  }

  fetch(path) {
    return fetch(`http://${this.address}${path}`, { signal: AbortSignal.timeout(30_000) });
  }

  async untilReady() {
    await until('the operator is ready', async () => hasEnded(this.process) || (await this.fetch('/readyz')).ok);
    if (hasEnded(this.process)) throw new Error(`The operator ended:\n${this.log}`);
  }

  /** The sum of a metric's series whose labels contain `filter`, or undefined if there is none. */
  async metric(name, filter = '') {
    const series = (await (await this.fetch('/metrics')).text())
      .split('\n')
      .filter((line) => line.split(/[{ ]/)[0] === name && line.includes(filter));
    return series.length === 0 ? undefined : series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  stop(signal = 'SIGTERM') {
    return stopProcess(this.process, signal);
  }
}
