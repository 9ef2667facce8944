import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { KubeApi } from '../../src/kube/api.js';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { Operator, ROOT } from '../control-plane/operator.js';
import { freePort, until } from '../control-plane/processes.js';

export const CHART = join(ROOT, 'charts/stowage');

export const objectsIn = (text) => parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);

/** A release of the chart, made by the real helm. What would run in its pods runs as processes. */
export class Release {
  constructor(plane, name, namespace) {
    Object.assign(this, { plane, name, namespace });
  }

  helm(...args) {
    return this.plane.run('helm', [...args, '--namespace', this.namespace]);
  }

  /** Installs or upgrades, and resolves to the notes. */
  deploy(values = {}, { chart = CHART, args = [] } = {}) {
    const file = this.plane.write('values.json', values);
    return this.helm('upgrade', '--install', '--create-namespace', this.name, chart, '--values', file, ...args);
  }

  async #podSpec(kind, part) {
    return objectsIn(await this.helm('get', part, this.name)).find((object) => object.kind === kind)?.spec.template
      .spec;
  }

  async kubeconfig() {
    return this.plane.kubeconfigOf(this.namespace, (await this.#podSpec('Deployment', 'manifest')).serviceAccountName);
  }

  /** The API as the operator's ServiceAccount. */
  async connect() {
    return new KubeApi(loadKubeConfig({ kubeconfig: await this.kubeconfig() }));
  }

  /** The Deployment's own arguments and ServiceAccount, with only the addresses moved to loopback. */
  async startOperator() {
    const { args } = (await this.#podSpec('Deployment', 'manifest')).containers[0];
    const address = `127.0.0.1:${await freePort()}`;
    const steering = args.some((arg) => arg.startsWith('--steering-listen'))
      ? ['--steering-listen', address, '--steering-url', `https://${address}`]
      : [];
    const operator = await Operator.launch(this.plane, [...args, ...steering], await this.kubeconfig());
    await operator.untilReady();
    return operator;
  }

  /** Uninstalls with hooks. `runJob` gets the hook's arguments and kubeconfig, and stands in for its container. */
  async uninstall(runJob) {
    const { client } = this.plane;
    const hook = await this.#podSpec('Job', 'hooks');
    const standIn = async () => {
      const query = { namespace: this.namespace, labelSelector: 'app.kubernetes.io/component=reset' };
      const pod = await until('the hook has a pod', async () => (await client.list('Pod', query))[0]);
      await runJob(
        pod.spec.containers[0].args,
        await this.plane.kubeconfigOf(this.namespace, pod.spec.serviceAccountName),
      );
      await client.patch('Pod', pod.metadata, { status: { phase: 'Succeeded' } }, 'status');
    };
    await Promise.all([this.helm('uninstall', this.name), hook && standIn()]);
  }
}
