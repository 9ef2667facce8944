import { unless } from '../../src/kube/api-error.js';
import { pathOf } from '../../src/kube/paths.js';
import { until } from './processes.js';

const GROUPS = {
  'apps/v1': ['Deployment', 'ReplicaSet', 'StatefulSet', 'DaemonSet', 'ControllerRevision'],
  'batch/v1': ['Job', 'CronJob'],
  'discovery.k8s.io/v1': ['EndpointSlice'],
  'policy/v1': ['PodDisruptionBudget'],
  'coordination.k8s.io/v1': ['Lease'],
  'storage.k8s.io/v1': ['CSINode', 'CSIDriver', 'StorageClass', 'VolumeAttachment'],
  'scheduling.k8s.io/v1': ['PriorityClass'],
  'admissionregistration.k8s.io/v1': [
    'MutatingWebhookConfiguration',
    'ValidatingAdmissionPolicy',
    'ValidatingAdmissionPolicyBinding',
  ],
  'stowage.dev/v1alpha1': ['ConsolidationPolicy'],
};

export function resourceOf(kind, apiVersion) {
  return {
    apiVersion: apiVersion ?? Object.keys(GROUPS).find((group) => GROUPS[group].includes(kind)) ?? 'v1',
    plural: `${kind.toLowerCase().replace(/s$/, 'se').replace(/y$/, 'ie')}s`,
  };
}

/** The administrator's hands. An address is `{ name, namespace }`, such as an object's metadata. */
export class Client {
  constructor(api) {
    this.api = api;
  }

  create(object) {
    const path = pathOf(resourceOf(object.kind, object.apiVersion), { namespace: object.metadata.namespace });
    return this.api.send('POST', path, { body: object, timeoutMs: 60_000 });
  }

  /** Undefined when there is no such object. */
  get(kind, address) {
    return unless([404], this.api.get(pathOf(resourceOf(kind), address)));
  }

  list(kind, { namespace, ...query } = {}) {
    return this.api.list(pathOf(resourceOf(kind), { namespace }), { query });
  }

  /** A merge patch, under a field manager that is not the operator's. */
  patch(kind, address, body, subresource = '') {
    return this.api.send('PATCH', `${pathOf(resourceOf(kind), address)}${subresource && `/${subresource}`}`, {
      body,
      contentType: 'application/merge-patch+json',
      query: { fieldManager: 'tester' },
      timeoutMs: 60_000,
    });
  }

  /** Deletes at once. Without a name it deletes the whole collection. */
  delete(kind, address = {}) {
    const call = { query: { gracePeriodSeconds: '0' }, timeoutMs: 120_000 };
    return unless([404], this.api.send('DELETE', pathOf(resourceOf(kind), address), call));
  }

  /** Pods are refused until their namespace has its default ServiceAccount. */
  async createNamespace(name, labels = {}) {
    await unless([409], this.create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } }));
    await until(`namespace ${name} is usable`, () => this.get('ServiceAccount', { namespace: name, name: 'default' }));
  }
}
