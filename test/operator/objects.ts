const READY = { conditions: [{ type: 'Ready', status: 'True' }] };

export function node(name, { cpu = 4, mark, ready = true, ...metadata } = {}) {
  return {
    kind: 'Node',
    apiVersion: 'v1',
    metadata: {
      name,
      ...metadata,
      annotations: { ...metadata.annotations, ...(mark && { [`stowage.dev/${mark}`]: 'default' }) },
    },
    spec: { unschedulable: Boolean(mark) },
    status: { allocatable: { cpu, pods: 110 }, conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] },
  };
}

export function pod(name, nodeName, { cpu = 1, ready = true, spec, ...metadata } = {}) {
  const [app] = name.split('-');
  const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'ReplicaSet', name: app, uid: app, controller: true }];
  return {
    kind: 'Pod',
    apiVersion: 'v1',
    metadata: { name, uid: name, namespace: 'apps', labels: { app }, ownerReferences, ...metadata },
    spec: { nodeName, containers: [{ name: 'main', resources: { requests: { cpu } } }], ...spec },
    status: ready && nodeName ? { phase: 'Running', ...READY } : { phase: 'Pending' },
  };
}
