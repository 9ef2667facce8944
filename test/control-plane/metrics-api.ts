const GROUP = 'metrics.k8s.io';

/** Has the real API server serve metrics-server's resource as a custom one, which a test then fills. */
export async function serveMetricsApi(plane) {
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  await plane.client.create({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `pods.${GROUP}`, annotations: { 'api-approved.kubernetes.io': 'unapproved, for a test' } },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind: 'PodMetrics', plural: 'pods' },
      versions: [{ name: 'v1beta1', served: true, storage: true, schema }],
    },
  });
}

export function podMetrics(name, usages) {
  const containers = usages.map((usage) => ({ usage }));
  return {
    apiVersion: `${GROUP}/v1beta1`,
    kind: 'PodMetrics',
    metadata: { name },
    timestamp: new Date().toISOString(),
    containers,
  };
}
