import { ControlPlane } from './control-plane.js';
import { Kubelets, readyStatus } from './kubelets.js';
import { installStowage, NAMESPACE, Operator } from './operator.js';
import { until } from './processes.js';
import { FaultProxy } from './proxy.js';
import { Witness } from './witness.js';
import { APPS, deploy, policy } from './workloads.js';

const STRICT_RULE = { name: 'strict-rule' };
const WORKLOAD_KINDS = [
  'Deployment',
  'StatefulSet',
  'DaemonSet',
  'ReplicaSet',
  'ControllerRevision',
  'CronJob',
  'Job',
  'PodDisruptionBudget',
  'ResourceQuota',
  'Service',
  'Pod',
];

/** A control plane with Stowage's manifests and stand-in kubelets, which one scenario after another can use. */
export class Testbed {
  operators = [];
  #proxies = [];
  #namespaces = new Set();

  static start(options) {
    return new Testbed().start(options);
  }

  /** `root` is the checkout whose manifests and operator are used, if not this one. */
  async start({ kubelets, root, ...options } = {}) {
    this.root = root;
    this.plane = await ControlPlane.start(options);
    this.client = this.plane.client;
    await installStowage(this.plane, root);
    this.kubelets = await Kubelets.start(this.plane, kubelets);
    return this;
  }

  /** Deploys a cluster, and starts a witness of what happens to it from then on. */
  async deploy(cluster, namespace = 'apps') {
    this.#namespaces.add(namespace);
    await deploy(this.client, cluster, namespace);
    this.witness ??= await Witness.start(this.plane);
    return this.witness;
  }

  async startOperator(options) {
    const operator = await Operator.start(this.plane, { root: this.root, ...options });
    this.operators.push(operator);
    return operator;
  }

  async startProxy() {
    const proxy = await FaultProxy.start(this.plane);
    this.#proxies.push(proxy);
    return proxy;
  }

  applyPolicy(spec, name) {
    return this.client.create(policy(spec, name));
  }

  editPolicy(spec, name = 'default') {
    return this.client.patch('ConsolidationPolicy', { name }, { spec });
  }

  async status(name = 'default') {
    return (await this.client.get('ConsolidationPolicy', { name }))?.status ?? {};
  }

  async condition(type, name) {
    return (await this.status(name)).conditions?.find((condition) => condition.type === type);
  }

  /** Like `until`, with the operators' logs and the policy's conditions in the error. */
  async until(what, check, timeoutMs) {
    try {
      return await until(what, check, timeoutMs);
    } catch (error) {
      const logs = this.operators.map((operator) => operator.log.split('\n').slice(-12).join('\n'));
      const { conditions, plan } = await this.status();
      const details = [JSON.stringify(conditions), JSON.stringify(plan), logs.join('\n---\n')];
      throw new Error([error.message, ...details].join('\n'), { cause: error.cause });
    }
  }

  untilReason(type, reason, name) {
    const check = async () => {
      const condition = await this.condition(type, name);
      return condition?.reason === reason && condition;
    };
    return this.until(`${type} has the reason ${reason}`, check);
  }

  /** Waits until no drain is under way, and the latest plan would start none. */
  untilConsolidated({ name, timeoutMs = 240_000 } = {}) {
    const check = async () =>
      ['NothingToRelease', 'NeedsSteering'].includes((await this.condition('Draining', name))?.reason);
    return this.until('the cluster is consolidated', check, timeoutMs);
  }

  /** Waits until the policy has made so many more plans. */
  async rounds(count) {
    const times = new Set([(await this.status()).plan?.time]);
    await this.until(
      `${count} more plans are made`,
      async () => times.add((await this.status()).plan?.time).size > count,
    );
  }

  /** Has the API server refuse the writes of pods that a CEL expression holds for, until the cluster is cleared. */
  async refusePods(operation, expression) {
    const object = (kind, spec) => ({
      apiVersion: 'admissionregistration.k8s.io/v1',
      kind,
      metadata: STRICT_RULE,
      spec,
    });
    const resourceRules = [{ apiGroups: [''], apiVersions: ['v1'], operations: [operation], resources: ['pods'] }];
    const validations = [{ expression: `!(${expression})`, reason: 'Forbidden' }];
    await this.client.create(object('ValidatingAdmissionPolicy', { matchConstraints: { resourceRules }, validations }));
    await this.client.create(
      object('ValidatingAdmissionPolicyBinding', { policyName: STRICT_RULE.name, validationActions: ['Deny'] }),
    );
  }

  /** Has a quota refuse pods beyond so many. Returns a function that lifts it. */
  async limitPods(count) {
    const metadata = { namespace: APPS, name: 'pods' };
    const spec = { hard: { pods: `${count}` } };
    await this.client.create({ apiVersion: 'v1', kind: 'ResourceQuota', metadata, spec });
    await this.until(
      'the quota is in force',
      async () => (await this.client.get('ResourceQuota', metadata)).status.used,
    );
    return () => this.client.delete('ResourceQuota', metadata);
  }

  /** Leaves the scheduler no node for a new pod. Returns a function that undoes it. */
  async taintNodes() {
    const taint = (taints) =>
      Promise.all(this.witness.nodes.map(({ metadata }) => this.client.patch('Node', metadata, { spec: { taints } })));
    await taint([{ key: 'example.com/full', effect: 'NoSchedule' }]);
    return () => taint(null);
  }

  setReady(podName, ready) {
    return this.client.patch('Pod', { namespace: APPS, name: podName }, { status: readyStatus(ready) }, 'status');
  }

  /** Ends the operators and empties the cluster. */
  async clear() {
    await this.#stopScenario();
    this.kubelets.mend();
    for (const kind of ['ValidatingAdmissionPolicyBinding', 'ValidatingAdmissionPolicy'])
      await this.client.delete(kind, STRICT_RULE);
    await this.client.delete('ConsolidationPolicy');
    await this.client.patch('Lease', { namespace: NAMESPACE, name: 'stowage' }, { spec: { holderIdentity: null } });
    await this.client.patch('MutatingWebhookConfiguration', { name: 'stowage-steering' }, { webhooks: null });
    await this.client.delete('Node');
    // A controller may make one more pod while it is being deleted.
    await until('the cluster is empty', async () => {
      let found = 0;
      for (const namespace of this.#namespaces) {
        for (const kind of WORKLOAD_KINDS) found += (await this.client.delete(kind, { namespace })).items?.length ?? 0;
      }
      return found === 0;
    });
  }

  async stop() {
    await this.#stopScenario();
    this.kubelets?.stop();
    await this.plane?.stop();
  }

  async #stopScenario() {
    await Promise.all(this.operators.splice(0).map((operator) => operator.stop('SIGKILL')));
    for (const proxy of this.#proxies.splice(0)) proxy.stop();
    this.witness?.stop();
    this.witness = undefined;
  }
}
