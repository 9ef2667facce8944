import type { Field } from './field.js';
import { isSidecar } from './requests.js';
import { labelSelector, nodeSelectorTerm, nodeSelectorTerms, unlessEmpty } from './selectors.js';
import { Pool } from './sharing.js';
import type { HostPort, PodAffinityTerm, Scheduling, SpreadConstraint, Toleration, Weighted } from './types.js';

const pools = { scheduling: new Pool<Scheduling>(), tolerations: new Pool<readonly Toleration[]>() };

const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';
const PREFERRED = 'preferredDuringSchedulingIgnoredDuringExecution';
const UNMODELLED_FIELDS = ['resourceClaims', 'schedulingGroup', 'workloadRef', 'evictionResponders'];
const BUILT_IN_PRIORITIES = new Map([
  ['system-cluster-critical', 2_000_000_000],
  ['system-node-critical', 2_000_001_000],
]);

export function schedulingOf(spec: Field, status: Field): Scheduling {
  const affinity = spec.get('affinity');
  const [toNodes, toPods, fromPods] = ['nodeAffinity', 'podAffinity', 'podAntiAffinity'].map((key) =>
    affinity.get(key),
  );
  const priorityClassName = spec.get('priorityClassName').text();
  return pools.scheduling.share({
    schedulerName: spec.get('schedulerName').text() ?? 'default-scheduler',
    priority: spec.get('priority').integer() ?? BUILT_IN_PRIORITIES.get(priorityClassName ?? '') ?? 0,
    priorityClassName,
    nodeSelector: spec.get('nodeSelector').labels(),
    nodeAffinity: nodeSelectorTerms(toNodes.get(REQUIRED)),
    preferredNodeAffinity: weighted(toNodes.get(PREFERRED), 'preference', nodeSelectorTerm),
    podAffinity: toPods.get(REQUIRED).map(podAffinityTerm),
    podAntiAffinity: fromPods.get(REQUIRED).map(podAffinityTerm),
    preferredPodAffinity: weighted(toPods.get(PREFERRED), 'podAffinityTerm', podAffinityTerm),
    preferredPodAntiAffinity: weighted(fromPods.get(PREFERRED), 'podAffinityTerm', podAffinityTerm),
    spread: spec.get('topologySpreadConstraints').map(spreadConstraint),
    // Each pod of a DaemonSet has a node affinity of its own, but they have these in common.
    tolerations: pools.tolerations.share(spec.get('tolerations').map(toleration)),
    hostPorts: hostPorts(spec),
    nodeFeatures: nodeFeatures(spec),
    unmodelledFields: unmodelledFields(spec, status),
  });
}

function weighted<T>(list: Field, key: string, read: (term: Field) => T): readonly Weighted<T>[] {
  return list.map((entry) => ({ weight: entry.get('weight').integer() ?? 1, term: read(entry.get(key)) }));
}

function podAffinityTerm(term: Field): PodAffinityTerm {
  return {
    labelSelector: labelSelector(term.get('labelSelector')),
    namespaces: unlessEmpty(term.get('namespaces').texts()),
    namespaceSelector: labelSelector(term.get('namespaceSelector')),
    topologyKey: term.get('topologyKey').requiredText(),
    matchLabelKeys: unlessEmpty(term.get('matchLabelKeys').texts()),
    mismatchLabelKeys: unlessEmpty(term.get('mismatchLabelKeys').texts()),
  };
}

function spreadConstraint(constraint: Field): SpreadConstraint {
  return {
    maxSkew: constraint.get('maxSkew').integer() ?? 1,
    topologyKey: constraint.get('topologyKey').requiredText(),
    whenUnsatisfiable: constraint.get('whenUnsatisfiable').text() ?? 'DoNotSchedule',
    labelSelector: labelSelector(constraint.get('labelSelector')),
    minDomains: constraint.get('minDomains').integer(),
    nodeAffinityPolicy: constraint.get('nodeAffinityPolicy').text(),
    nodeTaintsPolicy: constraint.get('nodeTaintsPolicy').text(),
    matchLabelKeys: unlessEmpty(constraint.get('matchLabelKeys').texts()),
  };
}

export function toleration(field: Field): Toleration {
  return {
    key: field.get('key').text(),
    operator: field.get('operator').text(),
    value: field.get('value').text(),
    effect: field.get('effect').text(),
    tolerationSeconds: field.get('tolerationSeconds').integer(),
  };
}

function hostPorts(spec: Field): HostPort[] {
  const onHostNetwork = spec.get('hostNetwork').flag();
  const ports: HostPort[] = [];
  for (const container of [...spec.get('containers').list(), ...spec.get('initContainers').list().filter(isSidecar)]) {
    for (const entry of container.get('ports').list()) {
      const port = entry.get('hostPort').integer() || (onHostNetwork && entry.get('containerPort').integer());
      if (!port) continue;
      ports.push({
        port,
        protocol: entry.get('protocol').text() ?? 'TCP',
        ip: entry.get('hostIP').text() ?? '0.0.0.0',
      });
    }
  }
  return ports;
}

/** After InferForScheduling in k8s.io/component-helpers 0.37. */
function nodeFeatures(spec: Field): string[] {
  const containers = [...spec.get('containers').list(), ...spec.get('initContainers').list()];
  const anyEntry = (key: string, test: (entry: Field) => boolean) =>
    containers.some((container) => container.get(key).list().some(test));
  const features: string[] = [];
  if (anyEntry('restartPolicyRules', (rule) => rule.get('action').text() === 'RestartAllContainers')) {
    features.push('RestartAllContainersOnContainerExits');
  }
  if (spec.get('hostNetwork').flag() && spec.get('hostUsers').value === false) {
    features.push('UserNamespacesHostNetworkSupport');
  }
  if (anyEntry('volumeMounts', (mount) => mount.get('bindMountOptions').list().length > 0)) {
    features.push('VolumeBindMountOptions');
  }
  return features;
}

function unmodelledFields(spec: Field, status: Field): string[] {
  const isSet = ({ value }: Field) => (Array.isArray(value) ? value.length > 0 : value !== undefined);
  const fields = UNMODELLED_FIELDS.filter((key) => isSet(spec.get(key))).map((key) => `spec.${key}`);
  // An extended resource that dynamic resource allocation provides.
  if (status.get('extendedResourceClaimStatus').present) fields.push('status.extendedResourceClaimStatus');
  return fields;
}
