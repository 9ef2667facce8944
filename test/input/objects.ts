/** The least that a manifest can say. */

export function node(name, { metadata = {}, ...rest } = {}) {
  const status = { allocatable: { cpu: 4, memory: '16Gi', pods: 110 } };
  return { apiVersion: 'v1', kind: 'Node', metadata: { name, ...metadata }, status, ...rest };
}

export function pod(name, { metadata = {}, spec = {}, ...rest } = {}) {
  const containers = [{ name: 'main', resources: { requests: { cpu: 0.5 } } }];
  const ownerReferences = [{ kind: 'ReplicaSet', name: 'web', controller: true }];
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, namespace: 'shop', ownerReferences, ...metadata },
    spec: { nodeName: 'a', containers, ...spec },
    ...rest,
  };
}

export function budget(name, rest = {}) {
  const spec = { maxUnavailable: 1, selector: {} };
  return { apiVersion: 'policy/v1', kind: 'PodDisruptionBudget', metadata: { name, namespace: 'shop' }, spec, ...rest };
}

export function policy(name, spec = {}) {
  return { apiVersion: 'stowage.dev/v1alpha1', kind: 'ConsolidationPolicy', metadata: { name }, spec };
}
